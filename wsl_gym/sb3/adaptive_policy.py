"""The adaptive network as a Stable-Baselines3 policy, so that `pretrained` can be fine-tuned."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from wsl_gym.agents.adapters.raw_view import require_raw
from wsl_gym.agents.networks.adaptive_features import (
    CELL_FEATURES,
    FLOW_FEATURES,
    SHARED_FEATURES,
    CostWeights,
    costs_of,
)
from wsl_gym.agents.networks.adaptive_network import BIAS, RIVAL, AdaptiveWeights
from wsl_gym.agents.networks.flow_network import PolicyWeights, Weights
from wsl_gym.agents.networks.packing import pack_adaptive_features
from wsl_gym.agents.registry import SHIPPED
from wsl_gym.envs.observation import view
from wsl_gym.errors import InputError
from wsl_gym.files import PathLike
from wsl_gym.sb3.networks import FlowBatch, OutsideTorch, PooledCritic, as_tensors, by_row
from wsl_gym.sb3.policy import FlowPolicy

# Evolution cares only for the order of the scores. As logits they would explore far too much.
_SHARPNESS = 4.0
_IS_STREAM = FLOW_FEATURES  # the place of a flag that follows a flow's features


class AdaptiveFeaturiser(OutsideTorch):
    def __init__(self, costs: CostWeights) -> None:
        super().__init__()
        self.costs = np.array(costs)

    def calibrate(self, observations: np.ndarray) -> None:
        """These features are standard as they are."""

    def forward(self, observations: Tensor, costs: np.ndarray | None = None) -> FlowBatch:
        """`costs` may give each lane its own weights."""
        raw = self.as_array(observations)
        require_raw(raw[:1], "a flow policy")
        packed = pack_adaptive_features(raw, self.costs if costs is None else costs)
        kinds = view(raw).long_lived[packed.lanes, packed.rows]
        packed = packed._replace(flows=np.column_stack([packed.flows, kinds]))
        return as_tensors(packed, observations, observations.device)


class AdaptiveScorer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        start = AdaptiveWeights.untrained(int(torch.randint(2**31, ())))
        self.layers = nn.ParameterList(torch.tensor(part) for part in start.layers)

    def forward(self, batch: FlowBatch) -> Tensor:
        weights = AdaptiveWeights(*self.layers)
        context = torch.cat([batch.cells, (batch.cells @ weights.cell).relu()], dim=1)
        features, is_stream = batch.flows[:, :FLOW_FEATURES], batch.flows[:, _IS_STREAM] > 0

        def scores(adapter: Tensor, flow: Tensor, output: Tensor) -> tuple[Tensor, Tensor]:
            linear, bias, rival = (context @ adapter)[batch.lanes].tensor_split([BIAS, RIVAL], 1)
            return (features * linear).sum(1) + (features @ flow + bias).relu() @ output, rival

        (short, _), (stream, rival) = (scores(*kind) for kind in weights.kinds)
        # For each entry, the entry of its lane's best short flow, or -1.
        table = torch.full_like(batch.present, -torch.inf, dtype=short.dtype)
        entries = torch.full_like(batch.present, -1, dtype=torch.long)
        running = (batch.can_send & ~is_stream).nonzero()[:, 0]
        places = (batch.lanes[running], batch.rows[running])
        table[places], entries[places] = short[running].detach(), running
        best = entries.gather(1, table.argmax(1, keepdim=True))[batch.lanes, 0]
        level = (short[best] + (features[best, :SHARED_FEATURES] * rival).sum(1)) * (best >= 0)
        return by_row(batch, _SHARPNESS * torch.where(is_stream, stream + level, short))

    def load_weights(self, weights: Weights, featuriser: AdaptiveFeaturiser) -> None:
        if not isinstance(weights, AdaptiveWeights):
            raise InputError('these weights need the flow network: network = "flow"')
        for layer, values in zip(self.layers, weights.layers, strict=True):
            layer.data.copy_(torch.tensor(values))

    def to_weights(self, featuriser: AdaptiveFeaturiser) -> AdaptiveWeights:
        layers = (layer.detach().cpu().numpy().copy() for layer in self.layers)
        return AdaptiveWeights._make([*layers, featuriser.costs.astype(np.float32)])


class AdaptivePolicy(FlowPolicy):
    """`FlowPolicy` with the adaptive network of `pretrained`. `pretrained_model` builds one.

    Observations do not hold the cost weights, so give it those of its env, in `policy_kwargs`.

    Args:
        *spaces: The spaces and the learning rate's schedule, which SB3 passes.
        long_queue_weight: The cost of a stream's bit that waits for a slot.
        blocking_weight: The cost of a flow that is turned away.
        late_weight: How much more a flow costs once it is late, as a multiple of its weight.
        **settings: Those of `FlowPolicy`. Here `hidden` is only the critic's width.
    """

    def __init__(
        self,
        *spaces: Any,
        long_queue_weight: float,
        blocking_weight: float,
        late_weight: float = 0.0,
        **settings: Any,
    ) -> None:
        self.costs = CostWeights(long_queue_weight, blocking_weight, late_weight)
        super().__init__(*spaces, **settings)

    def _networks(self) -> tuple[Any, Any, Any]:
        critic = PooledCritic(self.hidden, CELL_FEATURES, _IS_STREAM + 1)
        return AdaptiveFeaturiser(self.costs), AdaptiveScorer(), critic

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self.costs._asdict()


def load_weights(source: PathLike) -> Weights:
    """From the name of a shipped policy, or the path of exported weights."""
    return PolicyWeights.load(SHIPPED.get(str(source), source))


def pretrained_model(
    env: Any,
    weights: PathLike = "pretrained",
    algorithm: Any = MaskablePPO,
    **settings: Any,
) -> BaseAlgorithm:
    """Make an SB3 model that starts from a shipped or exported policy, ready to `learn`.

    The critic starts untrained, so compare the outcome with the policy that you started from.
    The model has the weights alone, without the guard that the agent `pretrained` comes with.

    Args:
        env: A single env or an SB3 `VecEnv`, with raw observations. An adaptive policy reads the
            cost's weights from it.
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
    if isinstance(loaded, AdaptiveWeights):
        vectorised = isinstance(env, VecEnv)
        scenarios = env.get_attr("scenario") if vectorised else [env.get_wrapper_attr("scenario")]
        costs, *others = {costs_of(scenario) for scenario in scenarios}
        if others:
            raise InputError("the env's scenarios must share their cost weights")
        policy, own = AdaptivePolicy, costs._asdict()
    else:
        own = {"hidden": len(loaded.output)}
    settings["policy_kwargs"] = {**own, **settings.get("policy_kwargs", {})}
    model = algorithm(policy, env, **settings)
    model.policy.load_weights(loaded)
    return model
