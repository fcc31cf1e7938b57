"""The buffers in which the compiled loop notes each flow and each slot, if a run is recorded."""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Ints, Records, Small, zero_rows
from wsl_gym.engine.jit import inline
from wsl_gym.engine.state import CellState

OUTCOMES = ("finished", "unfinished", "blocked")
FINISHED, UNFINISHED, BLOCKED = range(len(OUTCOMES))


class FlowEntry:
    outcome: Small
    source: Small
    arrival: int
    bits: int
    delay: float
    slowdown: float


class SlotEntry:
    flows: int
    long_queue: float
    cost: float


class Journal(NamedTuple):
    """It has no lanes if nothing is recorded. Whoever runs the loop makes sure of its room."""

    counts: Ints  # [lane, (flows, slots)]
    flows: Records[Records[FlowEntry]]
    slots: Records[Records[SlotEntry]]


def new_journal(lanes: int, flows: int, slots: int) -> Journal:
    counts = np.zeros((lanes, 2), np.int64)
    return Journal(counts, zero_rows(FlowEntry, lanes, flows), zero_rows(SlotEntry, lanes, slots))


@inline
def note_slot(journal: Journal, lane: int, cell: CellState) -> None:
    entry = journal.slots[lane][journal.counts[lane, 1]]
    entry.flows, entry.long_queue, entry.cost = cell.short_flows, cell.long_queue, cell.cost
    journal.counts[lane, 1] += 1


@inline
def note_flow(
    journal: Journal,
    lane: int,
    outcome: int,
    source: int,
    arrival: int,
    bits: int,
    delay: float,
    slowdown: float,
) -> None:
    entry = journal.flows[lane][journal.counts[lane, 0]]
    entry.outcome, entry.source, entry.arrival, entry.bits = outcome, source, arrival, bits
    entry.delay, entry.slowdown = delay, slowdown
    journal.counts[lane, 0] += 1
