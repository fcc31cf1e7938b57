"""A carrier: what each flow reports on each block, what the block truly carries, and retries."""

import numpy as np

from wsl_gym.engine.arrays import Bits
from wsl_gym.engine.channel import NO_STATE, note_best, rate_in_slot
from wsl_gym.engine.draws import draw, sample, signed
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import FADING, FOREVER, MARKOV, LinkModel, Model
from wsl_gym.engine.state import NOBODY, SOURCE_SPAN, Air, FlowState, Lane, row_of, rows_in_use
from wsl_gym.limits import MAX_OFFSET_DB

# Sets the keys of the further blocks apart from the draws of the first.
_OTHER_BLOCKS = np.uint64(0xD1B54A32D192ED03)
# The columns in which a fading link lists what each CQI needs.
BY_SNR, BY_INFORMATION = range(2)


@inline
def reported_slot(model: Model, slot: int) -> int:
    """The slot whose rates the scheduler knows of in `slot`."""
    settings = model.settings[0]
    return (slot - settings.report_delay) // settings.report_period * settings.report_period


@inline
def open_channel(model: Model, flow: FlowState, air: Air, row: int, slot: int) -> float:
    """Give a new flow its first report, and return that report's mean rate."""
    link, reporter = model.links[flow.link], air.reporters[row]
    if link.kind == FADING:
        flow.state = sample(model.tables, link.table, link.snr_levels, draw(flow.key, -1))
        flow.tag += SOURCE_SPAN * (flow.state + 1) * (link.snr_levels > 1)
    for block in air.blocks[row]:
        block.state = NO_STATE
    for cqi in range(air.top_slots.shape[1]):
        air.top_slots[row, cqi] = -FOREVER
    backoff_db = (
        min(link.backoff_db, MAX_OFFSET_DB) if model.settings[0].adapts else link.backoff_db
    )
    reporter.offset_db, reporter.has_moved = -backoff_db, True
    reporter.first_block, reporter.decoded = NOBODY, 0
    reported = reported_slot(model, slot)
    _report(model, flow, air, row, reported - 1, reported)
    return air.blocks[row][0].mean_ahead


@inline
def move_up(air: Air, row: int) -> None:
    """Give `row` what the next row has."""
    air.reporters[row] = air.reporters[row + 1]
    for block in range(air.blocks.shape[1]):
        air.blocks[row][block] = air.blocks[row + 1][block]
    for cqi in range(air.top_slots.shape[1]):
        air.top_slots[row, cqi] = air.top_slots[row + 1, cqi]


@inline
def fade_blocks(model: Model, lane: Lane, air: Air) -> int:
    """As `fade`, over the reports of all blocks. Repeats are counted on the first block."""
    slot, repeats, settings = lane.cell.slot, 0, model.settings[0]
    before, reported = reported_slot(model, slot - 1), reported_slot(model, slot)
    lane.cell.report_age = slot - reported
    for row in range(rows_in_use(lane)):
        flow, blocks = lane.flows[row], air.blocks[row]
        repeats += flow.born < slot
        if flow.born < slot and (before < reported or air.reporters[row].has_moved):
            earlier = blocks[0].rate
            _report(model, flow, air, row, before, reported)
            repeats -= blocks[0].rate != earlier
        flow.rate_sum += blocks[0].mean_ahead
        flow.peak_rate = max(flow.peak_rate, flow.top_reported)
        _note_report(model, flow, air, row, slot)
        if slot - flow.best_slot > settings.window:
            if settings.adapts:
                _recall_window(model, flow, air, row, slot)
            else:
                _redraw_window(model, flow, air, row, slot)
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
        snr = snr_at(model, flow, place_in_grid(model, flow, cell.slot) + cell.block)
        return model.rates[link.first_rate + best_cqi(model, link, BY_SNR, snr)]
    if cell.report_age == 0:
        return flow.rate
    key = _block_key(flow.key, cell.block)
    return _rate_since(model, link, key, state, cell.slot - cell.report_age, cell.slot)[0]


@inline
def _report(model: Model, flow: FlowState, air: Air, row: int, last: int, slot: int) -> None:
    """Replace the report of slot `last` by that of `slot`."""
    link, blocks, reporter = model.links[flow.link], air.blocks[row], air.reporters[row]
    if reporter.has_moved:
        reporter.scale, reporter.has_moved = 10 ** (reporter.offset_db / 10), False
    total = flow.top_reported = reporter.top_cqi = 0
    place = place_in_grid(model, flow, slot) if link.kind == FADING else 0
    for number in range(len(blocks) - 1, -1, -1):
        block = blocks[number]
        if link.kind == FADING:
            block.snr = snr_at(model, flow, place + number) * reporter.scale
            cqi = best_cqi(model, link, BY_SNR, block.snr)
            block.rate = model.rates[link.first_rate + cqi]
            reporter.top_cqi = max(reporter.top_cqi, cqi)
        else:
            key = _block_key(flow.key, number)
            block.rate, block.state = _rate_since(model, link, key, block.state, last, slot)
        total += block.rate
        block.mean_ahead = total / (len(blocks) - number)
        flow.top_reported = max(flow.top_reported, block.rate)


@inline
def _note_report(model: Model, flow: FlowState, air: Air, row: int, slot: int) -> None:
    if model.settings[0].adapts:
        air.top_slots[row, air.reporters[row].top_cqi] = slot
    elif model.links[flow.link].kind == MARKOV and flow.top_reported >= flow.best_rate:
        for block in air.blocks[row]:
            block.best_state = block.state
    note_best(flow, flow.top_reported, slot)


@inline
def _redraw_window(model: Model, flow: FlowState, air: Air, row: int, slot: int) -> None:
    """The best report has left the window: go through the later ones again, up to today's."""
    last, flow.best_rate = reported_slot(model, flow.best_slot), 0
    for block in air.blocks[row]:
        block.state = block.best_state
    # The best one was noted in the last slot that it stood, so the next slot has another.
    for past in range(flow.best_slot + 1, slot + 1):
        if reported_slot(model, past) > last:
            _report(model, flow, air, row, last, reported_slot(model, past))
            last = reported_slot(model, past)
        _note_report(model, flow, air, row, past)


@inline
def _recall_window(model: Model, flow: FlowState, air: Air, row: int, slot: int) -> None:
    """Likewise where the offset moves, so that past reports cannot be drawn again."""
    cqi = air.top_slots.shape[1] - 1
    while slot - air.top_slots[row, cqi] > model.settings[0].window:
        cqi -= 1
    flow.best_rate = model.rates[model.links[flow.link].first_rate + cqi]
    flow.best_slot = air.top_slots[row, cqi]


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
def place_in_grid(model: Model, flow: FlowState, slot: int) -> int:
    """Of the gain of the flow's first block in that slot."""
    link = model.links[flow.link]
    time = (signed(flow.key >> np.uint64(2)) + slot) % link.grid_slots
    return link.grid + time * model.settings[0].blocks


@inline
def snr_at(model: Model, flow: FlowState, place: int) -> float:
    """On a fading link, `flow.state` is the level of the flow's mean SNR."""
    mean = model.curves[np.uint64(model.links[np.uint64(flow.link)].snrs + flow.state), 0]
    return mean * model.gains[np.uint64(place)]


@inline
def best_cqi(model: Model, link: LinkModel, column: int, quality: float) -> int:
    """By bisection among the 16. Link adaptation uses no CQI below 1."""
    cqi = 0
    for step in (8, 4, 2, 1):
        cqi += step * (quality >= model.curves[np.uint64(link.thresholds + cqi + step), column])
    return max(cqi, model.settings[0].adapts)


@inline
def forget_retries(air: Air) -> None:
    for slot in range(len(air.retries)):
        for retry in air.retries[slot]:
            retry.bits = 0
        for flight in air.flights[slot]:
            flight.first_block = NOBODY


@inline
def hold_back(lane: Lane, air: Air, flow: FlowState, bits: int) -> None:
    """Note a failed block's bits, so that `release_due` can free them."""
    retry = air.retries[lane.cell.slot % len(air.retries)][lane.cell.block]
    retry.key, retry.bits = flow.key, bits


@inline
def release_due(lane: Lane, air: Air) -> None:
    for retry in air.retries[lane.cell.slot % len(air.retries)]:
        # Its flow cannot have left, with these bits still to send.
        if retry.bits:
            lane.flows[row_of(lane, retry.key)].retry_bits -= retry.bits
        retry.bits = 0
