"""From a Stable-Baselines3 model, policy or zip to an Agent."""

from pathlib import Path
from typing import Any

from wsl_gym.agents.adapters.external import PredictorAgent
from wsl_gym.agents.adapters.trained_view import TrainedView
from wsl_gym.agents.digest import digest
from wsl_gym.agents.networks.adaptive_features import CostWeights
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import network_agent
from wsl_gym.errors import InputError, check_names
from wsl_gym.files import blamed_on, read_bytes
from wsl_gym.sb3.loading import load_model
from wsl_gym.sb3.model_view import trained_view

_VIEW_OPTIONS = ("vecnormalize", "frame_stack", "check_view")
# The methods on the way from an observation to an action.
_DECIDING = ("predict", "_predict", "get_distribution", "_scores", "_build", "make_q_net")
_STOCK = ("stable_baselines3.", "sb3_contrib.", "wsl_gym.")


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
    check_names(
        others, (*_VIEW_OPTIONS, *["seed", *CostWeights._fields] * compiled), f"option of {name}"
    )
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
    """Those of the user's that may decide otherwise than the weights alone would."""
    methods = [
        (name, getattr(o, name, None)) for o in (model, policy_of(model)) for name in _DECIDING
    ]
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
    # By its globals, since functools.wraps copies __module__.
    return getattr(method, "__globals__", {}).get("__name__", "").startswith(_STOCK)
