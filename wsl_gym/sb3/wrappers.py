"""Wrappers of an SB3 VecEnv: a reward that suits learners, and the candidate view."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wsl_gym.envs.observation import Observation
from wsl_gym.envs.scaling import check_unscaled
from wsl_gym.envs.wrappers import candidates


class VecRelativeReward(VecEnvWrapper):
    """Gives the reward scale × (1 − cost / reference): centred, and alike across scenarios.

    Args:
        venv: An SB3 `VecEnv` whose reward is minus the cost.
        reference: A typical cost a step, such as a baseline's: one number, or one for each lane.
        scale: The reward of a step that costs nothing.
    """

    def __init__(self, venv: VecEnv, reference: ArrayLike, scale: float = 0.05) -> None:
        super().__init__(venv)
        self._reference, self._scale = np.asarray(reference, np.float32), scale

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, self._scale * (1 + rewards / self._reference), dones, infos


class VecCandidateFlows(VecEnvWrapper):
    """The view and actions of `wsl_gym.CandidateFlows`, for a whole batch. Rewards pass as is.

    Args:
        venv: An SB3 `VecEnv` with raw observations, such as a `DownlinkVecEnv`.
    """

    def __init__(self, venv: VecEnv) -> None:
        check_unscaled(venv.observation_space, "VecCandidateFlows")
        super().__init__(
            venv, candidates.candidate_space(), gym.spaces.Discrete(candidates.CANDIDATES)
        )
        self._rows = np.zeros((venv.num_envs, candidates.CANDIDATES), np.int64)

    def reset(self) -> Observation:
        return self._show(self.venv.reset())

    def step_async(self, actions: NDArray[Any]) -> None:
        self.venv.step_async(candidates.chosen_rows(self._rows, actions))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        for info in infos:
            if "action_mask" in info:
                info["action_mask"] = np.ones(candidates.CANDIDATES, np.bool_)
        for lane in np.flatnonzero(dones):
            last = infos[lane]["terminal_observation"]
            infos[lane]["terminal_observation"] = candidates.find_candidates(last)[0][0]
        return self._show(observations), rewards, dones, infos

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name == "action_masks":
            return [np.ones(candidates.CANDIDATES, np.bool_) for _ in self._get_indices(indices)]
        return super().env_method(method_name, *args, indices=indices, **kwargs)

    def _show(self, observations: Any) -> Observation:
        features, self._rows = candidates.find_candidates(observations)
        return features
