"""How agents are written: a name with options, as in "wslo:alpha=125", and lists of them."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

from wsl_gym.agents.protocol import Agent
from wsl_gym.errors import InputError, brief

# A value may be a path with a drive, as in C:\x.pkl.
_OPTION = re.compile(r"[:,](\s*\w+\s*=\s*(?:[A-Za-z]:(?!\s*\w+\s*=))?[^:,]*)")
_TRAILING_OPTIONS = re.compile(f"(?:{_OPTION.pattern})+$")


def parse_value(text: str) -> Any:
    """A number if the text is one, else the text."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def parse_options(written: list[str]) -> dict[str, Any]:
    options = {}
    for option in written:
        key, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"write an agent's option as name=value, not {brief(option)}")
        options[key.strip()] = parse_value(value.strip())
    return options


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """("mine.py:rule", {"power": 4}) for "mine.py:rule:power=4"."""
    target = _TRAILING_OPTIONS.sub("", text)
    return target, parse_options(_OPTION.findall(text[len(target) :]))


def take_options(text: str, keys: Container[str]) -> tuple[str, dict[str, Any]]:
    """The text without the options of these names, and those options."""
    taken = [each for each in _OPTION.findall(text) if each.partition("=")[0].strip() in keys]
    return _OPTION.sub(lambda each: "" if each[1] in taken else each[0], text), parse_options(taken)


def named_with(title: str, options: Mapping[str, Any]) -> str:
    """The name of an agent with these options. The seed of ties is left out."""
    return title + "".join(f":{key}={_short(options[key])}" for key in options if key != "seed")


def _short(value: Any) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return f"{value:.12g}" if is_number else str(value).lower()


def agent_list(agents: Any) -> list[Any]:
    """Split "wslo:alpha=125,age_cap=9,maxweight" at the commas that start another agent."""
    if isinstance(agents, str):
        agents = re.split(r",(?!\s*\w+=)", agents)
        agents = [agent.strip() for agent in agents if agent.strip()]
    if isinstance(agents, Mapping):
        raise InputError("agents are given as a list here; only compare and sweep take labels")
    agents = list(agents) if isinstance(agents, Iterable) else [agents]
    if not agents:
        raise InputError("there are no agents to run")
    return agents


def labelled_agents(agents: Any) -> list[tuple[str, Any]]:
    """(label, agent) from `{label: agent}`, or ("", agent) from what `agent_list` takes."""
    if not isinstance(agents, Mapping):
        return [("", agent) for agent in agent_list(agents)]
    for label in agents:
        if not isinstance(label, str) or not label.strip():
            raise InputError(
                f"give agents as {{label: agent}}, with some text as a label, not {brief(label)}"
            )
    return list(zip(map(str, agents), agent_list(agents.values()), strict=True))


def distinct_names(agents: Sequence[Agent]) -> list[str]:
    """Two lambdas, or two models of one class, share a name: number the later ones."""
    return numbered([agent.name for agent in agents])


def numbered(names: list[str]) -> list[str]:
    earlier = [names[:place].count(name) for place, name in enumerate(names)]
    return [name + f" #{n + 1}" * (n > 0) for name, n in zip(names, earlier, strict=True)]
