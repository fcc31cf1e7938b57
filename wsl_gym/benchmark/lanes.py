"""The lanes of a task's env, which take their cells from a supply and refuse the test seeds."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from wsl_gym.benchmark.supply import Supply
from wsl_gym.benchmark.tasks import SEEDS
from wsl_gym.engine.cells import Cells
from wsl_gym.envs.lanes import Lanes
from wsl_gym.errors import InputError


class TaskLanes(Lanes):
    """`reference_costs` has one for each lane's present episode, and is replaced, never changed."""

    def __init__(self, batches: Iterable[Cells], supply: Supply) -> None:
        super().__init__(batches)
        self.supply, self.rows = supply, supply.rows
        self._note_costs()

    def seed(self, seeds: Mapping[int, int]) -> None:
        test = SEEDS["test"]
        if any(seed % 2**64 in test for seed in seeds.values()):
            raise InputError(f"the seeds {test[0]:,} to {test[-1]:,} are kept for scoring")
        super().seed(seeds)

    def follow_plan(self, restarting: Iterable[Any]) -> None:
        if not self.supply.task.has_random_cells:
            return
        flags = list(restarting)
        clocks = (cell for _, cells in self.groups for cell in cells.state.cells)
        self.planned = [
            self.supply.cell(int(clock.seed), int(clock.episode)) if flag else kept
            for flag, clock, kept in zip(flags, clocks, self.planned, strict=True)
        ]
        super().follow_plan(flags)
        self._note_costs()

    def _note_costs(self) -> None:
        costs = [self.supply.reference_cost(cells.scenario) for _, cells in self.groups]
        self.reference_costs = np.repeat(costs, [cells.lanes for _, cells in self.groups])

    def __copy__(self) -> Self:
        return type(self)((copy.copy(cells) for _, cells in self.groups), self.supply)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        TaskLanes.__init__(self, (cells for _, cells in saved["groups"]), saved["supply"])
