"""The part of a model that decides, without the env, logs and buffers of its training."""

import copyreg
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BaseModel
from stable_baselines3.common.vec_env import VecNormalize

_TRAINING_ONLY = ("env", "_logger", "replay_buffer", "rollout_buffer", "processes")
# These change with the clock, or with each call of predict, and decide nothing.
_INCIDENTAL = ("start_time", "ep_info_buffer", "tensorboard_log", "action_dist", "training")


def reduce_model(value: Any) -> Any:
    """For a pickler's `reducer_override`."""
    if not isinstance(value, BaseAlgorithm):
        return NotImplemented
    return copyreg.__newobj__, (type(value),), _without_training(value)  # type: ignore[attr-defined]


def model_parts(value: Any) -> tuple[Any, ...]:
    """What decides a model's or a policy's actions. Nothing, for any other object."""
    if isinstance(value, BaseAlgorithm):
        return type(value), _without(_without_training(value), _INCIDENTAL)
    if not isinstance(value, BaseModel):
        return ()
    layers = [
        (type(m), _without(vars(m), (*_INCIDENTAL, "optimizer", "_modules")))
        for m in value.modules()
    ]
    return str(value), layers


def _without_training(model: BaseAlgorithm) -> dict[str, Any]:
    state = {key: None if key in _TRAINING_ONLY else part for key, part in vars(model).items()}
    if isinstance(model.env, VecNormalize):  # it pickles as its statistics alone
        state["env"] = model.env
    return state


def _without(state: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: part for key, part in state.items() if key not in keys}
