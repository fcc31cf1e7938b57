"""From a Stable-Baselines3 model, policy or zip to an agent, to weights, or to a pickle."""

import copyreg
import warnings
from pathlib import Path
from typing import Any

import sb3_contrib
import stable_baselines3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from wsl_gym.agents.adapters.functions_and_models import PredictorAgent
from wsl_gym.agents.adapters.user_modules import comes_from
from wsl_gym.agents.adapters.views import TrainedView
from wsl_gym.agents.digest import digest
from wsl_gym.agents.networks.adaptive_features import CostWeights
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import network_agent
from wsl_gym.errors import InputError, check_names
from wsl_gym.files import PathLike, blamed_on, read_bytes
from wsl_gym.sb3.loading import load_model
from wsl_gym.sb3.model_view import trained_view
from wsl_gym.training.weights import check_export_path

_VIEW_OPTIONS = ("vecnormalize", "frame_stack", "check_view")
# The methods on the way from an observation to an action.
_DECIDING = ("predict", "_predict", "get_distribution", "_scores", "_build", "make_q_net")
_STOCK_FOLDERS = (*stable_baselines3.__path__, *sb3_contrib.__path__, str(Path(__file__).parent))
_TRAINING_ONLY = ("env", "_logger", "replay_buffer", "rollout_buffer", "processes")


def adapt_model(name: str, model: Any, options: dict[str, Any], wrapped: bool) -> Agent:
    """`wrapped` says that the agent will act through wrappers of the user's."""
    zip_path = model if isinstance(model, Path) else None
    model = load_model(zip_path) if zip_path else model
    others = {key: value for key, value in options.items() if key not in _VIEW_OPTIONS}
    with blamed_on(f"agent {name}"):
        view = trained_view(model, zip_path, **{k: options[k] for k in options.keys() - others})
        compiled = is_flow_model(model) and not own_methods(model)
        if compiled:
            refuse_stages(view)
    compiled = compiled and not view.changed_by
    of_weights = ("seed", *CostWeights._fields) if compiled else ()
    check_names(others, _VIEW_OPTIONS + of_weights, f"option of {name}")
    if not compiled:
        return PredictorAgent(name, model, view, zip_path and digest(read_bytes(zip_path)))
    if not wrapped:
        view.check_wrappers(name, ())
    return network_agent(name, policy_of(model).to_weights(), others)


def policy_of(model: Any) -> Any:
    return getattr(model, "policy", model)


def is_flow_model(model: Any) -> bool:
    return hasattr(policy_of(model), "to_weights")


def own_methods(model: Any) -> list[str]:
    """The methods that the user has replaced, which may not decide as the weights alone would."""
    owners = (model, policy_of(model))
    methods = [(name, getattr(owner, name, None)) for owner in owners for name in _DECIDING]
    return sorted({name for name, method in methods if method and not _is_stock(method)})


def is_stock(model: Any) -> bool:
    return not own_methods(model)


def refuse_stages(view: TrainedView) -> None:
    if view.stages:
        raise InputError(
            "a flow policy makes its own features from raw observations, so it cannot work under "
            "VecNormalize or VecFrameStack; to normalise only rewards, set norm_obs=False"
        )


def _is_stock(method: Any) -> bool:
    """By where its code lies, since a patch or functools.wraps gives other code the same names."""
    file = Path(method.__code__.co_filename if hasattr(method, "__code__") else "")
    return any(file.is_relative_to(folder) for folder in _STOCK_FOLDERS)


def export_policy(model: Any, path: PathLike, *, check_view: bool = True) -> None:
    """Write a flow policy as JSON weights, which `make_agent` loads and runs without torch.

    Args:
        model: A model with an `AdaptivePolicy`, `FlowPolicy` or `FlowQPolicy`, that policy, or the
            path of the model's zip. Opening a zip runs code from it.
        path: The .json file to write.
        check_view: Whether to refuse a model that was trained through wrappers that change its
            observations or actions, since the weights will see the env's own.

    Raises:
        InputError: If it is no flow policy, or its weights would not act as it does.

    Examples:
        >>> from wsl_gym.sb3 import DownlinkVecEnv, export_policy, pretrained_model
        >>> export_policy(pretrained_model(DownlinkVecEnv()), "mine.json")
        >>> wsl_gym.make_agent("mine.json")
        <agent mine.json>
    """
    check_export_path(path)
    zip_path = Path(model) if isinstance(model, str | Path) else None
    model = load_model(zip_path) if zip_path else model
    policy = policy_of(model)
    if not is_flow_model(model):
        raise InputError(
            "only AdaptivePolicy, FlowPolicy and FlowQPolicy can be exported, "
            f"not {type(policy).__name__}"
        )
    if methods := own_methods(model):
        raise InputError(f"the weights would not act as the model's own {', '.join(methods)} does")
    if comes_from(model, "stable_baselines3"):
        view = trained_view(model, zip_path, check_view=check_view)
        refuse_stages(view)
        if wrappers := ", ".join(view.changed_by or view.perhaps_changed_by):
            problem = (
                f"the model was trained through {wrappers}, but its weights will see the env's "
                "own observations and actions; if that is meant, pass check_view=False"
            )
            if view.changed_by:
                raise InputError(problem)
            warnings.warn(problem, stacklevel=2)
    policy.to_weights().save(path)


def reduce_model(value: Any) -> Any:
    """For a pickler's `reducer_override`: a model without what only its training needs."""
    if not isinstance(value, BaseAlgorithm):
        return NotImplemented
    state = {key: None if key in _TRAINING_ONLY else part for key, part in vars(value).items()}
    if isinstance(value.env, VecNormalize):  # it pickles as its statistics alone
        state["env"] = value.env
    return copyreg.__newobj__, (type(value),), state  # type: ignore[attr-defined]
