"""The built-in agents by name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents import rule as kinds
from wsl_gym.agents.builtin import BuiltinAgent
from wsl_gym.agents.rule import Rule
from wsl_gym.agents.weights import PolicyWeights
from wsl_gym.engine.jit import Array
from wsl_gym.errors import InputError, check_names, positive_number
from wsl_gym.scenario.base import none_if_unlimited
from wsl_gym.scenario.scenario import Scenario

PAPER_ALPHA = 50.0
_MAX_POWER = 20  # the largest rate to this power is still a finite number
PRETRAINED = Path(__file__).with_name("pretrained.json")


class _Baseline(NamedTuple):
    kind: int
    options: Mapping[str, float | None]
    oracle: bool = False


_WSL = {"alpha": PAPER_ALPHA}
# Given an α, an index rule ranks only the short flows, and WSL's inequality decides their turn.
_INDEX_RULE = {"alpha": None}
_BASELINES = {
    "wslu": _Baseline(kinds.WSLU, _WSL),
    "wslo": _Baseline(kinds.WSLO, {**_WSL, "age_cap": None}),
    "wsls": _Baseline(kinds.WSLS, _WSL),
    "ws": _Baseline(kinds.WS, _WSL, oracle=True),
    "maxweight": _Baseline(kinds.MAXWEIGHT, {}),
    "delay": _Baseline(kinds.DELAY, {}),
    "random": _Baseline(kinds.RANDOM, {}),
    "roundrobin": _Baseline(kinds.ROUND_ROBIN, _INDEX_RULE),
    "maxrate": _Baseline(kinds.MAX_RATE, _INDEX_RULE),
    "pf": _Baseline(kinds.PROPORTIONAL_FAIR, _INDEX_RULE),
    "rb": _Baseline(kinds.RELATIVELY_BEST, _INDEX_RULE),
    "srpt": _Baseline(kinds.SRPT, {**_INDEX_RULE, "power": 1.0}),
    "pi": _Baseline(kinds.POTENTIAL_IMPROVEMENT, _INDEX_RULE, oracle=True),
}


def agent_names() -> list[str]:
    return [*_BASELINES, "pretrained"]


def default_options(agent: str) -> Mapping[str, float | None]:
    """The options of a built-in such as "wslo" or "wslo:age_cap=9"; none for any other text."""
    name = agent.split(":")[0].lower()
    return _BASELINES[name].options if name in _BASELINES else {}


def builtin_agent(name: str, options: Mapping[str, Any]) -> BuiltinAgent:
    check_names([name], agent_names(), "agent")
    if name == "pretrained":
        return network_agent(name, PolicyWeights.load(PRETRAINED), options)
    baseline = _BASELINES[name]
    check_names(options, [*baseline.options, "seed"], f"option of {name}")
    numbers: dict[str, Any] = {}
    for option, default in baseline.options.items():
        value = options.get(option, default)
        if default is not None or none_if_unlimited(value) is not None:
            numbers[option] = positive_number(option, value)
    if numbers.get("power", 1) > _MAX_POWER:
        raise InputError(f"power must be at most {_MAX_POWER}, not {numbers['power']:g}")
    shown = "".join(f":{key}={_short(options[key])}" for key in options if key != "seed")
    inform = _with_link_facts if baseline.oracle else None
    return BuiltinAgent(
        name + shown, Rule(baseline.kind, **numbers), options.get("seed", 0), inform
    )


def network_agent(name: str, weights: PolicyWeights, options: Mapping[str, Any]) -> BuiltinAgent:
    check_names(options, ["seed"], f"option of {name}")
    return BuiltinAgent(
        name, Rule(kinds.NETWORK, network=weights.stacked()), options.get("seed", 0)
    )


def _short(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, int | float) else str(value).lower()


def _with_link_facts(rule: Rule, scenario: Scenario) -> Rule:
    # A stream never completes, so it comes after every short flow that is at its best.
    sources = [(c.link, c.size.mean_bits) for c in scenario.classes]
    sources += [(stream.link, 1e30) for stream in scenario.streams]
    tables: list[Array] = []
    facts, starts, length = [], {}, 0
    for link, mean_size in sources:
        rates, probabilities = link.distribution
        as_observed = rates.astype(np.float32)
        if link not in starts:
            above = np.cumsum(probabilities[:0:-1])[::-1]
            improvement = np.cumsum((np.diff(rates) * above)[::-1])[::-1]
            tables += [as_observed, improvement, np.zeros(1)]
            starts[link], length = length, length + 2 * len(rates)
        facts.append((as_observed[-1], mean_size, starts[link], len(rates)))
    return rule._replace(
        by_source=np.array(facts, float), lookup=np.concatenate(tables, dtype=float)
    )
