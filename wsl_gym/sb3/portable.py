"""The part of a model that decides, without the env, logs and buffers of its training."""

import copyreg
from typing import Any

from gymnasium import Space
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BaseModel
from stable_baselines3.common.vec_env import VecNormalize

_TRAINING_ONLY = ("env", "_logger", "replay_buffer", "rollout_buffer", "processes")
# These change with the clock, with each call of predict, or with how the training was split up.
_INCIDENTAL = (
    "_current_progress_remaining", "_custom_logger", "_episode_num", "_last_episode_starts",
    "_last_obs", "_last_original_obs", "_n_calls", "_n_updates", "_num_timesteps_at_start",
    "_total_timesteps", "action_dist", "ep_info_buffer", "ep_success_buffer", "start_time",
    "tensorboard_log", "training",
)  # fmt: skip
_NOT_OF_A_LAYER = (*_INCIDENTAL, "optimizer", "net_args", "_modules")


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
    layers = [(type(m), _without(vars(m), _NOT_OF_A_LAYER)) for m in value.modules()]
    return str(value), layers


def _without_training(model: BaseAlgorithm) -> dict[str, Any]:
    state = {key: None if key in _TRAINING_ONLY else part for key, part in vars(model).items()}
    if isinstance(model.env, VecNormalize):  # it pickles as its statistics alone
        state["env"] = model.env
    return state


def _without(state: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    # Sorted, since a loaded model has its attributes in another order.
    return {key: _unseeded(state[key]) for key in sorted(state) if key not in keys}


def _unseeded(part: Any) -> Any:
    """A space's generator serves only exploration."""
    return _without(vars(part), ("_np_random",)) if isinstance(part, Space) else part
