"""The networks as Stable-Baselines3 policies: actor-critic ones, and one for DQN."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor

from wsl_gym.agents.adapters.views import is_raw_space
from wsl_gym.agents.networks.adaptive_features import CostWeights, any_hides_sizes, costs_of
from wsl_gym.agents.networks.flow_network import PolicyWeights, Weights
from wsl_gym.engine.cells import allowed_actions
from wsl_gym.envs.observation import as_batch, row_count
from wsl_gym.errors import InputError, brief
from wsl_gym.files import PathLike
from wsl_gym.sb3 import networks
from wsl_gym.sb3.networks import EXCLUDED, Featuriser, FlowBatch, FlowScorer, PooledCritic
from wsl_gym.training.weights import ADAPTIVE_CRITIC_INPUTS, load_weights

Masks = np.ndarray | Tensor | None
# Scores are of order 1, as logits are; the worth of one decision is far smaller.
_ADVANTAGE_SCALE = 0.01
_WASTED_SLOT = -10.0  # the score, against the best, of a row that is ruled out


def check_spaces(observation_space: Any, action_space: spaces.Space[Any]) -> None:
    rows = action_space.n if isinstance(action_space, spaces.Discrete) else 0
    if not is_raw_space(observation_space) or row_count(observation_space.low) != rows:
        raise InputError(
            "a flow policy needs the env's raw observations and actions, so a task needs raw=True"
        )


def check_settings(settings: Iterable[str]) -> None:
    """Refuse what SB3's policies take and a flow policy would ignore."""
    if ignored := sorted({*settings} - {"optimizer_class", "optimizer_kwargs"}):
        raise InputError(
            f"a flow policy has its own network, on which {', '.join(ignored)} would have no "
            "effect; it takes hidden (the width), optimizer_class and optimizer_kwargs"
        )


def constructor_parameters(inherited: dict[str, Any], hidden: int) -> dict[str, Any]:
    kept = ("observation_space", "action_space", "lr_schedule", "optimizer_class")
    return {key: inherited[key] for key in (*kept, "optimizer_kwargs")} | {"hidden": hidden}


class OwnNetwork(BasePolicy):
    """A policy that refuses the settings of SB3's stock networks, unless it comes from a file.

    Files of release 0.1 may hold such settings. SB3 loads a file through the constructor and then
    `load_state_dict`, so the refusal waits for `set_training_mode`, with which SB3 begins to
    learn or to predict.
    """

    hidden: int
    _given_settings: tuple[str, ...] = ()

    def _refuse_later(self, settings: Iterable[str]) -> None:
        """It warns at once, since loading weights into a new policy lifts the refusal too."""
        self._given_settings = tuple(settings)
        try:
            check_settings(self._given_settings)
        except InputError as error:
            warnings.warn(str(error), stacklevel=2)

    def load_state_dict(self, *arguments: Any, **keywords: Any) -> Any:
        self._given_settings = ()
        return super().load_state_dict(*arguments, **keywords)

    def set_training_mode(self, mode: bool) -> None:
        check_settings(self._given_settings)
        super().set_training_mode(mode)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return constructor_parameters(super()._get_constructor_parameters(), self.hidden)


class FlowPolicy(OwnNetwork, MaskableActorCriticPolicy):
    """An actor-critic policy: the flow network scores each flow, and a critic pools them.

    It serves MaskablePPO, PPO and A2C alike, since it rules out empty rows by itself. It runs on
    a `DownlinkVecEnv` or on a plain env from `gym.make`, and no weight depends on the number of
    rows. It makes its own unit-free features, so observations must not be normalised.

    Args:
        observation_space: The env's own, of either id. SB3 passes the first three arguments.
        action_space: The env's own.
        lr_schedule: The learning rate, as a function of the share of training that is left.
        hidden: The units in each of the two hidden layers, a multiple of 4 up to 1,024.
        use_sde: It must be False, since the actions are discrete.
        **optimizer_settings: `optimizer_class` and `optimizer_kwargs`. The settings of SB3's
            stock networks, such as `net_arch`, are refused when learning or predicting begins.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> from wsl_gym.sb3 import DownlinkVecEnv, FlowPolicy
        >>> model = PPO(FlowPolicy, DownlinkVecEnv(2), policy_kwargs={"hidden": 16})
        >>> model.policy.to_weights().flow.shape
        (20, 16)
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        hidden: int = 32,
        use_sde: bool = False,
        **optimizer_settings: Any,
    ) -> None:
        check_spaces(observation_space, action_space)
        if type(self)._build is FlowPolicy._build:  # a subclass's own network may use them
            self._refuse_later(optimizer_settings)
        if use_sde:
            raise InputError("use_sde is for continuous actions")
        self.hidden = hidden
        super().__init__(observation_space, action_space, lr_schedule, **optimizer_settings)

    def _build(self, lr_schedule: Schedule) -> None:
        self.featuriser, self.scorer, self.critic = self._networks()
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _networks(self) -> tuple[Any, Any, Any]:
        return Featuriser(), FlowScorer(self.hidden), PooledCritic(self.hidden)

    def forward(
        self, obs: Tensor, deterministic: bool = False, action_masks: Masks = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        batch = self.featuriser(obs)
        log_probabilities = self._scores(batch, action_masks).log_softmax(dim=1)
        actions = log_probabilities.argmax(dim=1) if deterministic else _sample(log_probabilities)
        return actions, self.critic(batch), log_probabilities.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: Tensor, actions: Tensor, action_masks: Masks = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        batch = self.featuriser(obs)
        log_probabilities = self._scores(batch, action_masks).log_softmax(dim=1)
        # exp() of a ruled-out row's score takes a slow path through denormal numbers.
        entropy = -(log_probabilities.softmax(dim=1) * log_probabilities).sum(dim=1)
        return self.critic(batch), log_probabilities.gather(1, actions[:, None])[:, 0], entropy

    def get_distribution(self, obs: Any, action_masks: Masks = None) -> Any:
        scores = self._scores(self.featuriser(obs), action_masks)
        return CategoricalDistribution(scores.shape[1]).proba_distribution(scores)

    def predict_values(self, obs: Any) -> Tensor:
        return self.critic(self.featuriser(obs))

    def load_weights(self, weights: Weights) -> None:
        """Score flows as these weights do. The critic stays as it is.

        An `AdaptivePolicy` keeps its own `blind`, and warns if it would lose that of the weights.

        Args:
            weights: They must be of this policy's network, and of its width.
        """
        self.scorer.load_weights(weights, self.featuriser)

    def to_weights(self) -> Weights:
        """Copy out the part that decides, to run without torch.

        Returns:
            Weights that choose as the deterministic policy does, for `make_agent` or to `save`.
        """
        return self.scorer.to_weights(self.featuriser)

    def _scores(self, batch: FlowBatch, masks: Masks) -> Tensor:
        scores = self.scorer(batch)
        if masks is None:
            return scores
        allowed = torch.as_tensor(masks, dtype=torch.bool, device=scores.device)
        # A masked row ranks below even one that is ruled out.
        return torch.where(allowed.reshape(scores.shape), scores, 2 * EXCLUDED)


def _sample(log_probabilities: Tensor) -> Tensor:
    """One uniform number for each lane, where torch.multinomial draws one for each row."""
    running = log_probabilities.softmax(dim=1).cumsum(dim=1)
    chance = (1 - torch.rand(len(running), 1, device=running.device)) * running[:, -1:]
    return torch.searchsorted(running, chance)[:, 0]


class AdaptivePolicy(FlowPolicy):
    """`FlowPolicy` with the adaptive network of `pretrained`. `pretrained_model` builds one.

    Observations do not hold the cost weights, so give it those of its env, in `policy_kwargs`.

    Args:
        *spaces: The spaces and the learning rate's schedule, which SB3 passes.
        long_queue_weight: The cost of a stream's bit that waits for a slot.
        blocking_weight: The cost of a flow that is turned away.
        late_weight: How much more a flow costs once it is late, as a multiple of its weight.
        blind: Whether its env has `visible_bits`. See `AdaptiveWeights`.
        **settings: Those of `FlowPolicy`. Here `hidden` is only the critic's width.
    """

    blind = False

    def __init__(
        self,
        *spaces: Any,
        long_queue_weight: float,
        blocking_weight: float,
        late_weight: float = 0.0,
        blind: bool = False,
        **settings: Any,
    ) -> None:
        self.costs = CostWeights(long_queue_weight, blocking_weight, late_weight)
        if not isinstance(blind, bool):
            raise InputError(f"blind must be True or False, not {brief(blind)}")
        self.blind = blind
        super().__init__(*spaces, **settings)

    def _networks(self) -> tuple[Any, Any, Any]:
        critic = PooledCritic(self.hidden, *ADAPTIVE_CRITIC_INPUTS)
        featuriser = networks.AdaptiveFeaturiser(self.costs, self.blind)
        return featuriser, networks.AdaptiveScorer(), critic

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | adaptive_settings(self.costs, self.blind)


def adaptive_settings(costs: CostWeights, blind: bool) -> dict[str, Any]:
    """Those of `AdaptivePolicy`. Without `blind`, a zip stays one that release 0.2 opens."""
    return costs._asdict() | ({"blind": True} if blind else {})


def pretrained_model(
    env: Any, weights: PathLike = "pretrained", algorithm: Any = MaskablePPO, **settings: Any
) -> BaseAlgorithm:
    """Make an SB3 model that starts from a shipped or exported policy, ready to `learn`.

    The critic starts untrained, so compare the outcome with the policy that you started from.
    The model has the weights alone, without the guard that the agent `pretrained` comes with.

    Args:
        env: A single env or an SB3 `VecEnv`, with raw observations. An adaptive policy reads the
            cost's weights from it, and is blind if it hides sizes.
        weights: A shipped policy's name, or the path of exported weights.
        algorithm: `MaskablePPO`, `PPO` or `A2C`.
        **settings: They go to `algorithm`.

    Returns:
        The model, with an `AdaptivePolicy` or a `FlowPolicy`, as the weights require.

    Raises:
        InputError: The weights cannot be read, or they are adaptive and the env's scenarios
            differ in their cost weights.
    """
    loaded = load_weights(weights)
    policy: type[FlowPolicy] = FlowPolicy
    if isinstance(loaded, PolicyWeights):
        own: dict[str, Any] = {"hidden": len(loaded.output)}
    else:
        vectorised = isinstance(env, VecEnv)
        scenarios = env.get_attr("scenario") if vectorised else [env.get_wrapper_attr("scenario")]
        costs, *others = {costs_of(scenario) for scenario in scenarios}
        if others:
            raise InputError("the env's scenarios must share their cost weights")
        policy, own = AdaptivePolicy, adaptive_settings(costs, any_hides_sizes(scenarios))
    settings["policy_kwargs"] = {**own, **settings.get("policy_kwargs", {})}
    model = algorithm(policy, env, **settings)
    model.policy.load_weights(loaded)
    return model


class FlowQNetwork(BasePolicy):
    """A duelling network: Q is the cell's value, plus the flow's advantage over the best flow."""

    def __init__(self, observation_space: Any, action_space: Any, hidden: int) -> None:
        super().__init__(observation_space, action_space)
        self.featuriser = Featuriser()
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


class FlowQPolicy(OwnNetwork, DQNPolicy):
    """`FlowPolicy`'s counterpart for DQN, to use as `FlowDQN(FlowQPolicy, env)`.

    A row's Q is the cell's value, less a multiple of how far its flow scores below the best. Its
    weights export in the same format. Observations must not be normalised.

    Args:
        observation_space: The env's own, of either id. SB3 passes the first three arguments.
        action_space: The env's own.
        lr_schedule: The learning rate, as a function of the share of training that is left.
        hidden: The units in each of the two hidden layers, a multiple of 4 up to 1,024.
        **optimizer_settings: `optimizer_class` and `optimizer_kwargs`. The settings of SB3's
            stock networks, such as `net_arch`, are refused when learning or predicting begins.
    """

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
            self._refuse_later(optimizer_settings)
        self.hidden = hidden
        super().__init__(observation_space, action_space, lr_schedule, **optimizer_settings)

    def make_q_net(self) -> Any:
        return FlowQNetwork(self.observation_space, self.action_space, self.hidden).to(self.device)

    def to_weights(self) -> PolicyWeights:
        """Copy out the part that decides, to run without torch.

        Returns:
            Weights that choose as the deterministic policy does, for `make_agent` or to `save`.
        """
        return self.q_net.scorer.to_weights(self.q_net.featuriser)


class FlowDQN(DQN):
    """DQN whose lanes explore independently, and only among the flows present.

    It takes the arguments of Stable-Baselines3's `DQN`, with `FlowQPolicy` as the policy, and it
    needs the env's raw observations.
    """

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
