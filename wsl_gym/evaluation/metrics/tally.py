"""What is counted in each slot of a run. Its memory does not grow with the run."""

from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.unseen import forget_row
from wsl_gym.engine.arrays import Floats, Ints, Records, zero_rows, zeros
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import NO_DEADLINE, Model
from wsl_gym.engine.queues import backlog
from wsl_gym.engine.slot import (
    Service,
    Transmission,
    begin_slot,
    blocks_to_decode,
    decode,
    next_block,
    send,
)
from wsl_gym.engine.state import NOBODY, Air, Lane
from wsl_gym.engine.traffic import arrival
from wsl_gym.evaluation.metrics import histograms
from wsl_gym.evaluation.recording import BLOCKED, FINISHED, Journal, note_flow, note_slot


class Totals:
    slots: int
    decisions: int
    flows: int
    arrived: int
    blocked: int
    finished: int
    unfinished: int
    invalid_actions: int
    used_blocks: int
    transmissions: int  # first attempts
    failures: int  # among those
    stopped: int
    cost: float
    long_queue: float
    sent: float
    stream_sent: float  # leaving out full buffers
    backlog_rise: float
    delay: float
    delay_squared: float


class ClassTotals:
    """Sums over a class's finished flows. If it has a deadline, its other flows are `due` too."""

    finished: int
    due: int
    late: int
    delay: float
    slowdown: float
    throughput: float
    throughput_squared: float


class StreamTotals:
    sent: float
    dropped: float
    held: float  # the bits that were sent, dropped or left over; 0 for a full buffer
    waiting: float  # its backlog, summed over slots
    frames: int  # with a deadline, that got through or were dropped
    late_frames: int


class Tally(NamedTuple):
    totals: Records[Totals]  # [lane]
    delays: Ints  # [lane, bin]
    throughputs: Ints  # [lane, bin]
    by_class: Records[Records[ClassTotals]]  # [lane, class]
    by_stream: Records[Records[StreamTotals]]  # [lane, stream]


def sums_of(tally: Tally) -> dict[str, Any]:
    """What a metric's formula reads: `Totals`, and `ClassTotals` summed over the classes.

    Under "streams" it has the `StreamTotals` themselves, as [lane, stream].
    """
    totals: Any = tally.totals
    by_class: Any = tally.by_class
    sums = {name: by_class[name].sum(axis=1) for name in by_class.dtype.names}
    return sums | {name: totals[name] for name in totals.dtype.names} | {"streams": tally.by_stream}


def new_tally(lanes: int, classes: int, streams: int = 0) -> Tally:
    return Tally(
        zeros(Totals, lanes),
        np.zeros((lanes, histograms.DELAY_BINS), np.int64),
        np.zeros((lanes, histograms.THROUGHPUT_BINS), np.int64),
        zero_rows(ClassTotals, lanes, classes),
        zero_rows(StreamTotals, lanes, streams),
    )


@inline
def play_decision(
    model: Model,
    lane: Lane,
    air: Air | None,
    chosen: Transmission,
    tally: Tally,
    journal: Journal,
    index: int,
    memory: Floats,
) -> bool:
    """Serve the chosen row and move on. True if that ended the slot.

    Flows that leave are dropped from the agent's `memory`, which may be empty.
    """
    cell, totals = lane.cell, tally.totals[index]
    if cell.block == 0:
        _count_slot(model, lane, tally, journal, index)
        _count_backlogs(model, lane, air, tally.by_stream[index])
    service = send(model, lane, air, chosen)
    if service.row == NOBODY and _holds_a_flow(lane):
        totals.invalid_actions += 1
    totals.decisions += 1
    _count_service(model, lane, service, tally, journal, index, memory)
    if air is not None:
        for block in range(blocks_to_decode(lane, air)):
            service = decode(model, lane, air, block)
            _count_service(model, lane, service, tally, journal, index, memory)
    if next_block(lane, air):
        return False
    if air is not None:
        _count_frames(lane, tally.by_stream[index])
    totals.unfinished = cell.short_flows
    totals.backlog_rise -= cell.long_queue
    begin_slot(model, lane, air)
    totals.backlog_rise += cell.long_queue
    if cell.blocked and not cell.capped:
        totals.stopped = 1
    return True


@inline
def _count_service(
    model: Model,
    lane: Lane,
    service: Service,
    tally: Tally,
    journal: Journal,
    index: int,
    memory: Floats,
) -> None:
    totals, row = tally.totals[index], service.row
    totals.used_blocks += service.used_block
    totals.transmissions += service.first_attempt
    totals.failures += service.first_attempt & service.failed
    totals.sent += service.sent
    if 0 <= row < len(lane.buffers):
        tally.by_stream[index][row].sent += service.sent
        totals.stream_sent += service.sent * (1 - model.streams[row].saturated)
    if service.delay:
        _count_finished(model, lane.cell.slot, service, tally, journal, index)
        forget_row(memory, row)


@inline
def _count_slot(model: Model, lane: Lane, tally: Tally, journal: Journal, index: int) -> None:
    cell, totals, recording = lane.cell, tally.totals[index], len(journal.counts) > 0
    totals.slots += 1
    totals.cost += cell.cost
    totals.flows += cell.short_flows
    totals.long_queue += cell.long_queue
    totals.arrived += cell.arrived
    totals.blocked += cell.blocked
    if recording:
        note_slot(journal, index, cell)
    if recording or model.settings[0].has_deadlines:
        for number in range(cell.arrived - cell.blocked, cell.arrived):
            source, size, _ = arrival(model, cell, number)
            due = model.classes[source].deadline != NO_DEADLINE
            tally.by_class[index][source].due += due
            tally.by_class[index][source].late += due
            if recording:
                note_flow(journal, index, BLOCKED, source, cell.slot, size, np.nan, np.nan)


@inline
def _count_backlogs(
    model: Model, lane: Lane, air: Air | None, by_stream: Records[StreamTotals]
) -> None:
    for row in range(len(lane.buffers)):
        own, queue = by_stream[row], float(backlog(lane, air, row))
        if air is not None:
            if model.streams[row].saturated:
                continue
            # Those of the first counted slot were held only in the warm-up.
            own.dropped += lane.buffers[row].dropped_bits * (own.held > 0)
        own.waiting += queue
        own.held = own.sent + own.dropped + queue


@inline
def _count_frames(lane: Lane, by_stream: Records[StreamTotals]) -> None:
    for row in range(len(lane.buffers)):
        own, buffer = by_stream[row], lane.buffers[row]
        if lane.flows[row].deadline != NO_DEADLINE:
            own.frames += buffer.timely_frames + buffer.late_frames
            own.late_frames += buffer.late_frames


@inline
def _count_finished(
    model: Model, slot: int, service: Service, tally: Tally, journal: Journal, index: int
) -> None:
    delay, source, size = service.delay, service.flow_class, service.size
    totals, own = tally.totals[index], tally.by_class[index][np.uint64(source)]
    throughput, deadline = size / delay, model.classes[np.uint64(source)].deadline
    slowdown = delay * min(service.mean_rate / size, 1.0)
    totals.finished += 1
    totals.delay += delay
    totals.delay_squared += np.float64(delay) * delay
    tally.delays[index, histograms.delay_bin(delay)] += 1
    tally.throughputs[index, histograms.throughput_bin(throughput)] += 1
    own.finished += 1
    own.delay += delay
    own.slowdown += slowdown
    own.throughput += throughput
    own.throughput_squared += throughput * throughput
    if deadline != NO_DEADLINE:
        own.due += 1
        own.late += delay > deadline
    if len(journal.counts):
        note_flow(journal, index, FINISHED, source, slot - delay + 1, int(size), delay, slowdown)


@inline
def _holds_a_flow(lane: Lane) -> bool:
    flows = lane.cell.short_flows
    for row in range(len(lane.buffers)):
        flows += lane.buffers[row].present
    return flows > 0
