"""The two limits on an episode of WSLCell-v0, read alike by every form of it.

An episode ends at the first limit that it reaches. With neither given, it lasts 1,000 slots.
"""

import traceback
from types import EllipsisType
from typing import Any

import gymnasium as gym

from wsl_gym.envs.arguments import checked_time_limit, steps_in
from wsl_gym.scenario.scenario import Scenario

Limit = int | EllipsisType | None  # ... is a limit that was not given
DEFAULT_SLOTS = 1000


def single_limit(slots: Limit, scenario: Scenario) -> int:
    """In steps, for an env under construction. Gymnasium's own wrapper applies its limit."""
    return _steps_allowed(slots, _steps_asked_of_make(), scenario)


def vector_limit(slots: Limit, settings: dict[str, Any], scenario: Scenario) -> int:
    """In steps, for a vector env, which finds `max_episode_steps` among its `settings`."""
    steps = settings.get("max_episode_steps")
    if steps is None and "max_episode_steps" in settings and slots is ...:
        slots = None  # alone, it has always meant an endless episode here
    return min(checked_time_limit(steps), _steps_allowed(slots, steps, scenario))


def _steps_allowed(slots: Limit, steps: int | None, scenario: Scenario) -> int:
    if slots is ...:
        slots = DEFAULT_SLOTS if steps is None else None
    return steps_in(slots, scenario)


def _steps_asked_of_make() -> int | None:
    """`gym.make` keeps its `max_episode_steps` from the env, so it is read from that call.

    Gymnasium has no other way: a registered wrapper that could look rules out the native vector
    env. Only `make`'s public arguments are read.
    """
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code is gym.make.__code__:
            asked, spec = frame.f_locals["max_episode_steps"], frame.f_locals["id"]
            return getattr(spec, "max_episode_steps", None) if asked is None else asked
    return None
