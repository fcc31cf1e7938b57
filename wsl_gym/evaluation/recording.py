"""A recorded run: the journal that the compiled loop writes, and the frames made from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.engine.arrays import Ints, Records, Small, dtype_of, zero_rows
from wsl_gym.engine.cells import Cells
from wsl_gym.engine.jit import inline
from wsl_gym.engine.state import CellState
from wsl_gym.errors import InputError
from wsl_gym.limits import MAX_RECORD_BYTES
from wsl_gym.scenario.scenario import Scenario

if TYPE_CHECKING:
    from pandas import DataFrame

OUTCOMES = ("finished", "unfinished", "blocked")
FINISHED, UNFINISHED, BLOCKED = range(len(OUTCOMES))
_SLOTS_IN_A_BATCH = 16_384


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


def check_record_size(scenario: Scenario, slots: int, seeds: int) -> None:
    per_slot = dtype_of(SlotEntry).itemsize + scenario.arrival_rate * dtype_of(FlowEntry).itemsize
    if (size := per_slot * slots * seeds) > MAX_RECORD_BYTES:
        raise InputError(
            f"these records would take {size / 2**30:,.1f} GiB, and the limit is "
            f"{MAX_RECORD_BYTES / 2**30:g} GiB; record at most "
            f"{math.floor(MAX_RECORD_BYTES / per_slot):,} slots over all seeds"
        )


@dataclass(frozen=True, eq=False)
class Notes:
    """What was noted of one seed, in batches."""

    flows: list[NDArray[Any]]
    slots: list[NDArray[Any]]


class Recorder:
    """Empties a run's journal after each batch of slots, so that the loop never lacks room."""

    def __init__(self, cells: Cells) -> None:
        self.batch = max(1, _SLOTS_IN_A_BATCH // cells.lanes)
        # In a slot, each block can finish a flow and each arrival can be blocked.
        most_flows = cells.scenario.blocks + int(cells.model.phases["levels"].max())
        self.journal = new_journal(cells.lanes, self.batch * most_flows, self.batch)
        self.notes = [Notes([], []) for _ in range(cells.lanes)]

    def collect(self) -> None:
        journal: Any = self.journal
        for lane, (flows, slots) in enumerate(journal.counts):
            self.notes[lane].flows.append(_joined([journal.flows[lane, :flows]], FlowEntry))
            self.notes[lane].slots.append(_joined([journal.slots[lane, :slots]], SlotEntry))
        journal.counts[:] = 0

    def add_unfinished(self, lane: int, flows: Any) -> None:
        entries = np.zeros(len(flows), dtype_of(FlowEntry))
        entries["outcome"], entries["delay"], entries["slowdown"] = UNFINISHED, np.nan, np.nan
        entries["source"], entries["arrival"] = flows["source"], flows["born"]
        entries["bits"] = flows["queue"] + flows["delivered"].astype(np.int64)
        self.notes[lane].flows.append(entries)


@dataclass(frozen=True, eq=False)
class Recording:
    """The frames are made when they are first asked for, and pandas is imported then."""

    scenario: Scenario
    seeds: tuple[int, ...]
    warmup: int
    ends: list[int]  # the slot at which each seed's run ended
    notes: list[Notes]

    @cached_property
    def flows(self) -> "DataFrame":
        import pandas as pd

        by_seed = [_joined(each.flows, FlowEntry) for each in self.notes]
        counts = list(map(len, by_seed))
        entries = _joined([e[np.argsort(e["arrival"], kind="stable")] for e in by_seed], FlowEntry)
        deadlines = np.array([c.deadline or math.inf for c in self.scenario.classes])
        outcome, sources = entries["outcome"], entries["source"]
        least_delay = np.select(
            [outcome == UNFINISHED, outcome == BLOCKED],
            [np.repeat(self.ends, counts) - entries["arrival"] + 1, math.inf],
            entries["delay"],
        )
        return pd.DataFrame(
            {
                "seed": self._seed_column(counts),
                "flow_class": pd.Categorical.from_codes(sources, self.scenario.class_names),
                "arrival": entries["arrival"],
                "size": entries["bits"],
                "delay": entries["delay"],
                "slowdown": entries["slowdown"],
                "throughput": entries["bits"] / entries["delay"],
                "late": least_delay > deadlines[sources],
                "outcome": pd.Categorical.from_codes(outcome, OUTCOMES),
            }
        )

    @cached_property
    def series(self) -> "DataFrame":
        import pandas as pd

        by_seed = [_joined(each.slots, SlotEntry) for each in self.notes]
        entries = _joined(by_seed, SlotEntry)
        return pd.DataFrame(
            {
                "seed": self._seed_column(list(map(len, by_seed))),
                "slot": np.concatenate([self.warmup + np.arange(len(each)) for each in by_seed]),
                **{name: entries[name] for name in ("flows", "long_queue", "cost")},
            }
        )

    def _seed_column(self, counts: list[int]) -> NDArray[Any]:
        kind = np.int64 if max(self.seeds) < 2**63 else np.uint64
        return np.repeat(np.array(self.seeds, kind), counts)


def _joined(parts: list[NDArray[Any]], kind: type) -> NDArray[Any]:
    """A copy, made as bytes, since NumPy would copy records field by field."""
    raw = np.concatenate([np.zeros(0, np.uint8), *(part.view(np.uint8) for part in parts)])
    return raw.view(dtype_of(kind))
