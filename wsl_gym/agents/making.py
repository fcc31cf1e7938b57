"""From whatever a user calls an agent to an Agent."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Any

from wsl_gym.agents.adapters.functions_and_models import FunctionAgent, PredictorAgent, signature_of
from wsl_gym.agents.adapters.user_modules import comes_from, import_agent
from wsl_gym.agents.adapters.views import TrainedView
from wsl_gym.agents.adapters.wrapped import WrappedAgent, Wrapper
from wsl_gym.agents.guard import Limits, guard
from wsl_gym.agents.networks.adaptive_weights import AdaptiveWeights
from wsl_gym.agents.networks.flow_weights import PolicyWeights, Weights
from wsl_gym.agents.notation import parse_options, split_options, take_options
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import BUILTINS, builtin_agent, network_agent
from wsl_gym.agents.rules.agent import RuleAgent
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.providers import provider


def make_agent(agent: Any, /, **options: Any) -> Agent:
    """Make an agent from any of these:

    - a built-in's name, with options as keywords or as in "wslo:alpha=125:age_cap=100";
    - "guarded:" before any of these, for `guarded`;
    - "optimal", the oracle that attains `optimal_cost` in a small cell;
    - the path of exported weights (.json), of a training run's directory (ours or RL Zoo's), or
      of an SB3 zip, which runs code from the file;
    - "module:name" or "file.py:name", for a rule, a function, a class or an object with
      `predict`, or any of those itself. They get the options as keyword arguments.

    With `wrapper`, a function that wraps an env, the agent is evaluated through it.
    """
    if isinstance(agent, str):
        name, *written = agent.replace(",", ":").split(":")
        if name.lower() == "guarded" and written:
            return _guarded_in_writing(agent[len(name) + 1 :], options)
        if name.lower() in BUILTINS:
            wrapper = options.pop("wrapper", None)
            return _through(wrapper, builtin_agent(name.lower(), parse_options(written) | options))
        name, (agent, written_options) = agent, _find(agent)
        options = {**written_options, **options}
    elif isinstance(agent, os.PathLike):
        name, agent = os.fspath(agent), _load(Path(agent))
    else:
        name = str(getattr(agent, "name", getattr(agent, "__name__", type(agent).__name__)))
    if isinstance(agent, type) and "wrapper" in signature_of(agent):
        return _adapt(name, agent, options)
    wrapper = options.pop("wrapper", None)
    return _through(wrapper, _adapt(name, agent, options, wrapped=wrapper is not None))


def guarded(agent: Any, crowd: int = Limits().crowd, patience: int = Limits().patience) -> Agent:
    """Any agent, with WSLO at an infinite learning period in charge whenever `crowd` short flows
    are present, or a stream's oldest bit has waited `patience` slots. In writing: "guarded:srpt".
    """
    return guard(make_agent(agent), {"crowd": crowd, "patience": patience})


def _guarded_in_writing(inner: str, options: dict[str, Any]) -> Agent:
    inner, limits = take_options(inner, Limits._fields)
    limits |= {key: options.pop(key) for key in Limits._fields if key in options}
    return guard(make_agent(inner, **options), limits)


def agent_through(agent: Any, wrapper: Wrapper | None) -> Agent:
    """`make_agent` for the `wrapper` of a whole run, which is never an option of a class."""
    if wrapper is None or isinstance(agent, type):
        return _through(wrapper, make_agent(agent))
    return make_agent(agent, wrapper=wrapper)


def _through(wrapper: Wrapper | None, agent: Agent) -> Agent:
    return agent if wrapper is None else WrappedAgent(agent, wrapper)


def _find(text: str) -> tuple[Any, dict[str, Any]]:
    """What a user's agent in writing stands for, and the options written after it."""
    target, options = (text, {}) if _exists(text) else split_options(text)
    if in_a_file := re.fullmatch(r"(.+\.py):([^/\\]+)", target):
        source, name = in_a_file.groups()
    elif target.endswith(".py"):
        raise InputError(f"name the agent in the file too, as in {brief(target + ':rule')}")
    elif target.endswith((".json", ".zip")) or os.sep in target or _exists(target):
        return _load(Path(target)), options
    else:
        source, colon, name = target.partition(":")
        if not colon:
            check_names([source], BUILTINS, "agent")
    name, *stray = name.split(":")
    parse_options(stray)
    return import_agent(source, name), options


def _exists(text: str) -> bool:
    return any(os.path.exists(text + suffix) for suffix in ("", ".zip"))


def _load(path: Path) -> Weights | Path:
    """Weights, or the path of a zip: what lies beside a zip is part of the model."""
    if path.is_dir():
        zoo_models = [f"{config.parent.name}.zip" for config in path.glob("*/config.yml")]
        names = ["policy.json", "model.zip", *sorted(zoo_models), "best_model.zip"]
        path /= next((name for name in names if (path / name).exists()), "model.zip")
    elif not path.exists() and Path(f"{path}.zip").exists():
        path = Path(f"{path}.zip")
    return path if path.suffix == ".zip" else PolicyWeights.load(path)


def _adapt(name: str, agent: Any, options: dict[str, Any], wrapped: bool = False) -> Agent:
    if isinstance(agent, type):
        _check_arguments(name, agent, options)
        made = _adapt(name, agent(**options), {}, wrapped)
        made.made_by, made.given_options = partial(agent, **options), tuple(options)
        return made
    if isinstance(agent, RuleAgent):
        return agent.with_options(options) if options else agent
    if isinstance(agent, Agent):
        check_names(options, (), f"option of {name}")
        return agent
    if isinstance(agent, Path):
        return provider("model adapter")(name, agent, options, wrapped)
    if hasattr(agent, "predict"):
        # An object may lend a model's predict as its own.
        for model in (agent, getattr(agent.predict, "__self__", None)):
            if comes_from(model, "stable_baselines3"):
                return provider("model adapter")(name, model, options, wrapped)
        check_names(options, ["check_view"], f"option of {name}")
        view = TrainedView(
            getattr(agent, "observation_space", None),
            getattr(agent, "action_space", None),
            checked=bool(options.get("check_view", True)),
        )
        return PredictorAgent(name, agent, view)
    if callable(agent):
        _check_arguments(name, agent, options, "observation")
        made = FunctionAgent(name, partial(agent, **options) if options else agent)
        made.given_options = tuple(options)
        return made
    policy = getattr(agent, "policy", agent)
    weights = policy.to_weights() if hasattr(policy, "to_weights") else agent
    if isinstance(weights, PolicyWeights | AdaptiveWeights):
        return network_agent(name, weights, options)
    raise InputError(
        f"an agent is a name, a path, a function or an object with predict, not {brief(agent)}"
    )


def _check_arguments(name: str, function: Any, options: dict[str, Any], *given: str) -> None:
    """Refuse options that a function or a class does not take, and name any that it lacks."""
    parameters = list(signature_of(function).values())
    named = [
        p for p in parameters[len(given) :] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    ]
    if all(p.kind is not p.VAR_KEYWORD for p in parameters):
        check_names(options, [p.name for p in named], f"option of {name}")
    # A decorator may supply what the function beneath it requires.
    if not hasattr(function, "__wrapped__"):
        for p in named:
            if p.default is p.empty and p.name not in options:
                raise InputError(f"agent {name} needs the option {p.name}")
