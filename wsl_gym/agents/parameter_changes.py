"""Any agent's parameters, and the same agent with other values of them."""

import copy
import inspect
import io
import sys
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from types import MemberDescriptorType
from typing import Any

import cloudpickle
import numpy as np

from wsl_gym.agents.adapters.functions_and_models import FunctionAgent, PredictorAgent
from wsl_gym.agents.adapters.seeding import GENERATORS, seeded_generators
from wsl_gym.agents.adapters.snapshot import Snapshot
from wsl_gym.agents.adapters.user_modules import comes_from, named_parameters
from wsl_gym.agents.making import make_agent
from wsl_gym.agents.notation import named_with, take_options
from wsl_gym.agents.protocol import Agent, Delegate, core_of
from wsl_gym.agents.rules.agent import RuleAgent
from wsl_gym.errors import InputError, check_names

_NOT_THE_USERS = ("wsl_gym", "stable_baselines3", "sb3_contrib", "builtins", "functools", "numba")


class UnchangeableError(InputError):
    """No parameter of this object can be changed. Other errors refuse only one value."""


def scheduler_of(agent: Agent) -> Any:
    """The user's own function or object, which `make_agent` has adapted."""
    core = core_of(agent)
    if isinstance(core, FunctionAgent):
        return core.function
    return core.predictor if isinstance(core, PredictorAgent) else core


def parameters_of(agent: Agent) -> dict[str, Any]:
    """A rule's or a function's keyword parameters, or those of an object's constructor."""
    core = core_of(agent)
    return core.parameters() if isinstance(core, RuleAgent) else _maker_and_arguments(core)[1]


def given_parameters(agent: Agent) -> set[str]:
    """The names of the options that were set with `make_agent` or `with_parameters`."""
    core = core_of(agent)
    return set(core.options if isinstance(core, RuleAgent) else core.given_options)


def with_parameters(agent: Agent, values: Mapping[str, Any]) -> Agent:
    """A new agent. An object is constructed again, and keeps what it has learned."""
    if not values:
        return agent
    if isinstance(agent, Delegate):
        return agent.around(with_parameters(agent.agent, values))
    if isinstance(agent, RuleAgent):
        return agent.with_options(values)
    maker, current = _maker_and_arguments(agent)
    check_names(values, current, f"parameter of {agent.name}")
    scheduler, wanted = scheduler_of(agent), {**current, **values}
    if isinstance(maker, type) and isinstance(scheduler, maker):
        made, learned = _rebuilt(scheduler, current, wanted)
        variant = copy.copy(make_agent(made))
        if any(value != current[name] for name, value in values.items()):
            variant.learned_before = tuple(learned)
        variant.made_by = agent.made_by and partial(maker, **wanted)
    else:
        variant = copy.copy(make_agent(maker, **wanted))
    variant.given_options = (*agent.given_options, *values)
    variant.name = named_with(take_options(agent.name, values)[0], values)
    return variant


def _maker_and_arguments(agent: Agent) -> tuple[Any, dict[str, Any]]:
    """What made the agent, and the arguments that would make it again."""
    scheduler = scheduler_of(agent)
    if isinstance(agent, FunctionAgent) and (options := named_parameters(scheduler, 1)):
        return scheduler, {p.name: p.default for p in options}
    if agent.made_by is not None:
        return agent.made_by.func, {p.name: p.default for p in named_parameters(agent.made_by)}
    if type(scheduler).__module__.partition(".")[0] in _NOT_THE_USERS:
        return None, {}
    kept = {p.name: getattr(scheduler, p.name, p.empty) for p in named_parameters(type(scheduler))}
    return type(scheduler), kept


def _rebuilt(
    instance: Any, current: Mapping[str, Any], wanted: Mapping[str, Any]
) -> tuple[Any, list[str]]:
    """The new object, and the attributes that it has from `instance`, random generators aside.

    The constructor is run with both sets of arguments, to see which attributes they decide and
    which have been learned since. An attribute that is both has no right value, and is refused.
    """
    if any(value is inspect.Parameter.empty for value in wanted.values()):
        raise UnchangeableError(
            f"agent {type(instance).__name__} does not keep its constructor's arguments as "
            "attributes, so it cannot be made again with others; pass its class instead"
        )
    current = {k: wanted[k] if v is inspect.Parameter.empty else v for k, v in current.items()}
    made = []
    for arguments in current, current, wanted:
        with seeded_generators(0):
            made.append(type(instance)(**arguments))
    try:
        learned = _learned(instance, *made)
        # By itself, the object's class would be copied too.
        snapshot = Snapshot(learned, lambda part: part is instance or isinstance(part, type))
        learned = snapshot.restore(lambda part: made[-1] if part is instance else part)
    except UnchangeableError:
        raise
    except Exception as error:  # an object may refuse to be pickled in any way
        raise _refusal(instance, f"it cannot be copied ({error})") from None
    for name, part in learned.items():
        object.__setattr__(made[-1], name, part)
    return made[-1], [name for name, part in learned.items() if not isinstance(part, GENERATORS)]


def _learned(instance: Any, fresh: Any, twin: Any, variant: Any) -> dict[str, Any]:
    """`fresh` and `twin` are new objects with the arguments of `instance`."""
    if isinstance(instance, dict | list | set) and instance != fresh:
        raise _refusal(instance, "its items have changed since it was made")
    (own, holds), (before, held_before), (again, _), (after, _) = (
        _contents(each) for each in (instance, fresh, twin, variant)
    )
    learned = {k: part for k, part in _state(instance).items() if own[k] != before.get(k)}
    for name, part in learned.items():
        is_unseeded = isinstance(part, GENERATORS) and before.get(name) != again.get(name)
        if before.get(name) != after.get(name) and not is_unseeded:
            raise _refusal(
                instance,
                f"its attribute {name} is not as its constructor left it, and depends on the "
                "constructor's arguments or on chance",
            )
        # What a new object holds too is common to all objects of the class.
        private = holds[name].keys() - held_before[name].keys()
        if tied := [other for other in own if other not in learned and private & {*holds[other]}]:
            raise _refusal(instance, f"its attribute {tied[0]} is tied to what {name} has learned")
    return learned


def _refusal(instance: Any, cause: str) -> UnchangeableError:
    return UnchangeableError(
        f"the parameters of agent {type(instance).__name__} cannot be changed, since {cause}. "
        "Make each variant yourself, and give them all to compare"
    )


def _state(instance: Any) -> dict[str, Any]:
    slots = inspect.getmembers(type(instance), lambda part: type(part) is MemberDescriptorType)
    in_slots = {name: getattr(instance, name) for name, _ in slots if hasattr(instance, name)}
    return getattr(instance, "__dict__", {}) | in_slots


def _contents(instance: Any) -> tuple[dict[str, bytes], dict[str, dict[int, Any]]]:
    """By attribute: bytes that are equal if the values are, and its mutable parts by their ids."""
    contents, holds = {}, defaultdict[str, dict[int, Any]](dict)

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> Any:
            if part is instance or isinstance(part, type):
                return "self" if part is instance else id(part)
            is_tensor = comes_from(part, "torch") and sys.modules["torch"].is_tensor(part)
            if is_tensor or isinstance(part, list | dict | set | np.ndarray | np.random.Generator):
                holds[name][id(part)] = part
            if is_tensor:
                return part.detach().cpu().numpy().tobytes()  # its pickle holds an address
            # Pickle would tell a string that is repeated from one that is only equal.
            return part.encode() if type(part) is str else None

    for name, attribute in _state(instance).items():
        Pickler(file := io.BytesIO()).dump(attribute)
        contents[name] = file.getvalue()
    return contents, holds
