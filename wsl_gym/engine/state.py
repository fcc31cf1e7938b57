"""The arrays that change from slot to slot. Each cell of a batch is a lane."""

from typing import NamedTuple

from wsl_gym.engine.arrays import (
    Bits,
    Records,
    zero_rows,
    zeros,
)
from wsl_gym.engine.jit import inline, macro
from wsl_gym.errors import InputError
from wsl_gym.limits import MAX_PLACES


class CellState:
    capped: int
    episode: int
    slot: int
    short_flows: int
    arrived: int
    blocked: int
    accepted: int
    paired_slots: int
    long_queue: float
    cost: float
    arrival_rate: float
    mean_size: float
    mean_first_rate: float
    rate_repeats: float
    seed: Bits
    arrival_key: Bits


class FlowState:
    source: int  # a short flow's class, or the number of classes plus a stream's index
    link: int
    born: int
    queue: int
    last_served: int
    rate: int
    best_rate: int
    best_slot: int
    peak_rate: int
    state: int
    best_state: int
    rate_sum: float
    served: float
    key: Bits


class Buffer:
    """What a stream has besides its FlowState."""

    present: int
    long_lived: int
    head_slot: int  # when its oldest queued bit arrived
    head_bits: int  # what is left of that slot's bits
    future_bits: int  # shown in its queue, but yet to arrive
    key: Bits


class State(NamedTuple):
    cells: Records[CellState]  # [lane]
    flows: Records[Records[FlowState]]  # [lane, row]: streams, then short flows, oldest first
    buffers: Records[Records[Buffer]]  # [lane, stream]


class Lane(NamedTuple):
    cell: CellState
    flows: Records[FlowState]
    buffers: Records[Buffer]


def new_state(lanes: int, streams: int, max_flows: int) -> State:
    rows = streams + max_flows
    if lanes * rows > MAX_PLACES:
        raise InputError(
            f"{lanes:,} cells of {rows:,} rows are {lanes * rows:,} places; "
            f"the limit is {MAX_PLACES:,}"
        )
    return State(
        zeros(CellState, lanes),
        zero_rows(FlowState, lanes, rows),
        zero_rows(Buffer, lanes, streams),
    )


@macro
def lane_of(state: State, index: int) -> Lane:
    return Lane(state.cells[index], state.flows[index], state.buffers[index])


@inline
def rows_in_use(lane: Lane) -> int:
    return len(lane.buffers) + lane.cell.short_flows
