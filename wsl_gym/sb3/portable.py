"""The part of a model that decides, without the env, logs and buffers of its training."""

import copyreg
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

_TRAINING_ONLY = ("env", "_logger", "replay_buffer", "rollout_buffer", "processes")


def reduce_model(value: Any) -> Any:
    """For a pickler's `reducer_override`."""
    if not isinstance(value, BaseAlgorithm):
        return NotImplemented
    return copyreg.__newobj__, (type(value),), _without_training(value)  # type: ignore[attr-defined]


def _without_training(model: BaseAlgorithm) -> dict[str, Any]:
    state = {key: None if key in _TRAINING_ONLY else part for key, part in vars(model).items()}
    if isinstance(model.env, VecNormalize):  # it pickles as its statistics alone
        state["env"] = model.env
    return state
