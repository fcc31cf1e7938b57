"""The observation of `WSLDownlink-v0`: its layout, and the kernel that writes it."""

from typing import Any

import numpy as np

from wsl_gym.engine.jit import Array, Record, inline
from wsl_gym.engine.model import Model
from wsl_gym.engine.state import Lane, rows_in_use
from wsl_gym.limits import MAX_FLOWS

TOTALS = (
    "short_flows", "streams", "free_places", "total_workload", "long_queue",
    "arrival_rate", "mean_size", "mean_first_rate", "rate_repeats",
)  # fmt: skip
(
    SHORT_FLOWS, STREAMS, FREE_PLACES, TOTAL_WORKLOAD, LONG_QUEUE,
    ARRIVAL_RATE, MEAN_SIZE, MEAN_FIRST_RATE, RATE_REPEATS,
) = range(len(TOTALS))  # fmt: skip

COLUMNS = (
    "present", "long_lived", "queue", "rate", "best_rate", "workload", "age",
    "can_finish", "at_best", "peak_rate", "mean_rate", "mean_served", "waited",
)  # fmt: skip
(
    PRESENT, LONG_LIVED, QUEUE, RATE, BEST_RATE, WORKLOAD, AGE,
    CAN_FINISH, AT_BEST, PEAK_RATE, MEAN_RATE, MEAN_SERVED, WAITED,
) = range(len(COLUMNS))  # fmt: skip

Index = Any
HEADER, WIDTH = len(TOTALS), len(COLUMNS)


def observation_size(rows: int) -> int:
    return HEADER + rows * WIDTH


@inline
def at(row: int, column: int) -> Index:
    """Where a row's column lies in the flat observation; unsigned, to skip wrap-around checks."""
    return np.uint64(HEADER + row * WIDTH + column)


@inline
def value_at(observation: Array, row: int, column: int) -> float:
    """In double precision, where products of float32 values are exact."""
    return np.float64(observation[at(row, column)])


@inline
def rows_shown(observation: Array) -> int:
    """The rows in use. The totals may come from a user, so they are held to the array's size."""
    claimed = observation[STREAMS] + observation[SHORT_FLOWS]
    return int(min(claimed, (len(observation) - HEADER) // WIDTH)) if claimed > 0 else 0


@inline
def write_observation(model: Model, lane: Lane, observation: Array, history: bool) -> None:
    """Write the totals and the rows in use. The rows after them are left as they are.

    So are the columns from `peak_rate` on, without `history`.
    """
    cell, streams, slot = lane.cell, len(lane.buffers), lane.cell.slot
    total_workload = 0.0
    for row in range(streams):
        flow, buffer = lane.flows[row], lane.buffers[row]
        if not buffer.present:
            for column in range(WIDTH):
                observation[at(row, column)] = 0
            continue
        workload = _write_row(observation, row, flow, flow.queue + buffer.future_bits, slot)
        observation[at(row, LONG_LIVED)] = buffer.long_lived
        observation[at(row, AGE)] = (slot - buffer.head_slot + 1) * (flow.queue > 0)
        if not buffer.long_lived:
            total_workload += workload
        if history:
            _write_history(observation, row, flow, slot)
    for row in range(streams, rows_in_use(lane)):
        flow = lane.flows[np.uint64(row)]
        total_workload += _write_row(observation, row, flow, flow.queue, slot)
        if history:
            _write_history(observation, row, flow, slot)

    capped = model.settings[0].capped
    observation[SHORT_FLOWS] = cell.short_flows
    observation[STREAMS] = streams
    observation[FREE_PLACES] = len(lane.flows) - rows_in_use(lane) if capped else MAX_FLOWS
    observation[TOTAL_WORKLOAD] = total_workload
    observation[LONG_QUEUE] = cell.long_queue
    observation[ARRIVAL_RATE] = cell.arrival_rate
    observation[MEAN_SIZE] = cell.mean_size
    observation[MEAN_FIRST_RATE] = cell.mean_first_rate
    observation[RATE_REPEATS] = cell.rate_repeats


@inline
def _write_row(observation: Array, row: int, flow: Record, queue: int, slot: int) -> float:
    """Flags are decided on the integers, so they stay exact where float32 does not."""
    rate, best_rate, lifetime = flow.rate, flow.best_rate, slot - flow.born + 1
    workload = np.ceil(queue / max(best_rate, 1))
    observation[at(row, PRESENT)] = 1
    observation[at(row, LONG_LIVED)] = 0
    observation[at(row, QUEUE)] = queue
    observation[at(row, RATE)] = rate
    observation[at(row, BEST_RATE)] = best_rate
    observation[at(row, WORKLOAD)] = workload
    observation[at(row, AGE)] = lifetime
    observation[at(row, CAN_FINISH)] = np.int32((queue > 0) & (rate >= queue))
    observation[at(row, AT_BEST)] = np.int32((rate > 0) & (rate == best_rate))
    return workload


@inline
def _write_history(observation: Array, row: int, flow: Record, slot: int) -> None:
    per_slot = 1 / (slot - flow.born + 1)
    observation[at(row, PEAK_RATE)] = flow.peak_rate
    observation[at(row, MEAN_RATE)] = flow.rate_sum * per_slot
    observation[at(row, MEAN_SERVED)] = flow.served * per_slot
    observation[at(row, WAITED)] = slot - flow.last_served
