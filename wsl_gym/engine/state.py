"""The arrays that change from slot to slot. Each cell of a batch is a lane."""

import math
from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Bits, Ints, Records, Small, dtype_of, zero_rows, zeros
from wsl_gym.engine.jit import inline, macro, or_for_tuples
from wsl_gym.errors import InputError
from wsl_gym.limits import MAX_PLACES
from wsl_gym.scenario.carrier import Carrier
from wsl_gym.scenario.links.rates import CQI_TABLES
from wsl_gym.scenario.scenario import Scenario

NOBODY = -1  # in place of a row or a block
SOURCE_SPAN = 2**11  # more than there can be classes and streams


class CellState:
    capped: int
    episode: int
    slot: int
    short_flows: int
    arrived: int
    blocked: int
    accepted: int
    finished: int  # counted only where sizes are hidden
    visible_bits: int
    paired_slots: int
    phase: int
    phase_end: int
    block: int
    blocks: int
    report_age: int
    long_queue: float
    long_unconfirmed: float  # streams' bits that are decoded, which the base station cannot know
    cost: float
    arrival_rate: float
    mean_size: float
    mean_first_rate: float
    rate_repeats: float
    seed: Bits
    arrival_key: Bits


class FlowState:
    born: int
    queue: int  # all its bits that are not known to have got through, `retry_bits` among them
    retry_bits: int
    last_served: int
    rate: int  # as reported, on the block being assigned
    top_reported: int  # over all blocks
    best_rate: int
    best_slot: int
    peak_rate: int
    rate_sum: float
    served: float  # as agents are told: `delivered`, but with link adaptation the bits newly sent
    delivered: float  # the bits that have left its queue by getting through
    key: Bits
    source: Small  # a short flow's class, or the number of classes plus a stream's index
    tag: Small  # for oracles: source, plus SOURCE_SPAN × (level + 1) if it drew a mean SNR
    link: Small
    state: Small
    best_state: Small
    deadline: Small
    weight: np.float32
    rate_ahead: np.float32


class Buffer:
    """What a stream has besides its FlowState."""

    present: int
    long_lived: int
    head_slot: int  # when its oldest queued bit arrived
    head_bits: int  # what is left of that slot's bits
    future_bits: int  # shown in its queue, but yet to arrive
    key: Bits
    # Frames are numbered from 0. Those from the oldest up to the unopened one have a `Frame`.
    oldest_frame: int
    unopened_frame: int
    coming_frame: int
    coming_slot: int
    # In this slot.
    timely_frames: int
    late_frames: int
    dropped_bits: int


class BlockState:
    """A flow's report on one block."""

    rate: int
    mean_ahead: float  # of this block's rate and the later blocks'
    snr: float  # on a fading link, with the offset
    state: Small
    best_state: Small


class Retry:
    key: Bits  # its flow's
    bits: int


class Reporter:
    """How a flow on a fading link reports, and what else link adaptation keeps of it."""

    offset_db: float
    scale: float  # of the SNRs in its report: the offset as it was then, as a plain ratio
    has_moved: int  # whether the offset has, since then
    top_cqi: int  # of its report
    first_block: int  # of its new transmission in this slot, or NOBODY
    decoded: int  # those of its `retry_bits` that have got through


class Flight:
    """A block of a transmission whose outcome is not yet known. The first holds its figures."""

    first_block: int  # NOBODY if the block is free
    key: Bits  # its flow's
    first_slot: int
    blocks: int
    bits: int
    attempts: int  # that have ended
    is_decoded: int
    reported: float  # the information of its blocks, in sum
    received: float  # likewise, and over all attempts


class Frame:
    bits: int  # that are not known to have got through
    retry_bits: int
    decoded: int  # those of its `retry_bits` that have got through


class Air(NamedTuple):
    """What a lane needs for a carrier, a fading link, full buffers or frames. `Airs` has many."""

    blocks: Records[Records[BlockState]]  # [row, block]
    retries: Records[Records[Retry]]  # [slot modulo the retry delay, block]
    frames: Records[Records[Frame]]  # [stream, frame modulo the room for them]
    frame_retries: Ints  # [stream, frame as above, first slot modulo the longest wait]: bits
    reporters: Records[Reporter]  # [row]
    # These have no columns without link adaptation.
    flights: Records[Records[Flight]]  # [slot modulo the retry delay, block]
    top_slots: Ints  # [row, CQI]: the last slot in which it was the best of the flow's report


class Airs(NamedTuple):
    blocks: Records[Records[Records[BlockState]]]
    retries: Records[Records[Records[Retry]]]
    frames: Records[Records[Records[Frame]]]
    frame_retries: Ints
    reporters: Records[Records[Reporter]]
    flights: Records[Records[Records[Flight]]]
    top_slots: Ints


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


def new_airs(lanes: int, rows: int, scenario: Scenario) -> Airs | None:
    """None for a scenario that needs no `Air`."""
    has_packets = all(stream.has_packets for stream in scenario.streams)
    if has_packets and not (scenario.carrier or scenario.fading_links):
        return None
    carrier, adaptation = scenario.carrier or Carrier(), scenario.link_adaptation
    frames, attempts = (len(scenario.streams), int(scenario.open_frames)), 1
    adapted_blocks = cqis = 0
    if adaptation:
        adapted_blocks, attempts, cqis = carrier.blocks, adaptation.attempts, len(CQI_TABLES[1])
    parts = (
        ((rows, carrier.blocks), dtype_of(BlockState)),
        ((carrier.retry_delay, carrier.blocks), dtype_of(Retry)),
        (frames, dtype_of(Frame)),
        ((*frames, attempts * carrier.retry_delay), np.dtype(np.int64)),
        ((rows,), dtype_of(Reporter)),
        ((carrier.retry_delay, adapted_blocks), dtype_of(Flight)),
        ((rows, cqis), np.dtype(np.int64)),
    )
    places = lanes * max(math.prod(shape) for shape, _ in parts)
    if places > 4 * MAX_PLACES:
        raise InputError(
            f"{lanes:,} cells of {rows:,} rows on {carrier.blocks} blocks need {places:,} reports "
            f"or retries; the limit is {4 * MAX_PLACES:,}"
        )
    return Airs._make(np.zeros((lanes, *shape), kind) for shape, kind in parts)


def _air_in(airs: Airs, index: int) -> Air:
    return Air(
        airs.blocks[index],
        airs.retries[index],
        airs.frames[index],
        airs.frame_retries[index],
        airs.reporters[index],
        airs.flights[index],
        airs.top_slots[index],
    )


@or_for_tuples(_air_in)
def air_of(airs: None, index: int) -> Air | None:
    return None


@macro
def lane_of(state: State, index: int) -> Lane:
    return Lane(state.cells[index], state.flows[index], state.buffers[index])


@inline
def rows_in_use(lane: Lane) -> int:
    return len(lane.buffers) + lane.cell.short_flows


@inline
def row_of(lane: Lane, key: Bits) -> int:
    """Rows shift as flows leave, so what outlasts a slot finds its flow by the key."""
    for row in range(rows_in_use(lane)):
        if lane.flows[row].key == key:
            return row
    return NOBODY
