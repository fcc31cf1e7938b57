"""A carrier: what each flow reports on each block, what the block truly carries, and retries."""

import numpy as np

from wsl_gym.engine.arrays import Bits, Records
from wsl_gym.engine.channel import NO_STATE, note_best, rate_in_slot
from wsl_gym.engine.draws import draw, sample, signed
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import FADING, MARKOV, LinkModel, Model
from wsl_gym.engine.state import SOURCE_SPAN, Air, BlockState, FlowState, Lane, rows_in_use

# Sets the keys of the further blocks apart from the draws of the first.
_OTHER_BLOCKS = np.uint64(0xD1B54A32D192ED03)


@inline
def reported_slot(model: Model, slot: int) -> int:
    """The slot whose rates the scheduler knows of in `slot`."""
    settings = model.settings[0]
    return (slot - settings.report_delay) // settings.report_period * settings.report_period


@inline
def open_channel(model: Model, flow: FlowState, blocks: Records[BlockState], slot: int) -> float:
    """Give a new flow its first report, and return that report's mean rate."""
    link = model.links[flow.link]
    if link.kind == FADING:
        flow.state = sample(model.tables, link.table, link.snr_levels, draw(flow.key, -1))
        flow.tag += SOURCE_SPAN * (flow.state + 1) * (link.snr_levels > 1)
    for block in blocks:
        block.state = NO_STATE
    reported = reported_slot(model, slot)
    _report(model, flow, blocks, reported - 1, reported)
    return blocks[0].mean_ahead


@inline
def fade_blocks(model: Model, lane: Lane, air: Air) -> int:
    """As `fade`, over the reports of all blocks. Repeats are counted on the first block."""
    slot, repeats = lane.cell.slot, 0
    before, reported = reported_slot(model, slot - 1), reported_slot(model, slot)
    lane.cell.report_age = slot - reported
    for row in range(rows_in_use(lane)):
        flow, blocks = lane.flows[row], air.blocks[row]
        repeats += flow.born < slot
        if flow.born < slot and before < reported:
            earlier = blocks[0].rate
            _report(model, flow, blocks, before, reported)
            repeats -= blocks[0].rate != earlier
        flow.rate_sum += blocks[0].mean_ahead
        flow.peak_rate = max(flow.peak_rate, flow.top_reported)
        _note_report(model, flow, blocks, slot)
        if slot - flow.best_slot > model.settings[0].window:
            _redraw_window(model, flow, blocks, slot)
    show_block(lane, air)
    return repeats


@inline
def show_block(lane: Lane, air: Air) -> None:
    for row in range(rows_in_use(lane)):
        block = air.blocks[row][lane.cell.block]
        lane.flows[row].rate, lane.flows[row].rate_ahead = block.rate, np.float32(block.mean_ahead)


@inline
def true_rate(model: Model, lane: Lane, air: Air, row: int) -> int:
    flow, cell = lane.flows[row], lane.cell
    link, state = model.links[flow.link], air.blocks[row][cell.block].state
    if link.kind == FADING:
        return _faded_rate(model, link, flow, cell.block, cell.slot, 1.0)
    if cell.report_age == 0:
        return flow.rate
    key = _block_key(flow.key, cell.block)
    return _rate_since(model, link, key, state, cell.slot - cell.report_age, cell.slot)[0]


@inline
def _report(
    model: Model, flow: FlowState, blocks: Records[BlockState], last: int, slot: int
) -> None:
    """Replace the report of slot `last` by that of `slot`."""
    link, total, flow.top_reported = model.links[flow.link], 0, 0
    for number in range(len(blocks) - 1, -1, -1):
        block = blocks[number]
        if link.kind == FADING:
            block.rate = _faded_rate(model, link, flow, number, slot, link.backoff)
        else:
            key = _block_key(flow.key, number)
            block.rate, block.state = _rate_since(model, link, key, block.state, last, slot)
        total += block.rate
        block.mean_ahead = total / (len(blocks) - number)
        flow.top_reported = max(flow.top_reported, block.rate)


@inline
def _note_report(model: Model, flow: FlowState, blocks: Records[BlockState], slot: int) -> None:
    if model.links[flow.link].kind == MARKOV and flow.top_reported >= flow.best_rate:
        for block in blocks:
            block.best_state = block.state
    note_best(flow, flow.top_reported, slot)


@inline
def _redraw_window(model: Model, flow: FlowState, blocks: Records[BlockState], slot: int) -> None:
    """The best report has left the window: go through the later ones again, up to today's."""
    last, flow.best_rate = reported_slot(model, flow.best_slot), 0
    for block in blocks:
        block.state = block.best_state
    # The best one was noted in the last slot that it stood, so the next slot has another.
    for past in range(flow.best_slot + 1, slot + 1):
        if reported_slot(model, past) > last:
            _report(model, flow, blocks, last, reported_slot(model, past))
            last = reported_slot(model, past)
        _note_report(model, flow, blocks, past)


@inline
def _block_key(key: Bits, block: int) -> Bits:
    return draw(key ^ _OTHER_BLOCKS, block) if block else key


@inline
def _rate_since(
    model: Model, link: LinkModel, key: Bits, state: int, last: int, slot: int
) -> tuple[int, int]:
    """The rate and state in `slot`, given the state in slot `last`."""
    for between in range(last + 1 if link.kind == MARKOV else slot, slot):
        state = rate_in_slot(model, link, key, between, state)[1]
    return rate_in_slot(model, link, key, slot, state)


@inline
def _faded_rate(
    model: Model, link: LinkModel, flow: FlowState, block: int, slot: int, scale: float
) -> int:
    """For this kind of link, `flow.state` is the level of the flow's mean SNR."""
    time = (signed(flow.key >> np.uint64(2)) + slot) % link.grid_slots
    gain = model.gains[link.grid + time * model.settings[0].blocks + block]
    snr = model.curves[link.snrs + flow.state, 0] * gain * scale
    cqi = 0
    for level in range(1, link.levels):
        cqi += snr >= model.curves[link.thresholds + level, 0]
    return model.rates[link.first_rate + cqi]


@inline
def forget_retries(air: Air) -> None:
    for slot in range(len(air.retries)):
        for retry in air.retries[slot]:
            retry.bits = 0


@inline
def hold_back(lane: Lane, air: Air, flow: FlowState, bits: int) -> None:
    """The bits of a failed transmission stay in the flow's queue, but cannot be sent until due."""
    retry = air.retries[lane.cell.slot % len(air.retries)][lane.cell.block]
    retry.key, retry.bits = flow.key, bits
    flow.retry_bits += bits


@inline
def release_due(lane: Lane, air: Air) -> None:
    for retry in air.retries[lane.cell.slot % len(air.retries)]:
        # Rows shift as flows leave, so a retry finds its flow by the key.
        for row in range(rows_in_use(lane) if retry.bits else 0):
            if lane.flows[row].key == retry.key:
                lane.flows[row].retry_bits -= retry.bits
        retry.bits = 0
