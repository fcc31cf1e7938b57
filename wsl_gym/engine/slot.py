"""One slot: `begin_slot` brings arrivals and rates, the scheduler looks, and `serve` sends."""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import (
    Bits,
)
from wsl_gym.engine.channel import NO_STATE, fade, rate_in_slot
from wsl_gym.engine.draws import draw, sample
from wsl_gym.engine.flow_sizes import draw_size
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import Model
from wsl_gym.engine.state import FlowState, Lane, rows_in_use
from wsl_gym.engine.streams import advance_head, open_buffer, receive

# The cell's running averages are plain means of this many samples, and exponential after that.
AVERAGING_SPAN = 1024


class Service(NamedTuple):
    sent: int
    empty_row: bool
    delay: int  # of the short flow that finished; 0 if none did
    flow_class: int


@inline
def start_episode(model: Model, lane: Lane) -> None:
    """Empty the cell and move to its seed's next episode. `begin_slot` comes next."""
    cell = lane.cell
    key = draw(draw(cell.seed, 0), cell.episode)
    cell.episode += 1
    cell.capped = model.settings[0].capped
    cell.arrival_key = draw(key, 0)
    cell.slot = -1
    cell.short_flows = cell.accepted = cell.paired_slots = 0
    cell.arrival_rate = cell.mean_size = cell.mean_first_rate = cell.rate_repeats = 0.0
    for row in range(len(lane.buffers)):
        stream, stream_key = model.streams[row], draw(key, row + 1)
        _open_flow(lane.flows[row], len(model.classes) + row, stream.link, draw(stream_key, 0), 0)
        open_buffer(model, stream, lane.buffers[row], draw(stream_key, 1))


@inline
def begin_slot(model: Model, lane: Lane) -> None:
    cell, settings = lane.cell, model.settings[0]
    cell.slot += 1
    long_queue = 0.0
    for row in range(len(lane.buffers)):
        receive(model, model.streams[row], lane.buffers[row], lane.flows[row], cell.slot)
        long_queue += lane.flows[row].queue
    _admit_arrivals(model, lane)
    _draw_rates(model, lane)
    cell.long_queue = long_queue
    cell.cost = (
        cell.short_flows
        + settings.long_queue_weight * long_queue
        + settings.blocking_weight * cell.blocked
    )


@inline
def serve(model: Model, lane: Lane, row: int) -> Service:
    streams, last = len(lane.buffers), rows_in_use(lane) - 1
    if row > last or (row < streams and not lane.buffers[row].present):
        return Service(0, True, 0, 0)
    flow = lane.flows[row]
    sent = min(flow.queue, flow.rate)
    flow.queue -= sent
    flow.served += sent
    flow.last_served = lane.cell.slot
    if row < streams:
        if flow.queue > 0:
            advance_head(model, model.streams[row], lane.buffers[row], sent)
    elif flow.queue == 0:
        finished = Service(sent, False, lane.cell.slot - flow.born + 1, flow.source)
        for later in range(row, last):
            lane.flows[np.uint64(later)] = lane.flows[np.uint64(later + 1)]
        lane.cell.short_flows -= 1
        return finished
    return Service(sent, False, 0, 0)


@inline
def _admit_arrivals(model: Model, lane: Lane) -> None:
    cell, settings = lane.cell, model.settings[0]
    slot_key = draw(cell.arrival_key, cell.slot)
    cell.arrived = sample(model.tables, settings.arrival_table, settings.arrival_levels, slot_key)
    cell.arrival_rate += (cell.arrived - cell.arrival_rate) * _weight(cell.slot + 1)
    admitted = min(cell.arrived, len(lane.flows) - rows_in_use(lane))
    cell.blocked = cell.arrived - admitted
    for arrival in range(admitted):
        key = draw(slot_key, arrival)
        source = sample(model.tables, settings.class_table, len(model.classes), draw(key, 0))
        flow_class, flow = model.classes[source], lane.flows[rows_in_use(lane)]
        _open_flow(flow, source, flow_class.link, draw(key, 1), cell.slot)
        flow.queue = draw_size(flow_class, model.curves, draw(key, 2))
        cell.short_flows += 1
        cell.accepted += 1
        first_rate, _ = rate_in_slot(model, model.links[flow.link], flow.key, cell.slot, NO_STATE)
        weight = _weight(cell.accepted)
        cell.mean_size += (flow.queue - cell.mean_size) * weight
        cell.mean_first_rate += (first_rate - cell.mean_first_rate) * weight


@inline
def _draw_rates(model: Model, lane: Lane) -> None:
    cell = lane.cell
    repeats = fade(model, lane.flows[: np.uint64(rows_in_use(lane))], cell.slot)
    pairs = rows_in_use(lane) - (cell.arrived - cell.blocked) if cell.slot else 0
    if pairs:
        cell.paired_slots += 1
        cell.rate_repeats += (repeats / pairs - cell.rate_repeats) * _weight(cell.paired_slots)


@inline
def _open_flow(flow: FlowState, source: int, link: int, key: Bits, slot: int) -> None:
    flow.source, flow.link, flow.key = source, link, key
    flow.born = flow.best_slot = slot
    flow.last_served = slot - 1
    flow.queue = flow.best_rate = flow.peak_rate = 0
    flow.rate = -1
    flow.state = flow.best_state = NO_STATE
    flow.rate_sum = flow.served = 0.0


@inline
def _weight(samples: int) -> float:
    return 1 / samples if samples < AVERAGING_SPAN else 1 / AVERAGING_SPAN
