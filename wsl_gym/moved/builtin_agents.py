"""Built-in agents as release 0.1 described them. They turn into today's as they are loaded."""

from abc import ABC
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.making import make_agent
from wsl_gym.agents.networks.flow_network import NetworkAgent, PolicyWeights
from wsl_gym.agents.registry import default_options
from wsl_gym.engine.arrays import Floats, Singles
from wsl_gym.envs.features import CELL_FEATURES, FLOW_FEATURES

(
    RANDOM, MAXWEIGHT, DELAY, WSLU, WSLO, WSLS, WS, ROUND_ROBIN, MAX_RATE,
    PROPORTIONAL_FAIR, RELATIVELY_BEST, SRPT, POTENTIAL_IMPROVEMENT, NETWORK, AFTER_STATE,
) = range(15)  # fmt: skip
_NAMES = (
    "random", "maxweight", "delay", "wslu", "wslo", "wsls", "ws", "roundrobin", "maxrate",
    "pf", "rb", "srpt", "pi", "", "optimal",
)  # fmt: skip


class Rule(NamedTuple):
    """One of the kinds above, with its numbers."""

    kind: int
    alpha: float = 0.0  # 0 for none
    age_cap: float = np.inf
    power: float = 1.0
    by_source: Floats = np.zeros((0, 0))
    lookup: Floats = np.zeros(0)
    network: Singles = np.zeros((0, 0), np.float32)


def inform(rule: Rule, scenario: Any) -> Rule:
    """Pickled oracles name this. Today they look up their facts themselves."""
    return rule


class BuiltinAgent(ABC):  # noqa: B024
    """Gives the `CompiledAgent` that chooses as `rule` did."""

    def __init__(self, name: str, rule: Rule, seed: int = 0, inform: Any = None) -> None:
        self.__setstate__({"name": name, "_rule": rule, "seed": seed, "_decisions": 0})

    def __setstate__(self, state: dict[str, Any]) -> None:
        today = _agent_of(state["_rule"], state["seed"])
        self.__class__ = type(today)
        vars(self).update(vars(today), name=state["name"], _decisions=state["_decisions"])


BuiltinAgent.register(CompiledAgent)  # type: ignore[type-abstract]


def _agent_of(rule: Rule, seed: int) -> Any:
    if rule.kind == NETWORK:
        cell, flow, rest = np.split(rule.network, [CELL_FEATURES, CELL_FEATURES + FLOW_FEATURES])
        weights = PolicyWeights(cell, flow, rest[0], rest[1], rest[2:-1], rest[-1])
        return NetworkAgent("", weights, seed)
    name = _NAMES[rule.kind]
    numbers = {"alpha": rule.alpha or None, "age_cap": rule.age_cap, "power": rule.power}
    changed = {k: numbers[k] for k, usual in default_options(name).items() if numbers[k] != usual}
    return make_agent(name, seed=seed, **changed)
