"""DQN over the same per-flow network: the off-policy learner."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import DQN
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor

from wsl_gym.agents.networks.flow_weights import PolicyWeights
from wsl_gym.engine.cells import allowed_actions
from wsl_gym.envs.observation import as_batch
from wsl_gym.sb3.networks import EXCLUDED, FlowScorer, PooledCritic
from wsl_gym.sb3.policy import RawFeaturiser, check_settings, check_spaces, constructor_parameters

# Scores are of order 1, as logits are; the worth of one decision is far smaller.
_ADVANTAGE_SCALE = 0.01
_WASTED_SLOT = -10.0


class FlowQNetwork(BasePolicy):
    """Duelling: Q = the cell's value + the flow's score below the best flow's."""

    def __init__(self, observation_space: Any, action_space: Any, hidden: int) -> None:
        super().__init__(observation_space, action_space)
        self.featuriser = RawFeaturiser()
        self.scorer = FlowScorer(hidden)
        self.critic = PooledCritic(hidden)

    def forward(self, obs: Tensor) -> Tensor:
        batch = self.featuriser(obs)
        scores = self.scorer(batch)
        below_best = scores - scores.max(dim=1, keepdim=True).values
        advantages = torch.where(scores > EXCLUDED, below_best, _WASTED_SLOT)
        return self.critic(batch) + _ADVANTAGE_SCALE * advantages

    def _predict(self, observation: Any, deterministic: bool = True) -> Tensor:
        return self.scorer(self.featuriser(observation)).argmax(dim=1)


class FlowQPolicy(DQNPolicy):
    """`FlowPolicy`'s counterpart for DQN. Its weights export in the same format."""

    q_net: Any

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        hidden: int = 32,
        **optimizer_settings: Any,
    ) -> None:
        check_spaces(observation_space, action_space)
        if type(self).make_q_net is FlowQPolicy.make_q_net:  # a subclass's own may use them
            check_settings(optimizer_settings)
        self.hidden = hidden
        super().__init__(observation_space, action_space, lr_schedule, **optimizer_settings)

    def make_q_net(self) -> Any:
        return FlowQNetwork(self.observation_space, self.action_space, self.hidden).to(self.device)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return constructor_parameters(super()._get_constructor_parameters(), self.hidden)

    def to_weights(self) -> PolicyWeights:
        return self.q_net.scorer.to_weights(self.q_net.featuriser)


class FlowDQN(DQN):
    """DQN whose lanes explore independently, and only among the flows present."""

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        observations = as_batch(np.asarray(self._last_obs))
        actions, _ = self.policy.predict(observations)
        masks = allowed_actions(observations)
        # SB3 seeds NumPy's global generator, so this follows the model's seed.
        anyone = (masks * (1 + np.random.random(masks.shape))).argmax(axis=1)
        actions = np.where(np.random.random(n_envs) < self.exploration_rate, anyone, actions)
        return actions, actions
