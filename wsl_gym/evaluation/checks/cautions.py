"""A result's warnings, as Python warnings."""

import inspect
import warnings
from typing import TYPE_CHECKING

from wsl_gym.errors import printable

if TYPE_CHECKING:
    from wsl_gym.evaluation.result import Result


class ResultWarning(UserWarning):
    """A result's figures may mislead. The same sentence is in its `warnings`, and is saved with it.

    `warnings.simplefilter` can silence these or make errors of them. The main causes:

    - The load is above 1, or the status is "growing" or "unstable".
    - A stream with a `duration` ends before the run does, or one with none expects fewer than 10
      packets in the counted slots.
    - A class finishes fewer than 100 flows over all seeds, or none in some seed.
    - A link takes over a twentieth of the counted slots to forget its rate, or they hold fewer than
      20 cycles of a load pattern.
    - The flows present at a typical moment stay for over a tenth of the counted slots, or the
      finished flows account for less than 80% of all waiting.
    - The cost clearly rises or falls by over 20% of its mean across the counted slots.
    - Fewer than 400 flows finish over all seeds. If the load is above 0.5 and none is blocked,
      400 × (load / (1 − load))² are needed.
    - The number of flows in one sixteenth of the counted slots correlates with that in the next by
      over 0.55.
    - The mean delay differs from what Little's law gives for all seeds together, by over a quarter
      of its `ci95`. Many short seeds do this.
    - A shipped policy was not trained for a setting of the scenario.
    """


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
