"""What a sweep must know of an agent: whether it is the same as before, and how to copy it."""

import warnings
from typing import Any

import cloudpickle

from wsl_gym.agents.adapters.snapshot import Snapshot
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.digest import UnknowableError, digest
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.variants import core_of
from wsl_gym.errors import InputError

# In the marks of users' agents since release 0.3. Earlier ones rested on guesses.
USERS_MARK = "(own)"


def mark_of(agent: Agent) -> str | None:
    """Text that changes with the agent's behaviour, or None if it has no fingerprint."""
    try:
        fingerprint, made_by = agent.fingerprint(), core_of(agent).made_by
        if fingerprint == agent.name:
            return None
        if isinstance(agent, CompiledAgent) and not agent.has_users_code:
            return fingerprint
        return f"{agent.name} {USERS_MARK} {digest((fingerprint, made_by and made_by.keywords))}"
    except UnknowableError:  # it was given an option that is not plain data
        return None


def frozen(value: Any, what: str, stays_here: bool) -> Any:
    """An agent or a wrapper in a form from which `thawed` gives each point a fresh copy."""
    if value is None or isinstance(value, CompiledAgent):
        return value
    try:
        snapshot = Snapshot(value)
        snapshot.restore()
    except Exception as error:  # an object may refuse in any way
        if not stays_here:
            _check_it_can_be_sent(value, what)
        warnings.warn(
            f"{what} cannot be copied ({error}), so any state that it keeps carries over from "
            "one point to the next",
            stacklevel=3,
        )
        return value
    return snapshot


def thawed(value: Any) -> Any:
    return value.restore() if isinstance(value, Snapshot) else value


def _check_it_can_be_sent(value: Any, what: str) -> None:
    try:
        cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"{what} cannot be sent to workers ({error}); use workers=1") from None
