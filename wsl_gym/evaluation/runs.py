"""What every kind of run shares: its cells, its warm-up and its counted slots."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from wsl_gym.engine.arrays import (
    Floats,
)
from wsl_gym.engine.cells import RESTART, Cells
from wsl_gym.evaluation.course import NOTED, checkpoints
from wsl_gym.evaluation.tally import new_tally
from wsl_gym.scenario.scenario import Scenario


class Run(ABC):
    """Some seeds of one agent on one scenario."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], flow_limit: int) -> None:
        self.cells = Cells(scenario, len(seeds), scenario.max_flows or flow_limit)
        self.cells.seed(seeds)
        self.cells.order_all(RESTART)
        self.tally = new_tally(len(seeds), len(scenario.classes))
        self.sums: list[Floats] = []  # the sums at each checkpoint, as a `Course` takes them

    def play(self, warmup: int, slots: int, report: Callable[[int], None]) -> None:
        """`report` hears of progress, in slots summed over seeds, and may raise to stop the run."""
        played, uncounted = 0, np.zeros_like(self._so_far())
        for checkpoint in checkpoints(warmup, slots):
            self._play_period(checkpoint - played, report)
            played = checkpoint
            self.sums.append(uncounted + self._so_far())
            if checkpoint == warmup:
                self._end_warmup()
                uncounted = self.sums[-1] - self._so_far()

    def play_unwatched(self, warmup: int, slots: int, report: Callable[[int], None]) -> None:
        """The same tally with no checkpoints, which would take longer than a short run does."""
        self._play_period(warmup, report)
        self._end_warmup()
        self._play_period(slots, report)

    def _end_warmup(self) -> None:
        # A seed that diverged in the warm-up keeps its counts: they are all that it has.
        for part in self.tally:
            part[self.tally.totals["stopped"] == 0] = 0

    def _so_far(self) -> Floats:
        return np.column_stack([self.tally.totals[name] for name in NOTED])

    def _play_period(self, slots: int, report: Callable[[int], None]) -> None:
        while slots:
            played = slots if self.tally.totals["stopped"].all() else self._advance(slots)
            slots -= played
            report(played * self.cells.lanes)

    @abstractmethod
    def _advance(self, most: int) -> int:
        """Play between 1 and `most` slots, and say how many."""
