"""What a sweep must know of an agent: whether it is the same as before, and how to copy it."""

import warnings
from typing import Any

import cloudpickle

from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.digest import UnknowableError, digest
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.snapshot import Snapshot
from wsl_gym.agents.wrapped import WrappedAgent
from wsl_gym.errors import InputError


def mark_of(agent: Agent) -> str | None:
    """Text that changes with the agent's behaviour, or None if there can be no such text."""
    try:
        return _fingerprint(agent)
    except UnknowableError as reason:
        warnings.warn(
            f"agent {agent.name} cannot be shown to be the same from one call to the next, "
            f"because {reason}. Its saved cells are never reused",
            stacklevel=3,
        )
        return None


def _fingerprint(agent: Agent) -> str:
    if isinstance(agent, WrappedAgent):
        return f"{agent.name} {digest((_fingerprint(agent.agent), agent.wrappers))}"
    fingerprint = agent.fingerprint()
    return f"{agent.name} {digest(agent)}" if fingerprint == agent.name else fingerprint


def frozen(value: Any, what: str, stays_here: bool) -> Any:
    """An agent or a wrapper in a form from which `thawed` gives each cell a fresh copy."""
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
            "one cell to the next",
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
