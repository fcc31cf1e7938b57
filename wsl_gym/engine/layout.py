"""Where things lie in an observation: totals, and then a row for each place.

`WSLDownlink-v0` has the first of the totals and columns, and `WSLCell-v0` has them all.
"""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.jit import inline


class Cell(NamedTuple):
    """The observation's totals. The reference explains each."""

    short_flows: float
    streams: float
    free_places: float
    total_workload: float
    long_queue: float
    arrival_rate: float
    mean_size: float
    mean_first_rate: float
    rate_repeats: float
    block: float
    blocks: float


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
    weight: float
    deadline: float
    slots_left: float
    retry_bits: float
    report_age: float
    rate_ahead: float


HEADER, WIDTH = 9, 13
WIDE_HEADER, WIDE_WIDTH = len(Cell._fields), len(Flow._fields)
(
    SHORT_FLOWS, STREAMS, FREE_PLACES, TOTAL_WORKLOAD, LONG_QUEUE,
    ARRIVAL_RATE, MEAN_SIZE, MEAN_FIRST_RATE, RATE_REPEATS,
) = range(HEADER)  # fmt: skip
(
    PRESENT, LONG_LIVED, QUEUE, RATE, BEST_RATE, WORKLOAD, AGE,
    CAN_FINISH, AT_BEST, PEAK_RATE, MEAN_RATE, MEAN_SERVED, WAITED,
) = range(WIDTH)  # fmt: skip


@inline
def is_wide(size: int) -> bool:
    """Whether an observation of this size is WSLCell-v0's."""
    return size % WIDTH != HEADER


def observation_size(rows: int, wide: bool = False) -> int:
    """A wide one ends in a spare zero where its size could be a narrow one's."""
    if not wide:
        return HEADER + rows * WIDTH
    size = WIDE_HEADER + rows * WIDE_WIDTH
    return size + (not is_wide(size))


@inline
def rows_in(size: int) -> int:
    return (size - WIDE_HEADER) // WIDE_WIDTH if is_wide(size) else (size - HEADER) // WIDTH


@inline
def at(row: int, column: int) -> np.uint64:
    """In a narrow observation. It is unsigned, to skip the checks for wrap-around."""
    return np.uint64(HEADER + row * WIDTH + column)


@inline
def wide_at(row: int, column: int) -> np.uint64:
    return np.uint64(WIDE_HEADER + row * WIDE_WIDTH + column)


@inline
def place_in(observation: Singles, row: int, column: int) -> np.uint64:
    return wide_at(row, column) if is_wide(len(observation)) else at(row, column)
