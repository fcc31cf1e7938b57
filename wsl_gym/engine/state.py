"""The arrays that change from slot to slot. Each cell of a batch is a lane."""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine.jit import Array, Record, inline, macro
from wsl_gym.engine.model import record_type
from wsl_gym.errors import InputError
from wsl_gym.limits import MAX_PLACES

CELL = record_type(
    whole="capped episode slot short_flows arrived blocked accepted paired_slots",
    real="long_queue cost arrival_rate mean_size mean_first_rate rate_repeats",
    bits="seed arrival_key",
)
FLOW = record_type(
    # `source` is a short flow's class, or the number of classes plus a stream's index.
    whole="source link born queue last_served rate best_rate best_slot peak_rate state best_state",
    real="rate_sum served",
    bits="key",
)
# What a stream has besides its FLOW record. Its oldest queued bit arrived in `head_slot`, and
# `head_bits` of that slot's bits are left. `future_bits` are shown but have not yet arrived.
BUFFER = record_type(whole="present long_lived head_slot head_bits future_bits", bits="key")


class State(NamedTuple):
    cells: Array  # [lane]
    flows: Array  # [lane, row]: streams, then short flows from oldest to youngest
    buffers: Array  # [lane, stream]


class Lane(NamedTuple):
    cell: Record
    flows: Array
    buffers: Array


def new_state(lanes: int, streams: int, max_flows: int) -> State:
    rows = streams + max_flows
    if lanes * rows > MAX_PLACES:
        raise InputError(
            f"{lanes:,} cells of {rows:,} rows are {lanes * rows:,} places; "
            f"the limit is {MAX_PLACES:,}"
        )
    return State(
        np.zeros(lanes, CELL), np.zeros((lanes, rows), FLOW), np.zeros((lanes, streams), BUFFER)
    )


@macro
def lane_of(state: State, index: int) -> Lane:
    return Lane(state.cells[index], state.flows[index], state.buffers[index])


@inline
def rows_in_use(lane: Lane) -> int:
    return len(lane.buffers) + lane.cell.short_flows
