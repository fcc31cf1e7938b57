"""The kernels that describe a lane, and write its observation."""

import numpy as np

from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.jit import inline
from wsl_gym.engine.layout import (
    HEADER,
    WIDE_HEADER,
    WIDE_WIDTH,
    WIDTH,
    Cell,
    Flow,
    at,
    is_wide,
    wide_at,
)
from wsl_gym.engine.layout import observation_size as observation_size
from wsl_gym.engine.model import NO_DEADLINE
from wsl_gym.engine.state import Lane, rows_in_use
from wsl_gym.limits import MAX_FLOWS

# Those of WSLDownlink-v0.
TOTALS, COLUMNS = Cell._fields[:HEADER], Flow._fields[:WIDTH]
# Divisions and conversions to float share one unit of the processor, and are what a row costs.
_RECIPROCALS = 1 / np.arange(1, 1025)
_FLAGS = np.array([0, 1], np.float32)
_EMPTY_ROW = (np.float32(0),) * WIDE_WIDTH


@inline
def write_observation(lane: Lane, observation: Singles) -> int:
    """Write the totals and the rows in use, and return where they end."""
    streams, workload = len(lane.buffers), 0.0
    if is_wide(len(observation)):
        for row in range(rows_in_use(lane)):
            values, own_workload = describe_row(lane, row)
            _store(observation, wide_at(row, 0), values)
            workload += own_workload
        _store(observation, np.uint64(0), describe_cell(lane, workload))
        return WIDE_HEADER + rows_in_use(lane) * WIDE_WIDTH
    # Apart, so that the compiler knows which rows are streams.
    for row in range(streams):
        workload += _write_narrow_row(lane, row, observation)
    for place in range(lane.cell.short_flows):
        workload += _write_narrow_row(lane, streams + place, observation)
    _store(observation, np.uint64(0), describe_cell(lane, workload)[:HEADER])
    return HEADER + rows_in_use(lane) * WIDTH


@inline
def describe_cell(lane: Lane, workload: float) -> tuple[np.float32, ...]:
    """The totals, given the sum of the rows' workloads."""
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
        np.float32(cell.block),
        np.float32(cell.blocks),
    )


@inline
def _write_narrow_row(lane: Lane, row: int, observation: Singles) -> float:
    values, workload = describe_row(lane, row)
    _store(observation, at(row, 0), values[:WIDTH])
    return workload


@inline
def _store(observation: Singles, start: np.uint64, values: tuple[np.float32, ...]) -> None:
    for offset in range(len(values)):
        observation[start + np.uint64(offset)] = values[offset]


@inline
def _flag(is_set: int | np.bool_) -> np.float32:
    return _FLAGS[np.uint64(is_set)]


@inline
def describe_row(lane: Lane, row: int) -> tuple[tuple[np.float32, ...], float]:
    """A row's columns, and what it adds to the total workload.

    Flags are decided on the integers, so they stay exact where float32 does not.
    """
    flow, slot = lane.flows[np.uint64(row)], lane.cell.slot
    queue, rate, best_rate = flow.queue - flow.retry_bits, flow.rate, flow.best_rate
    age = lifetime = slot - flow.born + 1
    long_lived = 0
    if row < len(lane.buffers):
        buffer = lane.buffers[np.uint64(row)]
        if not buffer.present:
            return _EMPTY_ROW, 0.0
        long_lived, age = buffer.long_lived, (slot - buffer.head_slot + 1) * (flow.queue > 0)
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
        flow.weight,
        np.float32(flow.deadline),
        np.float32(
            NO_DEADLINE if flow.deadline == NO_DEADLINE else max(flow.deadline - age + 1, 0)
        ),
        np.float32(flow.retry_bits),
        np.float32(lane.cell.report_age),
        flow.rate_ahead if lane.cell.blocks > 1 else np.float32(rate),
    )
    return values, 0.0 if long_lived else workload
