"""A result's warnings, as Python warnings."""

import inspect
import warnings
from typing import TYPE_CHECKING

from wsl_gym.errors import printable

if TYPE_CHECKING:
    from wsl_gym.evaluation.result import Result


class ResultWarning(UserWarning):
    """A result's figures may mislead. The same sentence is in its `warnings`."""


def warn_about(result: "Result") -> None:
    for sentence in result.warnings:
        warn(f"{result.agent}: {sentence}")


def warn(message: str) -> None:
    warnings.warn(printable(message), ResultWarning, stacklevel=_frames_in_this_package() + 1)


def _frames_in_this_package() -> int:
    """Counted from the caller, so that a warning points at the user's own line."""
    frame, count = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("wsl_gym."):
        frame, count = frame.f_back, count + 1
    return count - 1
