"""One slot: `begin_slot` brings arrivals and rates, the scheduler looks, and `serve` sends.

On a carrier it looks and `serve` sends once for each block. In the paper's model `air` is None,
and the compiler drops every branch that needs it.
"""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine import traffic
from wsl_gym.engine.air import carrier, frames
from wsl_gym.engine.arrays import Bits
from wsl_gym.engine.channel import NO_STATE, fade, rate_in_slot
from wsl_gym.engine.draws import draw, signed
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import FADING, FOREVER, FULL_BUFFER, NO_DEADLINE, Model
from wsl_gym.engine.state import Air, FlowState, Lane, rows_in_use

# The cell's running averages are plain means of this many samples, and exponential after that.
AVERAGING_SPAN = 1024
NOBODY = -1


class Transmission(NamedTuple):
    row: int  # NOBODY if it holds no flow
    bits: int
    failed: bool


class Service(NamedTuple):
    sent: int  # the bits that got through
    failed: bool
    empty_row: bool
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
            carrier.open_channel(model, flow, air.blocks[row], 0)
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
        carrier.release_due(lane, air)
    long_queue = late_frames = 0.0
    for row in range(len(lane.buffers)):
        stream, buffer, flow = model.streams[row], lane.buffers[row], lane.flows[row]
        if air is None:
            traffic.receive(model, stream, buffer, flow, cell.slot)
        elif stream.saturated:
            _fill(flow)
            continue
        elif stream.period:
            frames.receive(model, lane, air, row)
            late_frames += stream.weight * buffer.late_frames
        else:
            traffic.receive(model, stream, buffer, flow, cell.slot)
        long_queue += flow.queue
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
    if row >= rows_in_use(lane) or (row < len(lane.buffers) and not lane.buffers[row].present):
        return Transmission(NOBODY, 0, False)
    flow = lane.flows[np.uint64(row)]
    bits = min(flow.queue - flow.retry_bits, flow.rate)
    if air is not None:
        return Transmission(
            row, bits, bits > 0 and carrier.true_rate(model, lane, air, row) < flow.rate
        )
    return Transmission(row, bits, False)


@inline
def serve(model: Model, lane: Lane, air: Air | None, row: int) -> Service:
    return send(model, lane, air, transmission(model, lane, air, row))


@inline
def send(model: Model, lane: Lane, air: Air | None, chosen: Transmission) -> Service:
    (row, sent, failed), streams, last = chosen, len(lane.buffers), rows_in_use(lane) - 1
    if row < 0:
        return Service(0, False, True, 0, 0, 0.0, 0.0)
    flow = lane.flows[row]
    flow.last_served = lane.cell.slot
    if air is not None:
        if row < streams and (model.streams[row].period or model.streams[row].saturated):
            return _serve_without_packets(model, lane, air, row, sent, failed)
        if failed:
            carrier.hold_back(lane, air, flow, sent)
            return Service(0, True, False, 0, 0, 0.0, 0.0)
    flow.queue -= sent
    flow.served += sent
    if row < streams:
        if flow.queue > 0:
            traffic.advance_head(model, model.streams[row], lane.buffers[row], sent)
    elif flow.queue == 0:
        delay, mean_rate = lane.cell.slot - flow.born + 1, _mean_rate(model, flow)
        finished = Service(sent, False, False, delay, signed(flow.source), flow.served, mean_rate)
        if lane.cell.visible_bits != FOREVER:
            lane.cell.finished += 1
            lane.cell.mean_size += (flow.served - lane.cell.mean_size) * _weight(lane.cell.finished)
        for later in range(row, last):
            lane.flows[np.uint64(later)] = lane.flows[np.uint64(later + 1)]
            if air is not None:
                for block in range(lane.cell.blocks):
                    air.blocks[later][block] = air.blocks[later + 1][block]
        lane.cell.short_flows -= 1
        return finished
    return Service(sent, False, False, 0, 0, 0.0, 0.0)


@inline
def _serve_without_packets(
    model: Model, lane: Lane, air: Air, row: int, bits: int, failed: bool
) -> Service:
    flow, sent = lane.flows[row], 0 if failed else bits
    flow.served += sent
    if model.streams[row].period:
        frames.send(model, lane, air, row, bits, failed)
        flow.queue -= sent
    elif failed:
        carrier.hold_back(lane, air, flow, bits)
        _fill(flow)
    elif sent:
        lane.buffers[row].head_slot = lane.cell.slot
    return Service(sent, failed, False, 0, 0, 0.0, 0.0)


@inline
def _fill(flow: FlowState) -> None:
    flow.queue = FULL_BUFFER + flow.retry_bits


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
            first_rate = carrier.open_channel(model, flow, air.blocks[row], cell.slot)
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
    flow.rate_sum = flow.served = 0.0


@inline
def _weight(samples: int) -> float:
    return 1 / samples if samples < AVERAGING_SPAN else 1 / AVERAGING_SPAN
