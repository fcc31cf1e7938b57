"""What is counted in each slot of a run. Its memory does not grow with the run."""

import math
from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import (
    Floats,
    Ints,
    Records,
    zeros,
)
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import Model
from wsl_gym.engine.slot import begin_slot, serve
from wsl_gym.engine.state import Lane

# Delays below this have a bin each. Above it, a bin spans less than 1% of its delay.
_EXACT_DELAYS, _BINS_PER_DOUBLING = 1024, 128
_BINS = _EXACT_DELAYS + 23 * _BINS_PER_DOUBLING


class Totals:
    slots: int
    flows: int
    arrived: int
    blocked: int
    finished: int
    unfinished: int
    invalid_actions: int
    stopped: int
    cost: float
    long_queue: float
    sent: float
    stream_sent: float
    backlog_rise: float
    delay: float
    delay_squared: float


class Tally(NamedTuple):
    totals: Records[Totals]  # [lane]
    delays: Ints  # [lane, bin]
    by_class: Floats  # [lane, class, (flows finished, their total delay)]


def new_tally(lanes: int, classes: int) -> Tally:
    return Tally(
        zeros(Totals, lanes), np.zeros((lanes, _BINS), np.int64), np.zeros((lanes, classes, 2))
    )


def delay_quantile(histogram: Ints, share: float) -> float:
    """The least delay that `share` of the finished flows did not exceed."""
    running = np.cumsum(histogram)
    if running[-1] == 0:
        return math.nan
    found = int(np.searchsorted(running, share * running[-1]))
    return _delay_at(found if found < _EXACT_DELAYS else found + 0.5)


def smooth_delay_quantile(histogram: Ints, share: float) -> float:
    """The same without steps, for a search to follow: a bin's flows are spread evenly over it."""
    running = np.cumsum(histogram)
    if running[-1] == 0 or share > 1:
        return math.nan
    found = int(np.searchsorted(running, share * running[-1]))
    return _delay_at(found + 1 - (running[found] - share * running[-1]) / histogram[found])


def _delay_at(place: float) -> float:
    if place < _EXACT_DELAYS:
        return float(place)
    return _EXACT_DELAYS * 2 ** ((place - _EXACT_DELAYS) / _BINS_PER_DOUBLING)


@inline
def play_slot(model: Model, lane: Lane, row: int, tally: Tally, index: int) -> None:
    """Count the slot that the scheduler saw, serve `row`, and begin the next slot."""
    cell, totals = lane.cell, tally.totals[index]
    totals.slots += 1
    totals.cost += cell.cost
    totals.flows += cell.short_flows
    totals.long_queue += cell.long_queue
    totals.arrived += cell.arrived
    totals.blocked += cell.blocked
    sent, empty_row, delay, flow_class = serve(model, lane, row)
    if empty_row and _holds_a_flow(lane):
        totals.invalid_actions += 1
    totals.sent += sent
    totals.stream_sent += sent * (row < len(lane.buffers))
    totals.unfinished = cell.short_flows
    if delay:
        totals.finished += 1
        totals.delay += delay
        totals.delay_squared += np.float64(delay) * delay
        tally.delays[index, _delay_bin(delay)] += 1
        tally.by_class[index, flow_class, 0] += 1
        tally.by_class[index, flow_class, 1] += delay
    totals.backlog_rise -= cell.long_queue
    begin_slot(model, lane)
    totals.backlog_rise += cell.long_queue
    if cell.blocked and not model.settings[0].capped:
        totals.stopped = 1


@inline
def _holds_a_flow(lane: Lane) -> bool:
    flows = lane.cell.short_flows
    for row in range(len(lane.buffers)):
        flows += lane.buffers[row].present
    return flows > 0


@inline
def _delay_bin(delay: int) -> int:
    if delay < _EXACT_DELAYS:
        return delay
    return _EXACT_DELAYS + int(math.log2(delay / _EXACT_DELAYS) * _BINS_PER_DOUBLING)
