"""The observation of `WSLDownlink-v0`: its layout, and the kernel that writes it."""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.jit import inline
from wsl_gym.engine.memory import store_all
from wsl_gym.engine.state import Lane, rows_in_use
from wsl_gym.limits import MAX_FLOWS


class Cell(NamedTuple):
    """The observation's totals. docs/environment.md explains each."""

    short_flows: float
    streams: float
    free_places: float
    total_workload: float
    long_queue: float
    arrival_rate: float
    mean_size: float
    mean_first_rate: float
    rate_repeats: float


class Flow(NamedTuple):
    """One row of the observation."""

    present: float
    long_lived: float
    queue: float
    rate: float
    best_rate: float
    workload: float
    age: float
    can_finish: float
    at_best: float
    peak_rate: float
    mean_rate: float
    mean_served: float
    waited: float


TOTALS, COLUMNS = Cell._fields, Flow._fields
(
    SHORT_FLOWS, STREAMS, FREE_PLACES, TOTAL_WORKLOAD, LONG_QUEUE,
    ARRIVAL_RATE, MEAN_SIZE, MEAN_FIRST_RATE, RATE_REPEATS,
) = range(len(TOTALS))  # fmt: skip
(
    PRESENT, LONG_LIVED, QUEUE, RATE, BEST_RATE, WORKLOAD, AGE,
    CAN_FINISH, AT_BEST, PEAK_RATE, MEAN_RATE, MEAN_SERVED, WAITED,
) = range(len(COLUMNS))  # fmt: skip

HEADER, WIDTH = len(TOTALS), len(COLUMNS)
# Divisions and conversions to float share one unit of the processor, and are what a row costs.
_RECIPROCALS = 1 / np.arange(1, 1025)
_FLAGS = np.array([0, 1], np.float32)
_EMPTY_ROW = (np.float32(0),) * WIDTH


def observation_size(rows: int) -> int:
    return HEADER + rows * WIDTH


@inline
def at(row: int, column: int) -> np.uint64:
    """Where a row's column lies in the flat observation; unsigned, to skip wrap-around checks."""
    return np.uint64(HEADER + row * WIDTH + column)


@inline
def write_observation(lane: Lane, observation: Singles) -> None:
    """Write the totals and the rows in use. The rows after them are left as they are."""
    streams, workload = len(lane.buffers), 0.0
    for row in range(streams):
        workload += _write_row(lane, row, observation)
    for place in range(lane.cell.short_flows):
        workload += _write_row(lane, streams + place, observation)
    store_all(observation, np.uint64(0), describe_cell(lane, workload))


@inline
def describe_cell(lane: Lane, workload: float) -> tuple[np.float32, ...]:
    """The TOTALS, given the sum of the rows' workloads."""
    cell = lane.cell
    return (
        np.float32(cell.short_flows),
        np.float32(len(lane.buffers)),
        np.float32(len(lane.flows) - rows_in_use(lane) if cell.capped else MAX_FLOWS),
        np.float32(workload),
        np.float32(cell.long_queue),
        np.float32(cell.arrival_rate),
        np.float32(cell.mean_size),
        np.float32(cell.mean_first_rate),
        np.float32(cell.rate_repeats),
    )


@inline
def _write_row(lane: Lane, row: int, observation: Singles) -> float:
    values, workload = describe_row(lane, row)
    store_all(observation, at(row, 0), values)
    return workload


@inline
def _flag(is_set: int | np.bool_) -> np.float32:
    return _FLAGS[np.uint64(is_set)]


@inline
def describe_row(lane: Lane, row: int) -> tuple[tuple[np.float32, ...], float]:
    """A row's COLUMNS, and what it adds to the total workload.

    Flags are decided on the integers, so they stay exact where float32 does not.
    """
    flow, slot = lane.flows[np.uint64(row)], lane.cell.slot
    queue, rate, best_rate = flow.queue, flow.rate, flow.best_rate
    age = lifetime = slot - flow.born + 1
    long_lived = 0
    if row < len(lane.buffers):
        buffer = lane.buffers[np.uint64(row)]
        if not buffer.present:
            return _EMPTY_ROW, 0.0
        long_lived, age = buffer.long_lived, (slot - buffer.head_slot + 1) * (queue > 0)
        queue += buffer.future_bits
    best_or_one = max(best_rate, 1)
    workload = np.ceil(queue / best_or_one)
    per_slot = (
        _RECIPROCALS[np.uint64(lifetime - 1)] if lifetime <= len(_RECIPROCALS) else 1 / lifetime
    )
    values = (
        np.float32(1),
        _flag(long_lived),
        np.float32(queue),
        np.float32(rate),
        np.float32(best_rate),
        np.float32(workload),
        np.float32(age),
        _flag(np.uint64(queue - 1) < np.uint64(rate)),  # 0 < queue <= rate
        _flag(rate == best_or_one),
        np.float32(flow.peak_rate),
        np.float32(flow.rate_sum * per_slot),
        np.float32(flow.served * per_slot),
        np.float32(slot - flow.last_served),
    )
    return values, 0.0 if long_lived else workload
