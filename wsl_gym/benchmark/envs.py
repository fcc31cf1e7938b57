"""The envs of the benchmark's ids."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from wsl_gym.benchmark.lanes import TaskLanes
from wsl_gym.benchmark.supply import OwnCells, Supply
from wsl_gym.benchmark.tasks import Task, task_named
from wsl_gym.engine.arrays import Flags
from wsl_gym.engine.cells import Cells
from wsl_gym.envs.base import LaneEnv, exclusive
from wsl_gym.envs.downlink import DownlinkEnv
from wsl_gym.envs.observation import Observation
from wsl_gym.envs.scaling import scaled
from wsl_gym.envs.vector import DownlinkVectorEnv
from wsl_gym.errors import InputError, brief, check_keywords
from wsl_gym.scenario.scenario import Scenario


class OfTask(LaneEnv):
    """What a task adds to an env: its cells, its scaled observation, and settings that stay.

    Attributes:
        task: Its `Task`.
        raw: Whether its observations are left unscaled.
    """

    _lanes: TaskLanes
    _fixed = (*DownlinkVectorEnv._fixed, "task", "raw")

    def _take(self, task: Task | str, raw: bool, cells: OwnCells, rows: int | None) -> Scenario:
        """The first step of a constructor. It returns a cell to build the env with."""
        if not isinstance(raw, bool):
            raise InputError(f"raw must be True or False, not {brief(raw)}")
        self.task, self.raw = task_named(task), raw
        self._supply = Supply(self.task, cells, rows)
        self.wide, self._scaled_space = self._supply.wide, self._supply.scaled_space
        return self._supply.first

    def _lanes_of(self, batches: Iterable[Cells]) -> TaskLanes:
        return TaskLanes(batches, self._supply)

    def _space_of(self, rows: int) -> spaces.Space[Any]:
        return super()._space_of(rows) if self.raw else self._scaled_space

    def _shown(self, observations: Observation) -> Observation:
        return observations if self.raw else scaled(observations, self._scaled_space)

    def _assign(self, name: str, value: Any, lanes: Iterable[int]) -> None:
        raise InputError(
            f"a task never changes, so its {name} cannot be set. For cells of your own, make "
            "WSLBench/AnyCell-v0 with cells=[...]"
        )


class TaskEnv(OfTask, DownlinkEnv):
    """A task of the benchmark, as `gym.make("WSLBench/Paper-v0")` makes it.

    It acts as `DownlinkEnv` does, with three changes. The observation is scaled into a small `Box`,
    with every row in its place. The reward is minus the cost over that of the task's reference
    rule, which so earns about −1 a slot; `info` keeps the cost itself. And no setting can be
    changed. It refuses the benchmark's test seeds.

    In AnyCell, the seed and the episode's number choose the cell. To find the reward's divisor,
    the reference rule is run briefly in each new cell.

    Args:
        task: A `Task`, its name or its id. Each id gives its own.
        raw: True gives the observation that rules and the package's networks read: that of
            WSLCell-v0 if the task needs it, and otherwise that of WSLDownlink-v0.
        cells: For AnyCell, your own list of scenarios, or a function from a seed to one. The seed
            is one of `RANDOM_SEEDS["training"]`. They need caps, and one number of blocks.
        rows: The room for those cells' streams and flows. By default it fits all of a list. For a
            function, it is at least 32, and fits the cells of the seeds 0 to 31.
        render_mode: "ansi" for text, "rgb_array" for a picture, or None.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("WSLBench/AnyCell-v0", cells=["small", "light"])
        >>> observation, info = env.reset(seed=0)
        >>> print(env.action_space, observation.max() <= 1)
        Discrete(23) True
    """

    def __init__(
        self,
        task: Task | str,
        *,
        raw: bool = False,
        cells: OwnCells = None,
        rows: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(self._take(task, raw, cells, rows), render_mode)

    @exclusive
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self._padded(*super().reset(seed=seed, options=options))
        return self._shown(observation), info

    @exclusive
    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observation, reward, _, _, info = super().step(action)
        observation, info = self._padded(observation, info)
        reward /= float(self._lanes.reference_costs[0])
        return self._shown(observation), reward, False, False, info

    def _look(self) -> tuple[Observation, dict[str, Any]]:
        return self._padded(*super()._look())

    def _padded(
        self, observation: Observation, info: dict[str, Any]
    ) -> tuple[Observation, dict[str, Any]]:
        """One of a user's cells may have fewer rows than the env."""
        rows, mask = self._lanes.rows, info["action_mask"]
        if len(mask) < rows:
            observation = _lengthened(observation, self.layout.size(rows))
            info["action_mask"] = _lengthened(mask, rows)
        return observation, info


class TaskVectorEnv(OfTask, DownlinkVectorEnv):
    """`DownlinkVectorEnv` with a `TaskEnv` in each lane, as `gym.make_vec` makes it.

    Args:
        num_envs: The number of lanes.
        task: As for `TaskEnv`, and so are `raw`, `cells` and `rows`.
        raw: Whether to leave the observations unscaled.
        cells: Your own cells, for AnyCell.
        rows: The room for those.
        **options: `max_episode_steps`, `render_mode`, `autoreset_mode` and `threads`, as for
            `DownlinkVectorEnv`. Episodes are by default as long as the task's.
    """

    def __init__(
        self,
        num_envs: int,
        task: Task | str,
        *,
        raw: bool = False,
        cells: OwnCells = None,
        rows: int | None = None,
        **options: Any,
    ) -> None:
        known = ("max_episode_steps", "render_mode", "autoreset_mode", "threads")
        check_keywords(options, (*known, "raw", "cells", "rows"), "__init__")
        first = self._take(task, raw, cells, rows)
        options.setdefault("max_episode_steps", self.task.episode_steps)
        super().__init__(num_envs, first, **options)

    @exclusive
    def reset(self, **arguments: Any) -> tuple[Observation, dict[str, Any]]:
        observations, info = super().reset(**arguments)
        return self._shown(observations), info

    @exclusive
    def step(self, actions: Any) -> tuple[Observation, Any, Flags, Flags, dict[str, Any]]:
        divisors = self._lanes.reference_costs  # of the episodes that this step may end
        observations, rewards, terminated, truncated, info = super().step(actions)
        for lane in np.flatnonzero(truncated) if "final_obs" in info else ():
            info["final_obs"][lane] = self._shown(info["final_obs"][lane])
        return self._shown(observations), rewards / divisors, terminated, truncated, info


def _lengthened(array: NDArray[Any], size: int) -> NDArray[Any]:
    longer = np.zeros(size, array.dtype)
    longer[: len(array)] = array
    return longer
