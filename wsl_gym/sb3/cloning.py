"""Starting a flow policy from a baseline's choices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from wsl_gym.agents.making import make_agent
from wsl_gym.agents.networks.adaptive_features import costs_of
from wsl_gym.agents.networks.flow_network import Weights
from wsl_gym.errors import InputError, whole_number
from wsl_gym.sb3.networks import EXCLUDED
from wsl_gym.sb3.policy import AdaptivePolicy
from wsl_gym.sb3.vec_env import DownlinkVecEnv
from wsl_gym.training.recipe import MAX_UPDATES

_SLOTS_BEFORE_CALIBRATION = 200


def clone(
    model: BaseAlgorithm,
    teacher: Any,
    updates: int = 1000,
    *,
    stride: int = 1,
    learning_rates: tuple[float, float] = (3e-3, 3e-3),
    start_from: Weights | None = None,
) -> float:
    """Teach a flow policy to choose as another agent does, on the model's own env.

    Args:
        model: An SB3 model with a `FlowPolicy`, `AdaptivePolicy` or `FlowQPolicy`, on a
            `DownlinkVecEnv` or `CellVecEnv`. The env is reset and stepped.
        teacher: Anything that `make_agent` takes, or a list with one for each scenario.
        updates: The gradient steps. Each sees one observation of every lane.
        stride: The env steps from one update to the next.
        learning_rates: The first and the last. The rate moves linearly between them.
        start_from: Weights to load first. None keeps the model's own.

    Returns:
        The share of the last update's choices that agreed with the teacher's.

    Raises:
        InputError: If the model has another policy or env.
    """
    env: Any = getattr(model.env, "unwrapped", None)
    network: Any = getattr(model.policy, "q_net", model.policy)
    if not isinstance(env, DownlinkVecEnv) or not hasattr(network, "scorer"):
        raise InputError("cloning needs a FlowPolicy or FlowQPolicy on a DownlinkVecEnv")
    model.policy.set_training_mode(model.policy.training)  # which checks the policy's settings
    teachers = teacher if isinstance(teacher, list) else [teacher] * len(env.scenarios)
    teachers = [make_agent(each) for each in teachers]
    env.reset()
    observations = follow(env, teachers, _SLOTS_BEFORE_CALIBRATION)
    network.featuriser.calibrate(observations)
    if start_from is not None:
        network.scorer.load_weights(start_from, network.featuriser)

    told = {}
    if isinstance(network, AdaptivePolicy):
        told["costs"] = np.array([costs_of(scenario) for scenario in env.get_attr("scenario")])

    optimizer = torch.optim.Adam(network.scorer.parameters())
    for rate in np.linspace(*learning_rates, whole_number("updates", updates, 1, MAX_UPDATES)):
        optimizer.param_groups[0]["lr"] = float(rate)
        actions = env.actions_of(teachers, observations)
        targets = torch.as_tensor(actions, device=model.device)
        batch = network.featuriser(torch.as_tensor(observations).to(model.device), **told)
        scores = network.scorer(batch)
        losses = torch.nn.functional.cross_entropy(scores, targets, reduction="none")
        # A teacher may pick a flow that can send nothing, which the policy never does.
        learnable = scores.gather(1, targets[:, None])[:, 0] > EXCLUDED
        optimizer.zero_grad()
        (losses * learnable).mean().backward()
        optimizer.step()
        env.step(actions)
        observations = follow(env, teachers, stride - 1)
    if hasattr(model.policy, "q_net_target"):
        model.policy.q_net_target.load_state_dict(network.state_dict())  # type: ignore[union-attr]
    return float((scores.argmax(dim=1) == targets).float().mean())


def follow(env: DownlinkVecEnv, agents: Sequence[Any], slots: int) -> np.ndarray:
    """Let each scenario's agent schedule for a while, and return the observations reached."""
    observations = env.observe()
    for _ in range(slots):
        observations = np.asarray(env.step(env.actions_of(agents, observations))[0])
    return observations
