"""A continuous action for a whole slot, for algorithms such as SAC."""

from contextlib import suppress
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from wsl_gym.engine.arrays import Floats
from wsl_gym.envs.arguments import require_single
from wsl_gym.envs.observation import Observation, row_count, view
from wsl_gym.envs.scaling import check_unscaled
from wsl_gym.errors import InputError, brief


class SlotWeights(gym.Wrapper[Observation, Any, Observation, Any], gym.utils.RecordConstructorArgs):
    """Makes a whole slot one step, whose action is a weight from 0 to 1 for each row.

    Each block goes to the largest weight × reported rate among the flows with bits left; of
    equals, to the one with the larger rate. A weight stays with its flow as rows move up. The
    reward and `info["sent"]` are those of the whole slot, so γ applies to each slot.

    For many envs, use `gym.make_vec("WSLCell-v0", 8, "sync", wrappers=[wsl_gym.SlotWeights])`.

    Args:
        env: A single env of either id, with its own observations and actions.
        symmetric: If True, an action a runs from -1 to 1 and stands for the weight (a + 1) / 2.
            That suits a Gaussian policy, such as PPO's, whose first samples are centred on 0.
    """

    _lowest = 0  # pickles of release 0.2 lack it

    def __init__(self, env: gym.Env[Observation, Any], symmetric: bool = False) -> None:
        require_single(
            env,
            "SlotWeights",
            'gym.make_vec("WSLCell-v0", 8, "sync", wrappers=[SlotWeights]), or with '
            'Stable-Baselines3, make_vec_env("WSLCell-v0", 8, wrapper_class=SlotWeights)',
        )
        check_unscaled(env.observation_space, "SlotWeights")
        gym.utils.RecordConstructorArgs.__init__(self, symmetric=symmetric)
        super().__init__(env)
        raw = env.unwrapped
        if env.observation_space != raw.observation_space or env.action_space != raw.action_space:
            raise InputError("SlotWeights needs the env's own spaces, so apply it before others")
        self._observation = np.zeros(env.observation_space.shape or (), np.float32)
        self._rows, self._lowest = row_count(self._observation), -1 if symmetric else 0
        self.action_space = gym.spaces.Box(self._lowest, 1, (self._rows,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._observation, info = self.env.reset(seed=seed, options=options)
        return self._observation.copy(), info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        weights, sent, total = self._checked(action), 0, 0.0
        while True:
            before = view(self._observation)
            # Below any flow with bits come the flows with none, and then the empty rows.
            worth = np.where(before.queue > 0, weights * before.rate, before.present - 2)
            row = int(np.argmax(np.where(worth == worth.max(), before.rate, -1)))
            self._observation, reward, terminated, truncated, info = self.env.step(row)
            sent, total, after = sent + info["sent"], total + float(reward), view(self._observation)
            if terminated or truncated or not getattr(after, "block", 0):
                return self._observation.copy(), total, terminated, truncated, info | {"sent": sent}
            if after.short_flows < before.short_flows:
                weights = np.append(np.delete(weights, row), 0)

    def _checked(self, action: Any) -> Floats:
        low = self._lowest
        with suppress(TypeError, ValueError):
            given = np.array(action, np.float64)
            if given.shape == (self._rows,) and ((given >= low) & (given <= 1)).all():
                return (given - low) / (1 - low)
        raise InputError(f"an action is {self._rows} weights from {low} to 1, not {brief(action)}")
