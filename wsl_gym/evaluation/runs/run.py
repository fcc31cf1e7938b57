"""What every kind of run shares: its cells, its warm-up and its counted slots."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Floats
from wsl_gym.engine.cells import Cells
from wsl_gym.engine.model import NO_DEADLINE
from wsl_gym.evaluation.checks.trends import checkpoints, noted
from wsl_gym.evaluation.metrics.tally import Tally, new_tally
from wsl_gym.evaluation.recording import Notes, Recorder, new_journal
from wsl_gym.scenario.scenario import Scenario

Report = Callable[[int], None]
_NO_JOURNAL = new_journal(0, 0, 0)


class Stop(Event):
    """A thread cannot be killed, so its run asks at each report whether to stop."""

    def check(self, slots: int) -> None:
        if self.is_set():
            raise CancelledError


class Played(NamedTuple):
    """What some seeds counted."""

    tally: Tally
    sums: list[Floats]  # at each checkpoint, as a `Timeline` takes them
    ends: list[int]  # the slot at which each seed ended
    notes: list[Notes]  # none unless the run was recorded
    warnings: tuple[str, ...] = ()

    @classmethod
    def joined(cls, parts: Sequence["Played"]) -> "Played":
        tallies, sums, ends, notes, _ = zip(*parts, strict=True)
        # Without `dtype`, NumPy would take longer to work it out than to copy.
        joined = (np.concatenate(each, dtype=each[0].dtype) for each in zip(*tallies, strict=True))
        return cls(
            Tally._make(joined),
            list(map(np.concatenate, zip(*sums, strict=True))),
            [end for each in ends for end in each],
            [note for each in notes for note in each],
        )


class Run(ABC):
    """Some seeds of one agent on one scenario."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], flow_limit: int) -> None:
        self.cells = Cells(scenario, len(seeds), scenario.max_flows or flow_limit)
        self.cells.seed(seeds)
        self.cells.restart()
        self.tally = new_tally(len(seeds), len(scenario.classes), len(scenario.streams))
        self.journal = _NO_JOURNAL
        self._recorder: Recorder | None = None
        self._sums: list[Floats] = []

    def play(self, warmup: int, slots: int, report: Report, record: bool = False) -> Played:
        """`report` hears of progress, in slots summed over seeds, and may raise to stop the run."""
        for period in self.periods(warmup, slots, record):
            self.play_period(period, report)
        return self.played()

    def periods(self, warmup: int, slots: int, record: bool = False) -> Iterator[int]:
        """The slots to each next checkpoint, which the caller plays before it asks again."""
        played, uncounted = 0, np.zeros_like(self._so_far())
        for checkpoint in checkpoints(warmup, slots, self.cells.scenario):
            yield checkpoint - played
            played = checkpoint
            self._sums.append(uncounted + self._so_far())
            if checkpoint == warmup:
                self.end_warmup()
                uncounted = self._sums[-1] - self._so_far()
                if record:
                    self._recorder = Recorder(self.cells)
                    self.journal = self._recorder.journal
        self.count_unfinished()

    def played(self) -> Played:
        notes = self._recorder.notes if self._recorder else []
        return Played(self.tally, self._sums, self.cells.state.cells["slot"].tolist(), notes)

    def end_warmup(self) -> None:
        # A seed that diverged in the warm-up keeps its counts: they are all that it has.
        parts: Any = self.tally
        for part in parts:
            part[self.tally.totals["stopped"] == 0] = 0

    def count_unfinished(self) -> None:
        """Add the flows left at the end to the deadlines' counts, and to the records."""
        if not (self._recorder or self.cells.model.settings["has_deadlines"][0]):
            return
        state, first = self.cells.state, len(self.cells.scenario.streams)
        for lane, count in enumerate(self.tally.totals["unfinished"].tolist()):
            # These are the oldest. Any others arrived in the slot after the run's last.
            flows, own = state.flows[lane][first : first + count], self.tally.by_class[lane]
            due = flows["deadline"] != NO_DEADLINE
            late = due & (state.cells["slot"][lane] - flows["born"] + 1 > flows["deadline"])
            np.add.at(own["due"], flows["source"], due)
            np.add.at(own["late"], flows["source"], late)
            if self._recorder:
                self._recorder.add_unfinished(lane, flows)

    def _so_far(self) -> Floats:
        return noted(self.tally, self.cells.scenario)

    def play_period(self, slots: int, report: Report) -> None:
        while slots:
            if self.tally.totals["stopped"].all():
                played = slots
            elif self._recorder:
                played = self._advance(min(slots, self._recorder.batch))
                self._recorder.collect()
            else:
                played = self._advance(slots)
            slots -= played
            report(played * self.cells.lanes)

    @abstractmethod
    def _advance(self, most: int) -> int:
        """Play between 1 and `most` whole slots, and say how many."""
