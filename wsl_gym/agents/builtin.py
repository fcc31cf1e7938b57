"""Agents whose rule runs inside the compiled loop."""

import hashlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wsl_gym.agents.decide import decide_batch
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.rule import Rule, new_scratch
from wsl_gym.engine.cells import Truth
from wsl_gym.envs.observation import Observation, row_count
from wsl_gym.errors import InputError, whole_number
from wsl_gym.limits import MAX_SEED
from wsl_gym.scenario.scenario import Scenario

# Completes an oracle's rule with the facts of a scenario.
Informer = Callable[[Rule, Scenario], Rule]


class BuiltinAgent(Agent):
    """Ties depend only on `seed`, the lane and the number of decisions so far.

    Lane i of a batch breaks them as an agent seeded `seed + i` does, and so does `evaluate` on
    its seed i.
    """

    def __init__(
        self, name: str, rule: Rule, seed: int = 0, inform: Informer | None = None
    ) -> None:
        self.name, self.oracle = name, inform is not None
        self.seed = whole_number("seed", seed, 0, MAX_SEED)
        self._rule, self._inform = rule, inform
        self._informed: tuple[Scenario, Rule] | None = None
        self._decisions = 0

    def rule_for(self, scenario: Scenario) -> Rule:
        if self._inform is None:
            return self._rule
        informed = self._informed
        if informed is None or (informed[0] is not scenario and informed[0] != scenario):
            informed = self._informed = (scenario, self._inform(self._rule, scenario))
        return informed[1]

    def prepare(self, scenario: Scenario) -> None:
        self.rule_for(scenario)

    def choose(self, observations: Observation, truth: Truth | None) -> NDArray[np.int64]:
        lanes, rows = len(observations), row_count(observations)
        rule, sources = self._rule, np.empty((lanes, 0), np.int64)
        if self.oracle and truth is not None:
            rule, sources = (
                self.rule_for(truth.scenario),
                np.array(truth.sources, np.int64, order="C"),
            )
            known = (sources >= 0) & (sources < len(rule.by_source))
            if sources.shape != (lanes, rows) or not known.all():
                raise InputError("the truth and the observations come from different envs")
        seeds = np.uint64(self.seed) + np.arange(lanes, dtype=np.uint64)
        actions = np.empty(lanes, np.int64)
        scratch = new_scratch(rule, rows)
        decide_batch(rule, (observations, sources), scratch, seeds, self._decisions, actions)
        self._decisions += 1
        return actions

    def fingerprint(self) -> str:
        rule = self._rule
        tables = hashlib.sha256(rule.network.tobytes() + rule.lookup.tobytes()).hexdigest()[:16]
        return f"{self.name} alpha={rule.alpha} age_cap={rule.age_cap} seed={self.seed} {tables}"

    def __setstate__(self, state: dict[str, object]) -> None:
        # Arrays may come out of a pickle read-only, and kernels are compiled for writable ones.
        self.__dict__.update(state, _informed=None)
        self._rule = Rule._make(np.array(f) if isinstance(f, np.ndarray) else f for f in self._rule)
