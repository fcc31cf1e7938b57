"""Advantages with the luck of the traffic taken out."""

from typing import Any

import numpy as np
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.buffers import RolloutBuffer
from torch import Tensor


class PairedRolloutBuffer(RolloutBuffer):
    """Subtracts from each advantage the mean over the lanes that met the same traffic.

    Most of an advantage is the noise of arrivals and rates, which replicas share, and the other
    replicas' actions are independent of a lane's own. So this is a valid baseline, and it removes
    far more variance than a critic can. Advantages are then scaled scenario by scenario, so that
    a light load, where little is at stake, counts as much as a heavy one.

    Give it to PPO as `rollout_buffer_class`, with its keywords as `rollout_buffer_kwargs`.

    Args:
        *args: Those of SB3's `RolloutBuffer`, which the algorithm passes.
        replicas: The env's `replicas`. With 1, each scenario's mean is subtracted instead.
        scenarios: How many scenarios share the env's lanes.
        **kwargs: Further arguments of `RolloutBuffer`.
    """

    def __init__(self, *args: Any, replicas: int, scenarios: int = 1, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.replicas, self.scenarios = replicas, scenarios

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        advantages = self.advantages.reshape(self.buffer_size, self.scenarios, -1, self.replicas)
        shared = (3,) if self.replicas > 1 else (0, 2, 3)
        advantages -= advantages.mean(axis=shared, keepdims=True)
        advantages /= advantages.std(axis=(0, 2, 3), keepdims=True) + 1e-6


class MaskablePairedRolloutBuffer(PairedRolloutBuffer, MaskableRolloutBuffer):
    """`PairedRolloutBuffer` for MaskablePPO.

    Args:
        *args: Those of sb3-contrib's `MaskableRolloutBuffer`, which the algorithm passes.
        replicas: The env's `replicas`.
        scenarios: How many scenarios share the env's lanes.
        **kwargs: Further arguments of `MaskableRolloutBuffer`.
    """
