"""The way to `wsl_gym.sb3.learner`, which can be imported only with the `train` extra."""

from importlib.util import find_spec
from typing import Any

from wsl_gym.errors import MissingExtraError, require_extra
from wsl_gym.providers import provider

_MODULES = ("torch", "stable_baselines3", "sb3_contrib", "tensorboard")


def sb3_if_installed() -> Any:
    return provider("gradient learning") if all(map(find_spec, _MODULES)) else None


def sb3_needed(because: str) -> Any:
    try:
        require_extra("train", *_MODULES)
    except MissingExtraError as error:
        raise MissingExtraError(f"{because}, so {error}") from None
    return sb3_if_installed()
