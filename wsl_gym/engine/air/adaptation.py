"""Link adaptation: a flow's blocks as one transmission, its combined repeats, and the outer loop.

A transmission is a `Flight` from its first block until the base station knows its last outcome.
What that means for the flow's bits is in `queues.py`.
"""

import math

from wsl_gym.engine.air.carrier import BY_INFORMATION, best_cqi, place_in_grid, snr_at
from wsl_gym.engine.arrays import Records
from wsl_gym.engine.jit import inline, macro
from wsl_gym.engine.model import Model
from wsl_gym.engine.state import NOBODY, Air, Flight, FlowState, Lane, Reporter, row_of
from wsl_gym.limits import MAX_OFFSET_DB


@macro
def flights(lane: Lane, air: Air) -> Records[Flight]:
    """Those of this slot's blocks, which as it begins are those of `retry_delay` slots ago."""
    return air.flights[lane.cell.slot % len(air.flights)]


@inline
def repeating_row(model: Model, lane: Lane, air: Air) -> int:
    """The flow whose repeat takes the block that is being assigned, or NOBODY."""
    if not model.settings[0].adapts:
        return NOBODY
    flight = flights(lane, air)[lane.cell.block]
    return NOBODY if flight.first_block == NOBODY else row_of(lane, flight.key)


@inline
def further_bits(model: Model, lane: Lane, air: Air, row: int) -> int:
    """What this block would add to the flow's transmission. A poor one can take some away."""
    flow, first_block = lane.flows[row], air.reporters[row].first_block
    if first_block == NOBODY:
        return min(flow.queue - flow.retry_bits, flow.rate)
    flight, link = flights(lane, air)[first_block], model.links[flow.link]
    blocks, reported = flight.blocks + 1, flight.reported + _reported(model, lane, air, row)
    rate = model.rates[link.first_rate + best_cqi(model, link, BY_INFORMATION, reported / blocks)]
    return min(flow.queue - flow.retry_bits, blocks * rate - flight.bits)


@inline
def use_block(model: Model, lane: Lane, air: Air, row: int, bits: int) -> None:
    """For the flow's repeat if it has one here, and else for its new transmission."""
    cell, flow, reporter = lane.cell, lane.flows[row], air.reporters[row]
    own = flights(lane, air)[cell.block]
    if own.first_block == NOBODY:
        if reporter.first_block == NOBODY:
            reporter.first_block, own.first_slot = cell.block, cell.slot
            own.blocks = own.bits = own.attempts = own.is_decoded = 0
            own.reported = own.received = 0.0
        own.first_block, own.key = reporter.first_block, flow.key
        flight = flights(lane, air)[own.first_block]
        flight.blocks += 1
        flight.bits += bits
        flight.reported += _reported(model, lane, air, row)
    snr = snr_at(model, flow, place_in_grid(model, flow, cell.slot) + cell.block)
    flights(lane, air)[own.first_block].received += _information(model, flow, snr)


@inline
def end_attempt(model: Model, flow: FlowState, reporter: Reporter, flight: Flight) -> None:
    link = model.links[flow.link]
    cqi = best_cqi(model, link, BY_INFORMATION, flight.reported / flight.blocks)
    needed = flight.blocks * model.curves[link.thresholds + cqi, BY_INFORMATION]
    flight.is_decoded = flight.received >= needed
    flight.attempts += 1
    reporter.first_block = NOBODY


@inline
def is_over(model: Model, flight: Flight) -> bool:
    return flight.is_decoded > 0 or flight.attempts == model.settings[0].attempts


@inline
def move_offset(model: Model, reporter: Reporter, flight: Flight) -> None:
    """At the target rate of errors, the steps up and down cancel."""
    target, step = model.settings[0].target_error, model.settings[0].step_db
    if flight.attempts == 1:
        offset = reporter.offset_db + (step * target / (1 - target) if flight.is_decoded else -step)
        reporter.offset_db = min(max(offset, -MAX_OFFSET_DB), MAX_OFFSET_DB)
        reporter.has_moved = True


@inline
def _reported(model: Model, lane: Lane, air: Air, row: int) -> float:
    return _information(model, lane.flows[row], air.blocks[row][lane.cell.block].snr)


@inline
def _information(model: Model, flow: FlowState, snr: float) -> float:
    return math.log2(1 + snr / model.links[flow.link].gap)
