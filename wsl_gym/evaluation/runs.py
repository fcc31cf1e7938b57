"""What every kind of run shares: its cells, its warm-up and its counted slots."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from wsl_gym.engine.cells import RESTART, Cells
from wsl_gym.engine.jit import Array
from wsl_gym.evaluation.tally import new_tally
from wsl_gym.scenario.scenario import Scenario

QUARTERS = 4


class Run(ABC):
    """Some seeds of one agent on one scenario."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], flow_limit: int) -> None:
        self.cells = Cells(scenario, len(seeds), scenario.max_flows or flow_limit)
        self.cells.seed(seeds)
        self.cells.order_all(RESTART)
        self.tally = new_tally(len(seeds), len(scenario.classes))
        self.quarters: list[Array] = []  # the totals as each quarter of the counted slots ended

    def play(self, warmup: int, slots: int, report: Callable[[int], None]) -> None:
        """`report` hears of progress, in slots summed over seeds, and may raise to stop the run."""
        self._play_period(warmup, report)
        # A seed that diverged in the warm-up keeps its counts: they are all that it has.
        for part in self.tally:
            part[self.tally.totals["stopped"] == 0] = 0
        for quarter in range(QUARTERS):
            self._play_period((slots + quarter) // QUARTERS, report)
            self.quarters.append(self.tally.totals.copy())

    def _play_period(self, slots: int, report: Callable[[int], None]) -> None:
        while slots:
            played = slots if self.tally.totals["stopped"].all() else self._advance(slots)
            slots -= played
            report(played * self.cells.lanes)

    @abstractmethod
    def _advance(self, most: int) -> int:
        """Play between 1 and `most` slots, and say how many."""
