"""A small, normalised view of the cell, for algorithms with no masks or custom network."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from wsl_gym.engine.arrays import Flags, Floats, Ints, Singles
from wsl_gym.engine.cells import checked_actions
from wsl_gym.engine.jit import inline, kernel
from wsl_gym.engine.layout import Flow
from wsl_gym.engine.observe import flow_at, rows_shown
from wsl_gym.envs import features
from wsl_gym.envs.arguments import require_single
from wsl_gym.envs.features import CELL_FEATURES, FLOW_FEATURES
from wsl_gym.envs.observation import Observation, as_batch
from wsl_gym.envs.scaling import check_unscaled
from wsl_gym.errors import InputError

Info = dict[str, Any]
SHORT_CANDIDATES, LONG_CANDIDATES = 4, 2
CANDIDATES = SHORT_CANDIDATES + LONG_CANDIDATES
_SIZE = CELL_FEATURES + CANDIDATES * FLOW_FEATURES
_NOBODY = -1
_SOFTNESS = 2  # a feature x is shown as tanh(x / 2), a convenient scale


def candidate_space() -> gym.spaces.Space[Any]:
    return gym.spaces.Box(0, 1, (_SIZE,), np.float32)


def find_candidates(observations: ArrayLike) -> tuple[Observation, Ints]:
    """For each observation: what the learner sees, and the row that each action serves."""
    batch = as_batch(observations)
    shown = np.zeros((len(batch), _SIZE), np.float32)
    rows = np.full((len(batch), CANDIDATES), _NOBODY, np.int64)
    _find(batch, shown, rows, np.empty(CANDIDATES))
    return np.tanh(shown / _SOFTNESS), rows


def chosen_rows(rows: Ints, actions: Any) -> Ints:
    return rows[np.arange(len(rows)), checked_actions(actions, (len(rows),), CANDIDATES)]


class CandidateFlows(
    gym.Wrapper[Observation, Any, Observation, Any], gym.utils.RecordConstructorArgs
):
    """Shows six candidate flows as 132 numbers between 0 and 1, for stock algorithms.

    The numbers are the flow network's features, which the manual's page on the networks lists:
    12 of the cell, then 20 for each of four short flows and two streams. A feature x is shown as
    tanh(x / 2). An action picks one of the six.

    Only flows that can send are candidates. Short flows that can finish come first, then those
    at their best rate, then those that need the fewest slots at their current rate. Streams are
    ranked by queue × rate. An empty place is zeros, and choosing it serves the first candidate,
    so every action is valid.

    Args:
        env: A single env of either id, with its own observations and actions.
        reward_scale: It multiplies the reward, to keep returns in a range that stock critics fit.

    Examples:
        >>> import gymnasium as gym
        >>> env = wsl_gym.CandidateFlows(gym.make("WSLDownlink-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> observation.shape, int(env.action_space.n)
        ((132,), 6)
    """

    def __init__(self, env: gym.Env[Observation, Any], reward_scale: float = 0.01) -> None:
        require_single(env, "CandidateFlows", "VectorCandidateFlows, or sb3.VecCandidateFlows")
        check_unscaled(env.observation_space, "CandidateFlows")
        gym.utils.RecordConstructorArgs.__init__(self, reward_scale=reward_scale)
        super().__init__(env)
        self.observation_space = candidate_space()
        self.action_space = gym.spaces.Discrete(CANDIDATES)
        self.reward_scale = reward_scale
        self._rows = np.zeros((1, CANDIDATES), np.int64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        return self._show(*self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, Info]:
        row = chosen_rows(self._rows, [action])[0]
        observation, reward, terminated, truncated, info = self.env.step(row)
        shown, info = self._show(observation, info)
        return shown, float(reward) * self.reward_scale, terminated, truncated, info

    def action_masks(self) -> Flags:
        """Say which actions are valid, for MaskablePPO.

        Returns:
            True for each of the six.
        """
        return np.ones(CANDIDATES, np.bool_)

    def _show(self, observation: Observation, info: Info) -> tuple[Observation, Info]:
        shown, self._rows = find_candidates(observation)
        return shown[0], {**info, "action_mask": self.action_masks()}


class VectorCandidateFlows(VectorWrapper):
    """Each lane shows, serves and rewards as a single env does under `CandidateFlows`.

    Args:
        env: A Gymnasium vector env of either id, as from `gym.make_vec`.
        reward_scale: It multiplies the rewards.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], reward_scale: float = 0.01) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError(
                "VectorCandidateFlows wraps a Gymnasium vector env; a single env takes "
                "CandidateFlows, and an SB3 VecEnv takes wsl_gym.sb3.VecCandidateFlows"
            )
        check_unscaled(env.single_observation_space, "VectorCandidateFlows")
        super().__init__(env)
        self.single_observation_space = candidate_space()
        self.single_action_space = gym.spaces.Discrete(CANDIDATES)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.reward_scale = reward_scale
        self._rows = np.zeros((self.num_envs, CANDIDATES), np.int64)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        return self._show(*self.env.reset(seed=seed, options=options))

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, Info]:
        outcome = self.env.step(chosen_rows(self._rows, actions))
        observations, rewards, terminated, truncated, info = outcome
        shown, info = self._show(observations, info)
        if "final_obs" in info:
            ended, final = np.flatnonzero(info["_final_obs"]), info["final_obs"].copy()
            for lane, last in zip(ended, find_candidates(list(final[ended]))[0], strict=True):
                final[lane] = last
            info.update(final_obs=final, final_info=_allowing_all(info["final_info"]))
        return shown, rewards * self.reward_scale, terminated, truncated, info

    def action_masks(self) -> Flags:
        """Say which actions are valid.

        Returns:
            True for each of the six, in a row for each lane.
        """
        return np.ones((self.num_envs, CANDIDATES), np.bool_)

    def _show(self, observations: Observation, info: Info) -> tuple[Observation, Info]:
        shown, self._rows = find_candidates(observations)
        return shown, _allowing_all(info)


def _allowing_all(info: Info) -> Info:
    """Every candidate is a valid action, in each lane that the info speaks of."""
    return {**info, "action_mask": np.repeat(info["_action_mask"][:, None], CANDIDATES, axis=1)}


@inline
def _priority(flow: Flow) -> float:
    if flow.long_lived:
        return flow.queue * flow.rate
    # Each term outweighs all those after it.
    return 2 * flow.can_finish + flow.at_best + min(flow.rate / flow.queue, 1.0) / 2


@inline
def _insert(row: int, priority: float, ranking: Ints, priorities: Floats) -> None:
    for place in range(len(ranking)):
        if ranking[place] == _NOBODY or priority > priorities[place]:
            ranking[place], row = row, ranking[place]
            priorities[place], priority = priority, priorities[place]
            if row == _NOBODY:
                return


@kernel
def _find(observations: Singles, shown: Singles, rankings: Ints, priorities: Floats) -> None:
    for lane in range(len(observations)):
        observation, ranking = observations[lane], rankings[lane]
        for row in range(rows_shown(observation)):
            flow = flow_at(observation, row)
            if flow.queue > 0 and flow.rate > 0:
                start = SHORT_CANDIDATES if flow.long_lived else 0
                end = CANDIDATES if flow.long_lived else SHORT_CANDIDATES
                _insert(row, _priority(flow), ranking[start:end], priorities[start:end])
        scales = features.write_cell_features(observation, shown[lane])
        first = ranking[0] if ranking[0] != _NOBODY else max(ranking[SHORT_CANDIDATES], 0)
        for place in range(CANDIDATES):
            if ranking[place] == _NOBODY:
                ranking[place] = first
            else:
                own = shown[lane, CELL_FEATURES + place * FLOW_FEATURES :]
                features.write_flow_features(observation, ranking[place], scales, own)
