"""How kernels read an observation, whether or not it has been written.

Given a lane in its place, these work out the very value that the observation would hold. The
compiler drops the columns that nobody asks for, so a rule pays only for what it reads.
"""

from typing import Any

import numpy as np

from wsl_gym.engine import layout as o
from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.jit import inline, or_for_tuples
from wsl_gym.engine.layout import Cell, Flow, at, is_wide, place_in, rows_in, wide_at
from wsl_gym.engine.model import NO_DEADLINE
from wsl_gym.engine.observe import describe_cell, describe_row, write_observation
from wsl_gym.engine.state import Lane, rows_in_use

Values = Singles | tuple[np.float32, ...]
Seen = Singles | Lane  # an observation, or the Lane that it is made from


def _value_in_lane(lane: Lane, row: int, column: int) -> float:
    return np.float64(describe_row(lane, row)[0][column])


@or_for_tuples(_value_in_lane)
def value_at(seen: Singles, row: int, column: int) -> float:
    """In double precision, where products of float32 values are exact."""
    return np.float64(seen[place_in(seen, row, column)])


@or_for_tuples(rows_in_use)
def rows_shown(seen: Singles) -> int:
    """The rows in use. The totals may come from a user, so they are held to the array's size."""
    claimed = seen[o.STREAMS] + seen[o.SHORT_FLOWS]
    return int(min(claimed, rows_in(len(seen)))) if claimed > 0 else 0


def _streams_of_lane(lane: Lane) -> int:
    return len(lane.buffers)


@or_for_tuples(_streams_of_lane)
def streams_shown(seen: Singles) -> int:
    return max(0, min(rows_shown(seen), int(seen[o.STREAMS])))


def _cell_of_lane(lane: Lane) -> Cell:
    workload, streams = 0.0, len(lane.buffers)
    for row in range(streams):
        workload += describe_row(lane, row)[1]
    for place in range(lane.cell.short_flows):
        workload += describe_row(lane, streams + place)[1]
    return _as_cell(describe_cell(lane, workload))


@or_for_tuples(_cell_of_lane)
def cell_of(seen: Singles) -> Cell:
    if is_wide(len(seen)):
        return _as_cell(seen)
    return Cell(*_narrow_totals(seen) + (0.0, 1.0))  # noqa: RUF005


def _flow_in_lane(lane: Lane, row: int) -> Flow:
    return _as_flow(describe_row(lane, row)[0])


@or_for_tuples(_flow_in_lane)
def flow_at(seen: Singles, row: int) -> Flow:
    if is_wide(len(seen)):
        return _as_flow(seen[wide_at(row, 0) :])
    v = _narrow_columns(seen[at(row, 0) :])
    never = v[o.PRESENT] * NO_DEADLINE
    later = (v[o.PRESENT], never, never, 0.0, 0.0, v[o.RATE])
    return Flow(*v + later)


@inline
def _as_cell(v: Values) -> Cell:
    later = (np.float64(v[9]), np.float64(v[10]))
    return Cell(*_narrow_totals(v) + later)


@inline
def _as_flow(v: Values) -> Flow:
    f = np.float64
    later = (f(v[13]), f(v[14]), f(v[15]), f(v[16]), f(v[17]), f(v[18]))
    return Flow(*_narrow_columns(v) + later)


@inline
def _narrow_totals(v: Values) -> Any:
    f = np.float64
    return f(v[0]), f(v[1]), f(v[2]), f(v[3]), f(v[4]), f(v[5]), f(v[6]), f(v[7]), f(v[8])


@inline
def _narrow_columns(v: Values) -> Any:
    f = np.float64
    return (
        f(v[0]), f(v[1]), f(v[2]), f(v[3]), f(v[4]), f(v[5]), f(v[6]),
        f(v[7]), f(v[8]), f(v[9]), f(v[10]), f(v[11]), f(v[12]),
    )  # fmt: skip


def _write_from_lane(lane: Lane, room: Singles) -> Singles:
    write_observation(lane, room)
    return room


@or_for_tuples(_write_from_lane)
def written(seen: Singles, room: Singles) -> Singles:
    """The observation as an array, for code that reads all of it. A lane's goes into `room`."""
    return seen
