"""Any agent's parameters, and the same agent with other values of them."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any

from wsl_gym.agents.external import FunctionAgent, PredictorAgent
from wsl_gym.agents.protocol import Agent, Outer
from wsl_gym.agents.rules import RuleAgent, named_with
from wsl_gym.agents.spec import make_agent
from wsl_gym.errors import InputError, check_names


def core_of(agent: Agent) -> Agent:
    """The agent inside any wrappers and guards."""
    return core_of(agent.agent) if isinstance(agent, Outer) else agent


def parameters_of(agent: Agent) -> dict[str, Any]:
    """A rule's or a function's keyword parameters, or those of an object's constructor."""
    core = core_of(agent)
    return core.parameters() if isinstance(core, RuleAgent) else _origin(core)[1]


def with_parameters(agent: Agent, values: Mapping[str, Any]) -> Agent:
    if not values:
        return agent
    if isinstance(agent, Outer):
        return agent.around(with_parameters(agent.agent, values))
    if isinstance(agent, RuleAgent):
        return agent.with_options(values)
    maker, current = _origin(agent)
    check_names(values, current, f"parameter of {agent.name}")
    if any(value is inspect.Parameter.empty for value in {**current, **values}.values()):
        raise InputError(
            f"agent {agent.name} does not keep its constructor's arguments as attributes, so it "
            "cannot be made again with others; pass its class instead"
        )
    variant = copy.copy(make_agent(maker, **{**current, **values}))
    parts = [part for part in agent.name.split(":") if part.partition("=")[0] not in values]
    variant.name = named_with(":".join(parts), values)
    return variant


def _origin(agent: Agent) -> tuple[Any, dict[str, Any]]:
    """What made the agent, and the arguments that would make it again."""
    if isinstance(agent, FunctionAgent):
        return agent.function, {p.name: p.default for p in _keywords(agent.function)[1:]}
    if agent.made_by is not None:
        return agent.made_by.func, {p.name: p.default for p in _keywords(agent.made_by)}
    instance = agent.predictor if isinstance(agent, PredictorAgent) else agent
    if type(instance).__module__.startswith(("wsl_gym.", "stable_baselines3.", "sb3_contrib.")):
        return None, {}
    kept = {p.name: getattr(instance, p.name, p.empty) for p in _keywords(type(instance))}
    return type(instance), kept


def _keywords(maker: Any) -> list[inspect.Parameter]:
    try:
        declared = inspect.signature(maker).parameters.values()
    except ValueError:  # some that are written in C have no signature
        return []
    return [p for p in declared if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
