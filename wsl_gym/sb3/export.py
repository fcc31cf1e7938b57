"""From a trained model to weights that run without torch."""

from pathlib import Path
from typing import Any

from wsl_gym.errors import InputError
from wsl_gym.files import PathLike, check_writable
from wsl_gym.sb3.loading import load_model


def export_policy(model: Any, path: PathLike) -> None:
    """Write a model, or the SB3 zip at that path, as JSON weights that `make_agent` loads."""
    check_writable(path)
    if Path(path).suffix != ".json":
        raise InputError(f"weights are written to a .json file, not to {path}")
    if isinstance(model, str | Path):
        model = load_model(model)
    policy = getattr(model, "policy", model)
    if not hasattr(policy, "to_weights"):
        raise InputError(
            f"only FlowPolicy and FlowQPolicy can be exported, not {type(policy).__name__}"
        )
    policy.to_weights().save(path)
