"""Any agent's parameters, and the same agent with other values of them."""

import copy
import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

from wsl_gym.agents.adapters.external import FunctionAgent, PredictorAgent
from wsl_gym.agents.adapters.remaking import remade
from wsl_gym.agents.protocol import Agent, Outer
from wsl_gym.agents.rules.decorators import RuleAgent, named_with
from wsl_gym.agents.spec import make_agent
from wsl_gym.errors import check_names

_NOT_THE_USERS = ("wsl_gym", "stable_baselines3", "sb3_contrib", "builtins", "functools", "numba")


def core_of(agent: Agent) -> Agent:
    """The agent inside any wrappers and guards."""
    return core_of(agent.agent) if isinstance(agent, Outer) else agent


def scheduler_of(agent: Agent) -> Any:
    """The user's own function or object, which `make_agent` has adapted."""
    core = core_of(agent)
    if isinstance(core, FunctionAgent):
        return core.function
    return core.predictor if isinstance(core, PredictorAgent) else core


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
    scheduler = scheduler_of(agent)
    if isinstance(maker, type) and isinstance(scheduler, maker):
        made, learned = remade(scheduler, current, {**current, **values})
        variant = copy.copy(make_agent(made))
        if any(value != current[name] for name, value in values.items()):
            variant.learned_before = tuple(learned)
        variant.made_by = agent.made_by and partial(maker, **{**current, **values})
    else:
        variant = copy.copy(make_agent(maker, **{**current, **values}))
    parts = [part for part in agent.name.split(":") if part.partition("=")[0] not in values]
    variant.name = named_with(":".join(parts), values)
    return variant


def _origin(agent: Agent) -> tuple[Any, dict[str, Any]]:
    """What made the agent, and the arguments that would make it again."""
    scheduler = scheduler_of(agent)
    if isinstance(agent, FunctionAgent) and (options := _keywords(scheduler)[1:]):
        return scheduler, {p.name: p.default for p in options}
    if agent.made_by is not None:
        return agent.made_by.func, {p.name: p.default for p in _keywords(agent.made_by)}
    if type(scheduler).__module__.partition(".")[0] in _NOT_THE_USERS:
        return None, {}
    kept = {p.name: getattr(scheduler, p.name, p.empty) for p in _keywords(type(scheduler))}
    return type(scheduler), kept


def _keywords(maker: Any) -> list[inspect.Parameter]:
    try:
        declared = inspect.signature(maker).parameters.values()
    except ValueError:  # some that are written in C have no signature
        return []
    return [p for p in declared if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
