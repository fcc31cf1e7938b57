"""One slot: `begin_slot` brings arrivals and rates, the scheduler looks, and `serve` sends.

On a carrier it looks and `serve` sends once for each block. With link adaptation no bit gets
through until the last block is assigned and `decode` has run, and the base station learns of it in
a later `begin_slot`. In the paper's model `air` is None, and the compiler drops every branch that
needs it.
"""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine import queues, traffic
from wsl_gym.engine.air import adaptation, carrier, frames
from wsl_gym.engine.arrays import Bits
from wsl_gym.engine.channel import NO_STATE, fade, rate_in_slot
from wsl_gym.engine.draws import draw, signed
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import FADING, FOREVER, NO_DEADLINE, Model
from wsl_gym.engine.state import NOBODY, Air, FlowState, Lane, row_of, rows_in_use

# The cell's running averages are plain means of this many samples, and exponential after that.
AVERAGING_SPAN = 1024


class Transmission(NamedTuple):
    """What a block is given to."""

    row: int  # NOBODY if it holds no flow
    bits: int  # that it newly sends
    failed: bool  # with link adaptation, only `decode` can tell
    is_repeat: bool


class Service(NamedTuple):
    """What came of a block, or of a transmission as it was decoded."""

    row: int  # NOBODY if it holds no flow
    used_block: bool
    first_attempt: bool
    failed: bool
    sent: int  # the bits that got through
    # Of the short flow that finished. Its delay is 0 if none did.
    delay: int
    flow_class: int
    size: float
    mean_rate: float  # of its link, over all blocks


@inline
def start_episode(model: Model, lane: Lane, air: Air | None) -> None:
    """Empty the cell and move to its seed's next episode. `begin_slot` comes next."""
    cell, settings = lane.cell, model.settings[0]
    key = draw(draw(cell.seed, 0), cell.episode)
    cell.episode += 1
    cell.capped, cell.blocks = settings.capped, settings.blocks
    cell.visible_bits, cell.finished = settings.visible_bits, 0
    cell.arrival_key = draw(key, 0)
    cell.slot = -1
    cell.short_flows = cell.accepted = cell.paired_slots = cell.block = cell.report_age = 0
    cell.arrival_rate = cell.mean_size = cell.mean_first_rate = cell.rate_repeats = 0.0
    traffic.start_phases(model, cell)
    for row in range(len(lane.buffers)):
        stream, flow, stream_key = model.streams[row], lane.flows[row], draw(key, row + 1)
        _open_flow(flow, len(model.classes) + row, stream.link, draw(stream_key, 0), 0)
        flow.weight, flow.deadline = np.float32(stream.weight), min(stream.deadline, NO_DEADLINE)
        traffic.open_buffer(model, stream, lane.buffers[row], draw(stream_key, 1))
        if air is not None:
            carrier.open_channel(model, flow, air, row, 0)
            if stream.period:
                frames.start(stream, lane.buffers[row])
    if air is not None:
        carrier.forget_retries(air)


@inline
def begin_slot(model: Model, lane: Lane, air: Air | None) -> None:
    cell, settings = lane.cell, model.settings[0]
    cell.slot += 1
    if air is not None:
        cell.block = 0
        if settings.adapts:
            _learn_outcomes(model, lane, air)
        else:
            carrier.release_due(lane, air)
    long_queue = unconfirmed = late_frames = 0.0
    for row in range(len(lane.buffers)):
        stream, buffer, flow = model.streams[row], lane.buffers[row], lane.flows[row]
        if air is None:
            traffic.receive(model, stream, buffer, flow, cell.slot)
        elif stream.saturated:
            queues.fill(flow)
            continue
        elif stream.period:
            frames.receive(model, lane, air, row)
            late_frames += stream.weight * buffer.late_frames
        else:
            traffic.receive(model, stream, buffer, flow, cell.slot)
        long_queue += queues.backlog(lane, air, row)
        unconfirmed += flow.queue - queues.backlog(lane, air, row)
    _admit_arrivals(model, lane, air)
    _draw_rates(model, lane, air)
    cell.long_queue = long_queue
    cell.cost = (
        (_weighted_flows(model, lane) if settings.weighted else cell.short_flows)
        + settings.long_queue_weight * long_queue
        + settings.blocking_weight * cell.blocked
    )
    if air is not None:
        cell.cost += settings.late_weight * late_frames
        cell.long_unconfirmed = unconfirmed


@inline
def next_block(lane: Lane, air: Air | None) -> bool:
    """Move on within the slot. False if it has no block left, and `begin_slot` comes next."""
    if air is not None:  # noqa: SIM102 (the compiler drops only a branch of just this form)
        if lane.cell.block + 1 < lane.cell.blocks:
            lane.cell.block += 1
            carrier.show_block(lane, air)
            return True
    return False


@inline
def transmission(model: Model, lane: Lane, air: Air | None, row: int) -> Transmission:
    """What serving a row would come to. It changes nothing."""
    if air is not None:
        repeating = adaptation.repeating_row(model, lane, air)
        if repeating != NOBODY:
            return Transmission(repeating, 0, False, True)
    if row >= rows_in_use(lane) or (row < len(lane.buffers) and not lane.buffers[row].present):
        return Transmission(NOBODY, 0, False, False)
    flow = lane.flows[np.uint64(row)]
    bits = min(flow.queue - flow.retry_bits, flow.rate)
    if air is not None:
        if bits and model.settings[0].adapts:
            return Transmission(row, adaptation.further_bits(model, lane, air, row), False, False)
        failed = bits > 0 and carrier.true_rate(model, lane, air, row) < flow.rate
        return Transmission(row, bits, failed, False)
    return Transmission(row, bits, False, False)


@inline
def serve(model: Model, lane: Lane, air: Air | None, row: int) -> Service:
    return send(model, lane, air, transmission(model, lane, air, row))


@inline
def send(model: Model, lane: Lane, air: Air | None, chosen: Transmission) -> Service:
    row, bits, failed, is_repeat = chosen
    if row < 0:
        return _unfinished(NOBODY, False, False, False, 0)
    flow = lane.flows[row]
    if not is_repeat:
        flow.last_served = lane.cell.slot
    if air is not None:
        if model.settings[0].adapts:
            is_used = is_repeat or flow.queue > flow.retry_bits
            if is_used:
                adaptation.use_block(model, lane, air, row, bits)
                queues.hold(model, lane, row, bits)
                queues.count_as_served(model, lane, air, row, bits)
            return _unfinished(row, is_used, False, False, 0)
        if queues.has_frames(model, lane, row):
            frames.send(model, lane, air, row, bits, failed)
        elif failed:
            carrier.hold_back(lane, air, flow, bits)
        if failed:
            queues.hold(model, lane, row, bits)
            return _unfinished(row, True, True, True, 0)
    queues.count_as_served(model, lane, air, row, bits)
    queues.take_off_queue(model, lane, air, row, bits)
    return _leave_if_done(model, lane, air, _unfinished(row, bits > 0, bits > 0, False, bits))


@inline
def blocks_to_decode(lane: Lane, air: Air) -> int:
    """After `send`, `decode` is due for each of this many: none until the slot is full."""
    return air.flights.shape[1] * (lane.cell.block + 1 == lane.cell.blocks)


@inline
def decode(model: Model, lane: Lane, air: Air, block: int) -> Service:
    """End the attempt of the transmission whose first block this is, if there is one."""
    flight = adaptation.flights(lane, air)[block]
    if flight.first_block != block:
        return _unfinished(NOBODY, False, False, False, 0)
    row, is_first, sent = row_of(lane, flight.key), flight.attempts == 0, 0
    has_frames = queues.has_frames(model, lane, row)
    if is_first and has_frames:
        frames.send(model, lane, air, row, flight.bits, True)
    adaptation.end_attempt(model, lane.flows[row], air.reporters[row], flight)
    if flight.is_decoded:
        sent = frames.decode(lane, air, row, flight.first_slot) if has_frames else flight.bits
        air.reporters[row].decoded += sent
    service = _unfinished(row, False, is_first, not flight.is_decoded, sent)
    return _leave_if_done(model, lane, air, service)


@inline
def _learn_outcomes(model: Model, lane: Lane, air: Air) -> None:
    """Of the attempts of `retry_delay` slots ago. Those to be repeated keep their blocks."""
    flights = adaptation.flights(lane, air)
    for block in range(len(flights)):
        own = flights[block]
        # A flow that has left had all its transmissions decoded.
        row = row_of(lane, own.key) if own.first_block == block else NOBODY
        if row != NOBODY:
            adaptation.move_offset(model, air.reporters[row], own)
            if adaptation.is_over(model, own):
                queues.settle(model, lane, air, row, own)
        if own.first_block != NOBODY and adaptation.is_over(model, flights[own.first_block]):
            own.first_block = NOBODY


@inline
def _leave_if_done(model: Model, lane: Lane, air: Air | None, service: Service) -> Service:
    (row, used_block, first_attempt, failed, sent), cell = service[:5], lane.cell
    if row < len(lane.buffers) or queues.backlog(lane, air, row):
        return service
    flow = lane.flows[row]
    delay, size = cell.slot - flow.born + 1, flow.delivered + flow.queue
    source, mean_rate = signed(flow.source), _mean_rate(model, flow)
    if cell.visible_bits != FOREVER:
        cell.finished += 1
        cell.mean_size += (size - cell.mean_size) * _weight(cell.finished)
    for later in range(row, rows_in_use(lane) - 1):
        lane.flows[np.uint64(later)] = lane.flows[np.uint64(later + 1)]
        if air is not None:
            carrier.move_up(air, later)
    cell.short_flows -= 1
    return Service(row, used_block, first_attempt, failed, sent, delay, source, size, mean_rate)


@inline
def _unfinished(
    row: int, used_block: bool, first_attempt: bool, failed: bool, sent: int
) -> Service:
    return Service(row, used_block, first_attempt, failed, sent, 0, 0, 0.0, 0.0)


@inline
def _admit_arrivals(model: Model, lane: Lane, air: Air | None) -> None:
    cell = lane.cell
    cell.arrived = traffic.count_arrivals(model, cell)
    cell.arrival_rate += (cell.arrived - cell.arrival_rate) * _weight(cell.slot + 1)
    admitted = min(cell.arrived, len(lane.flows) - rows_in_use(lane))
    cell.blocked = cell.arrived - admitted
    for number in range(admitted):
        (source, size, key), row = traffic.arrival(model, cell, number), rows_in_use(lane)
        flow_class, flow = model.classes[source], lane.flows[row]
        _open_flow(flow, source, flow_class.link, key, cell.slot)
        flow.queue = size
        flow.weight, flow.deadline = np.float32(flow_class.weight), flow_class.deadline
        cell.short_flows += 1
        cell.accepted += 1
        if air is None:
            link = model.links[flow.link]
            first_rate = float(rate_in_slot(model, link, key, cell.slot, NO_STATE)[0])
        else:
            first_rate = carrier.open_channel(model, flow, air, row, cell.slot)
        weight = _weight(cell.accepted)
        if cell.visible_bits == FOREVER:
            cell.mean_size += (size - cell.mean_size) * weight
        cell.mean_first_rate += (first_rate - cell.mean_first_rate) * weight


@inline
def _draw_rates(model: Model, lane: Lane, air: Air | None) -> None:
    cell = lane.cell
    if air is None:
        repeats = fade(model, lane.flows[: np.uint64(rows_in_use(lane))], cell.slot)
    else:
        repeats = carrier.fade_blocks(model, lane, air)
    pairs = rows_in_use(lane) - (cell.arrived - cell.blocked) if cell.slot else 0
    if pairs:
        cell.paired_slots += 1
        cell.rate_repeats += (repeats / pairs - cell.rate_repeats) * _weight(cell.paired_slots)


@inline
def _weighted_flows(model: Model, lane: Lane) -> float:
    total, late_weight = 0.0, model.settings[0].late_weight
    for flow in lane.flows[len(lane.buffers) : rows_in_use(lane)]:
        late = lane.cell.slot - flow.born + 1 > flow.deadline and flow.deadline != NO_DEADLINE
        total += model.classes[flow.source].weight * (1 + late_weight * late)
    return total


@inline
def _mean_rate(model: Model, flow: FlowState) -> float:
    link = model.links[flow.link]
    per_block = model.curves[link.snrs + flow.state, 1] if link.kind == FADING else link.mean_rate
    return per_block * model.settings[0].blocks


@inline
def _open_flow(flow: FlowState, source: int, link: int, key: Bits, slot: int) -> None:
    flow.source, flow.tag, flow.link, flow.key = source, source, link, key
    flow.born = flow.best_slot = slot
    flow.last_served = slot - 1
    flow.queue = flow.retry_bits = flow.best_rate = flow.peak_rate = 0
    flow.weight, flow.deadline = np.float32(1), NO_DEADLINE
    flow.rate = -1
    flow.state = flow.best_state = NO_STATE
    flow.rate_sum = flow.served = flow.delivered = 0.0


@inline
def _weight(samples: int) -> float:
    return 1 / samples if samples < AVERAGING_SPAN else 1 / AVERAGING_SPAN
