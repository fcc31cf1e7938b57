"""The benchmark's tasks as native Stable-Baselines3 envs."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wsl_gym.benchmark.envs import OfTask
from wsl_gym.benchmark.supply import OwnCells
from wsl_gym.benchmark.tasks import Task
from wsl_gym.envs.base import exclusive
from wsl_gym.envs.observation import Observation
from wsl_gym.errors import check_keywords
from wsl_gym.sb3.vec_env import DownlinkVecEnv


class TaskVecEnv(OfTask, DownlinkVecEnv):
    """`DownlinkVecEnv` with a task's env in each lane, for Stable-Baselines3.

    Args:
        task: A `Task`, its name or its id.
        num_envs: The number of lanes.
        raw: Whether to leave the observations unscaled, as `FlowPolicy` needs them.
        cells: Your own cells for AnyCell, as for `TaskEnv`.
        rows: The room for those.
        **options: `seed`, `max_episode_steps`, `replicas`, `full_info` and `render_mode`, as for
            `DownlinkVecEnv`. Episodes are by default as long as the task's.

    Attributes:
        steps_taken: The steps of all its lanes together, since it was made.

    Examples:
        >>> from wsl_gym.sb3 import TaskVecEnv
        >>> envs = TaskVecEnv("Paper", 4, seed=0)
        >>> observations = envs.reset()
        >>> observations, rewards, dones, infos = envs.step([0, 1, 2, 0])
        >>> envs.steps_taken
        4
    """

    _fixed = (*DownlinkVecEnv._fixed, *OfTask._fixed)

    def __init__(
        self,
        task: Task | str,
        num_envs: int = 1,
        *,
        raw: bool = False,
        cells: OwnCells = None,
        rows: int | None = None,
        **options: Any,
    ) -> None:
        known = ("seed", "max_episode_steps", "replicas", "full_info", "render_mode")
        check_keywords(options, (*known, "raw", "cells", "rows"), "__init__")
        first, self.steps_taken = self._take(task, raw, cells, rows), 0
        options.setdefault("max_episode_steps", self.task.episode_steps)
        super().__init__(num_envs, first, **options)

    @exclusive
    def reset(self) -> Observation:
        return self._shown(super().reset())

    @exclusive
    def step_wait(self) -> VecEnvStepReturn:
        divisors = self._lanes.reference_costs  # of the episodes that this step may end
        observations, rewards, dones, infos = super().step_wait()
        self.steps_taken += self.num_envs
        if dones[0]:  # then all are, and `reset` has shown the new observations
            for info, divisor in zip(infos, divisors.tolist(), strict=True):
                info["terminal_observation"] = self._shown(info["terminal_observation"])
                info["episode"]["r"] /= divisor
        else:
            observations = self._shown(observations)  # type: ignore[arg-type]
        return observations, (rewards / divisors).astype(np.float32), dones, infos

    def observe(self) -> Observation:
        return self._shown(super().observe())
