"""Each flow's rate, and its best rate over the learning window."""

import numpy as np

from wsl_gym.engine.arrays import Bits, Records
from wsl_gym.engine.draws import below, draw, sample, signed
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import EVEN, MARKOV, MIXED, TRACE_REPLAY, WEIGHTED, LinkModel, Model
from wsl_gym.engine.state import FlowState

NO_STATE = -1


@inline
def rate_in_slot(
    model: Model, link: LinkModel, key: Bits, slot: int, state: int
) -> tuple[int, int]:
    """A flow's rate and Markov state in `slot`, given its state in the slot before."""
    bits = draw(key, slot)
    if link.kind == MARKOV:
        state = sample(model.tables, link.table + (state + 1) * link.levels, link.levels, bits)
        index = state
    elif link.kind == TRACE_REPLAY:
        index = (signed(key >> np.uint64(2)) + slot) // link.hold % link.levels
    else:
        return _fresh_rate(model, link.kind, link, bits), state
    return model.rates[link.first_rate + index], state


@inline
def _fresh_rate(model: Model, kind: int, link: LinkModel, bits: Bits) -> int:
    if kind == EVEN:
        return model.rates[np.uint64(link.first_rate + below(bits, link.levels))]
    return sample(model.tables, link.table, link.levels, bits)


@inline
def fade(model: Model, flows: Records[FlowState], slot: int) -> int:
    """Move the flows' channels on to `slot`. Returns how many kept the rate that they had."""
    settings = model.settings[0]
    # A constant kind lets the compiler drop the other kinds from the loop.
    if settings.link_kind == EVEN:
        repeats = _draw_rates(model, EVEN, flows, slot)
    elif settings.link_kind == WEIGHTED:
        repeats = _draw_rates(model, WEIGHTED, flows, slot)
    else:
        repeats = _draw_rates(model, MIXED, flows, slot)
    # Short loops with no branch inside run faster than one loop that does it all.
    oldest_best = slot
    for flow in flows:
        rate = flow.rate
        flow.rate_sum += rate
        flow.peak_rate = max(flow.peak_rate, rate)
        note_best(flow, rate, slot)
        oldest_best = min(oldest_best, flow.best_slot)
    if slot - oldest_best > settings.window:
        for flow in flows:
            if slot - flow.best_slot > settings.window:
                _redraw_window(model, model.links[flow.link], flow, slot)
    return repeats


@inline
def _draw_rates(model: Model, kind: int, flows: Records[FlowState], slot: int) -> int:
    repeats = 0
    for flow in flows:
        link = model.links[np.uint64(flow.link)]
        if kind == MIXED:
            rate, flow.state = rate_in_slot(model, link, flow.key, slot, flow.state)
            if rate >= flow.best_rate:
                flow.best_state = flow.state
        else:
            rate = _fresh_rate(model, kind, link, draw(flow.key, slot))
        repeats += rate == flow.rate
        flow.rate = rate
    return repeats


@inline
def note_best(flow: FlowState, rate: int, slot: int) -> None:
    # Masks, not a branch: whether a rate is the best is a coin toss that no processor predicts.
    is_best = -signed(rate >= flow.best_rate)
    flow.best_rate = max(flow.best_rate, rate)
    flow.best_slot += (slot - flow.best_slot) & is_best


@inline
def _redraw_window(model: Model, link: LinkModel, flow: FlowState, slot: int) -> None:
    """The best rate has left the window: find the next by drawing the window again.

    With independent rates this happens at most once in D + 1 slots on average, so neither the
    time per slot nor the memory per flow grows with D.
    """
    state = flow.best_state
    flow.best_rate = 0
    for past in range(flow.best_slot + 1, slot + 1):
        rate, state = rate_in_slot(model, link, flow.key, past, state)
        if rate >= flow.best_rate:
            flow.best_state = state
        note_best(flow, rate, past)
