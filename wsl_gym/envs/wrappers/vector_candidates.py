"""The candidate view of a Gymnasium vector env."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from wsl_gym.envs.observation import Observation
from wsl_gym.envs.wrappers.candidates import (
    CANDIDATES,
    candidate_space,
    chosen_rows,
    find_candidates,
)
from wsl_gym.errors import InputError


class VectorCandidateFlows(VectorWrapper):
    """Each lane shows, serves and rewards as a single env does under `CandidateFlows`."""

    def __init__(self, env: VectorEnv[Any, Any, Any], reward_scale: float = 0.01) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(
                "VectorCandidateFlows wraps a Gymnasium vector env; a single env takes "
                "CandidateFlows, and an SB3 VecEnv takes wsl_gym.sb3.VecCandidateFlows"
            )
        super().__init__(env)
        self.single_observation_space = candidate_space()
        self.single_action_space = Discrete(CANDIDATES)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.reward_scale = reward_scale
        self._rows = np.zeros((self.num_envs, CANDIDATES), np.int64)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        return self._show(*self.env.reset(seed=seed, options=options))

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        outcome = self.env.step(chosen_rows(self._rows, actions))
        observations, rewards, terminated, truncated, info = outcome
        features, info = self._show(observations, info)
        if "final_obs" in info:
            ended, final = np.flatnonzero(info["_final_obs"]), info["final_obs"].copy()
            for lane, last in zip(ended, find_candidates(list(final[ended]))[0], strict=True):
                final[lane] = last
            info.update(final_obs=final, final_info=_allowing_all(info["final_info"]))
        return features, rewards * self.reward_scale, terminated, truncated, info

    def action_masks(self) -> NDArray[np.bool_]:
        return np.ones((self.num_envs, CANDIDATES), np.bool_)

    def _show(
        self, observations: Observation, info: dict[str, Any]
    ) -> tuple[Observation, dict[str, Any]]:
        features, self._rows = find_candidates(observations)
        return features, _allowing_all(info)


def _allowing_all(info: dict[str, Any]) -> dict[str, Any]:
    """Every candidate is a valid action, in each lane that the info speaks of."""
    return {**info, "action_mask": np.repeat(info["_action_mask"][:, None], CANDIDATES, axis=1)}
