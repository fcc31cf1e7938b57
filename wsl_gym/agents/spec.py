"""From whatever a user calls an agent to an Agent."""

import importlib
import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from wsl_gym.agents.external import FunctionAgent, PredictorAgent
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import agent_names, builtin_agent, network_agent
from wsl_gym.agents.weights import PolicyWeights
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.providers import provider


def make_agent(agent: Any, /, **options: Any) -> Agent:
    """Make an agent from any of these:

    - a built-in's name, with options as keywords or as in "wslo:alpha=125:age_cap=100";
    - "optimal", the oracle that attains `optimal_cost` in a small cell;
    - the path of exported weights (.json), of a training run's directory, or of an SB3 zip,
      which runs code from the file;
    - "module:name", for a function, a class or an object with `predict`, or any of those itself.
    """
    if isinstance(agent, str):
        name, *written = agent.replace(",", ":").split(":")
        if name.lower() in agent_names():
            return builtin_agent(name.lower(), {**_parse_options(written), **options})
        if name.lower() == "optimal":
            return provider("optimal agent")({**_parse_options(written), **options})
        if not _looks_like_a_path(agent):
            if len(written) != 1 or "=" in written[0]:
                check_names([name], [*agent_names(), "optimal"], "agent")
            return _adapt(agent, _import(name, written[0]), options)
    if isinstance(agent, str | os.PathLike):
        return _adapt(os.fspath(agent), _load(Path(agent)), options)
    default_name = getattr(agent, "__name__", type(agent).__name__)
    return _adapt(str(getattr(agent, "name", default_name)), agent, options)


def agent_list(agents: Any) -> list[Any]:
    """Split "wslo:alpha=125,age_cap=9,maxweight" at the commas that start another agent."""
    if isinstance(agents, str):
        agents = re.split(r",(?!\s*\w+=)", agents)
        agents = [agent.strip() for agent in agents if agent.strip()]
    agents = list(agents) if isinstance(agents, Iterable) else [agents]
    if not agents:
        raise InputError("there are no agents to run")
    return agents


def distinct_names(agents: Sequence[Agent]) -> list[str]:
    """Two lambdas, or two models of one class, share a name: number the later ones."""
    names = [agent.name for agent in agents]
    return [
        f"{name} #{names[:index].count(name) + 1}" if name in names[:index] else name
        for index, name in enumerate(names)
    ]


def parse_value(text: str) -> Any:
    """A number if the text is one, else the text."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _parse_options(written: list[str]) -> dict[str, Any]:
    options = {}
    for option in written:
        key, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"write an agent's option as name=value, not {brief(option)}")
        options[key.strip()] = parse_value(value.strip())
    return options


def _looks_like_a_path(text: str) -> bool:
    return (
        text.endswith((".json", ".zip"))
        or os.sep in text
        or any(os.path.exists(text + suffix) for suffix in ("", ".zip"))
    )


def _load(path: Path) -> Any:
    if path.is_dir():
        path = path / ("policy.json" if (path / "policy.json").exists() else "model.zip")
    elif not path.exists() and Path(f"{path}.zip").exists():
        path = Path(f"{path}.zip")
    if path.suffix != ".zip":
        return PolicyWeights.load(path)
    return provider("model loader")(path)


def _import(module: str, name: str) -> Any:
    if not all(part.isidentifier() for part in module.split(".")):
        raise InputError(f"{brief(module)} is not a module's name")
    # A console script, unlike `python`, does not look in the working directory.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(f"cannot load the agent {module}:{name}: {error}") from None
    if not hasattr(found, name):
        check_names([name], [n for n in dir(found) if not n.startswith("_")], f"name in {module}")
    return getattr(found, name)


def _adapt(name: str, agent: Any, options: dict[str, Any]) -> Agent:
    if isinstance(agent, type):
        agent, options = agent(**options), {}
    policy = getattr(agent, "policy", agent)
    if hasattr(policy, "to_weights"):
        agent = policy.to_weights()
    if isinstance(agent, PolicyWeights):
        return network_agent(name, agent, options)
    check_names(options, (), f"option of {name}")
    if isinstance(agent, Agent):
        return agent
    if hasattr(agent, "predict"):
        return PredictorAgent(name, agent)
    if callable(agent):
        return FunctionAgent(name, agent)
    raise InputError(
        f"an agent is a name, a path, a function or an object with predict, not {brief(agent)}"
    )
