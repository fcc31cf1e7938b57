"""How releases 0.1 and 0.2 read an observation. Only the table of moved names leads here."""

import numpy as np

from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.jit import inline, or_for_tuples
from wsl_gym.engine.layout import CELL_V0, DOWNLINK_V0, LAYOUTS, layout_of, row_start
from wsl_gym.engine.observe import Seen, flow_at, write_in_layout
from wsl_gym.engine.state import Lane

WIDE_HEADER, WIDE_WIDTH = CELL_V0
TOTALS, COLUMNS = DOWNLINK_V0.total_names, DOWNLINK_V0.column_names
for _names in (TOTALS, COLUMNS):  # QUEUE is the index of `queue`, and so on
    globals().update({name.upper(): index for index, name in enumerate(_names)})


def observation_size(rows: int, wide: bool = False) -> int:
    return LAYOUTS[bool(wide)].size(rows)


@inline
def is_wide(size: int) -> bool:
    return layout_of(size) == CELL_V0


@inline
def at(row: int, column: int) -> np.uint64:
    return row_start(DOWNLINK_V0, row) + np.uint64(column)


@inline
def wide_at(row: int, column: int) -> np.uint64:
    return row_start(CELL_V0, row) + np.uint64(column)


@inline
def place_in(observation: Singles, row: int, column: int) -> np.uint64:
    return row_start(layout_of(len(observation)), row) + np.uint64(column)


def _write_from_lane(lane: Lane, room: Singles) -> Singles:
    write_observation(lane, room)
    return room


@or_for_tuples(_write_from_lane)
def written(seen: Singles, room: Singles) -> Singles:
    """The observation as an array, for code that reads all of it. A lane's goes into `room`."""
    return seen


@inline
def value_at(seen: Seen, row: int, column: int) -> float:
    return flow_at(seen, row)[column]


@inline
def write_observation(lane: Lane, observation: Singles) -> int:
    return int(write_in_layout(lane, observation, layout_of(len(observation))))
