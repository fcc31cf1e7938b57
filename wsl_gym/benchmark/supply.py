"""Each episode's cell in a task's env, and the cost that divides its reward."""

import hashlib
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from wsl_gym.agents.making import make_agent
from wsl_gym.benchmark.cells import RANDOM_CELL_ROWS, random_cell
from wsl_gym.benchmark.tasks import SEEDS, Task, is_test_cell
from wsl_gym.engine.layout import LAYOUTS
from wsl_gym.envs.arguments import capped_scenario, required_cap
from wsl_gym.envs.scaling import scaled_space
from wsl_gym.errors import InputError, brief, whole_number
from wsl_gym.evaluation.runs.compiled import CompiledRun
from wsl_gym.limits import MAX_FLOWS
from wsl_gym.scenario.named import ScenarioLike
from wsl_gym.scenario.random_cells import RANDOM_SEEDS
from wsl_gym.scenario.scenario import Scenario

OwnCells = Sequence[ScenarioLike] | Callable[[int], ScenarioLike] | None
_SAMPLED = 32  # of a user's function's cells, to find the spaces
# A reference's run in a new cell, on one seed for all: about 500 arrivals, within these lengths.
_SEED, _ARRIVALS, _LEAST_SLOTS, _MOST_SLOTS = SEEDS["validation"][0], 500, 4000, 100_000


class Supply:
    """Where an env's cells come from, and the room that they need.

    Attributes:
        first: A cell to build the env with.
        rows: The rows of its observation.
        wide: Whether that is the observation of WSLCell-v0.
    """

    def __init__(self, task: Task, own: OwnCells = None, rows: int | None = None) -> None:
        if (own is not None or rows is not None) and not task.has_random_cells:
            raise InputError(f"only AnyCell takes cells and rows; {task.name} never changes")
        self.task, self._own = task, own
        if callable(own):
            sample = [capped_scenario(own(seed), {}) for seed in range(_SAMPLED)]
        elif own is None:
            sample = [self._random(0, 0) if task.has_random_cells else task.scenario]
        elif isinstance(own, list | tuple) and own:
            self._own = sample = [capped_scenario(each, {}) for each in own]
        else:
            raise InputError(
                f"cells is a list of scenarios, or a function from a seed to one, not {brief(own)}"
            )
        self.first, self.wide = sample[0], any(each.cell_settings for each in sample)
        least = max(*map(_rows_of, sample), RANDOM_CELL_ROWS if callable(own) else 1)
        self.rows = least if rows is None else whole_number("rows", rows, 1, MAX_FLOWS)
        for each in sample:
            self._checked(each)

    @property
    def scaled_space(self) -> Box:
        return scaled_space(self.task.name, self.rows, LAYOUTS[self.wide])

    def cell(self, seed: int, episode: int) -> Scenario:
        """Of the random cells, only those of the training set can come up."""
        if self._own is None:
            return self._random(seed, episode)
        if callable(self._own):
            drawn = self._own(_drawn(RANDOM_SEEDS["training"], seed, episode))
            return self._checked(capped_scenario(drawn, {}))
        return _drawn(self._own, seed, episode)

    def reference_cost(self, scenario: Scenario) -> float:
        return self.task.reference_cost or _cost_in(scenario, self.task.reference)

    def _random(self, seed: int, episode: int) -> Scenario:
        attempt = 0
        while not (cell := random_cell(_drawn(RANDOM_SEEDS["training"], seed, episode, attempt))):
            attempt += 1
        return cell

    def _checked(self, cell: Scenario) -> Scenario:
        if is_test_cell(cell):
            raise InputError(f"the cell {cell.name} is kept for scoring")
        if _rows_of(cell) > self.rows:
            raise InputError(
                f"a cell has {_rows_of(cell)} streams and places, but the env has {self.rows} "
                "rows; make it with more, as rows="
            )
        if cell.blocks != self.first.blocks:
            raise InputError("the cells of an env must all have one number of blocks")
        if cell.cell_settings and not self.wide:
            raise InputError(
                f"a cell has {' and '.join(cell.cell_settings)}, for which the observation has no "
                f"room: it was chosen to suit the cells of the seeds 0 to {_SAMPLED - 1}"
            )
        return cell


def _rows_of(cell: Scenario) -> int:
    return len(cell.streams) + required_cap(cell)


def _drawn(options: Sequence[Any], *key: int) -> Any:
    """By a hash, which unlike NumPy's generators is the same in every release."""
    number = int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:8])
    return options[number % len(options)]


@lru_cache(maxsize=512)
def _cost_in(cell: Scenario, rule: str) -> float:
    slots = int(np.clip(_ARRIVALS / (cell.arrival_rate or 1), _LEAST_SLOTS, _MOST_SLOTS))
    run = CompiledRun(make_agent(rule), cell, _SEED, required_cap(cell))  # type: ignore[arg-type]
    run.play_period(slots, lambda slots: None)
    if not (cost := float(run.tally.totals["cost"][0]) / slots) > 0:
        raise InputError("a cell costs nothing under the reference rule, so it can give no reward")
    return cost
