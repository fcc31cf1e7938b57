"""Each flow's rate, and its best rate over the learning window."""

import numpy as np

from wsl_gym.engine.draws import Bits, below, draw, sample
from wsl_gym.engine.jit import Record, inline
from wsl_gym.engine.model import INDEPENDENT, MARKOV, TRACE_REPLAY, Model

NO_STATE = -1


@inline
def rate_in_slot(model: Model, link: Record, key: Bits, slot: int, state: int) -> tuple[int, int]:
    """A flow's rate and Markov state in `slot`, given its state in the slot before."""
    bits = draw(key, slot)
    if link.kind == INDEPENDENT:
        return sample(model.tables, link.table, link.levels, bits), state
    if link.kind == MARKOV:
        state = sample(model.tables, link.table + (state + 1) * link.levels, link.levels, bits)
        index = state
    elif link.kind == TRACE_REPLAY:
        index = (np.int64(key >> np.uint64(2)) + slot) // link.hold % link.levels
    else:
        index = below(bits, link.levels)
    return model.rates[link.first_rate + index], state


@inline
def fade(model: Model, flow: Record, slot: int, window: int, independent: bool) -> None:
    """Move a flow's channel on to `slot`."""
    link = model.links[np.uint64(flow.link)]
    if independent:
        rate = sample(model.tables, link.table, link.levels, draw(flow.key, slot))
    else:
        rate, flow.state = rate_in_slot(model, link, flow.key, slot, flow.state)
        if rate >= flow.best_rate:
            flow.best_state = flow.state
    flow.rate = rate
    flow.rate_sum += rate
    flow.peak_rate = max(flow.peak_rate, rate)
    _note_best(flow, rate, slot)
    if slot - flow.best_slot > window:
        _redraw_window(model, link, flow, slot)


@inline
def _note_best(flow: Record, rate: int, slot: int) -> None:
    # Masks, not a branch: whether a rate is the best is a coin toss that no processor predicts.
    is_best = -np.int64(rate >= flow.best_rate)
    flow.best_rate = max(flow.best_rate, rate)
    flow.best_slot += (slot - flow.best_slot) & is_best


@inline
def _redraw_window(model: Model, link: Record, flow: Record, slot: int) -> None:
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
        _note_best(flow, rate, past)
