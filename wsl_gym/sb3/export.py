"""From a trained model to weights that run without torch."""

import warnings
from pathlib import Path
from typing import Any

from wsl_gym.agents.adapters.origins import comes_from
from wsl_gym.errors import InputError
from wsl_gym.files import PathLike, check_writable
from wsl_gym.sb3.adapter import is_flow_model, own_methods, policy_of, refuse_stages
from wsl_gym.sb3.loading import load_model
from wsl_gym.sb3.model_view import trained_view


def export_policy(model: Any, path: PathLike, *, check_view: bool = True) -> None:
    """Write a model, or the SB3 zip at that path, as JSON weights that `make_agent` loads.

    Weights see raw observations, so a model trained through wrappers that change them is
    refused, unless `check_view` is False.
    """
    check_writable(path)
    if Path(path).suffix != ".json":
        raise InputError(f"weights are written to a .json file, not to {path}")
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
