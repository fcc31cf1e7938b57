"""Evolution on one scenario, in cells that go on from trial to trial, for a fixed amount of work.

A new cell takes long to fill if its channel is slow or its load is high, and those are the cells
that most need adapting. A chain warms up only once, so all its pairs start from typical states.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.networks.adapted import LAST_RESORT, with_last_resort
from wsl_gym.agents.networks.adaptive_network import AdaptiveWeights
from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.layout import CELL_V0
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.own_aims import Aim
from wsl_gym.training.evolution import FIRST_TRAINING_SEED, move
from wsl_gym.training.gaps import Pair
from wsl_gym.training.perturbations import Search
from wsl_gym.training.trials import Evolution, Outcome, Trial

_CHAINS, _PAIRS, _ARRIVALS = 4, 2, 25
_NOISE, _LEARNING_RATES, _SLOW_START = (0.6, 0.3), (0.15, 0.005), 2
# The whole search has the work of at least this many runs.
_RUNS = 1200
# Python's part of a pair holds the GIL, so no run is much shorter than that.
_WORK_OF_A_PAIR, _LEAST_WORK = 10_000, 15_000
# A chain is replaced once it is past both, so that a cell that keeps growing is met early too.
_LIFE_SLOTS, _LIFE_PAIRS = 200_000, 20
_OBSERVATIONS = 8


def slot_work(scenario: Scenario, flows: float) -> float:
    """The time of a slot with this many short flows, in units of about 0.2 µs. It is a fit."""
    rows = len(scenario.streams) + flows
    return float(scenario.blocks * (1 + rows**0.7 + rows / 25))


class Chain(Trial):
    """A trial that can be played again with new weights, from where its last pair ended."""

    _flow_limit, _runs_of_work = LAST_RESORT.crowd, math.inf

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._seen: deque[Singles] = deque(maxlen=_OBSERVATIONS)
        self._pairs = 0

    @property
    def is_over(self) -> bool:
        slot = self._runs[0].cells.state.cells["slot"][0]
        return bool(self._diverged() or (slot > _LIFE_SLOTS and self._pairs > _LIFE_PAIRS))

    def play_on(self, weights: AdaptiveWeights, noise: float) -> tuple[Outcome, float]:
        """It also returns the work that this took."""
        self._weights, self._position, before = weights, weights.stacked(), self._work
        self._policy = self._agent(self._position)
        return self.play(noise), self._work - before

    def _warm_up(self) -> Singles:
        if not self._seen:
            self._seen.extend(super()._warm_up()[:, None])
        return np.concatenate(self._seen)

    def _compare(self, offset: Singles) -> Pair:
        pair, cells = super()._compare(offset), self._runs[0].cells
        self._seen.append(cells.look(cells.rows, CELL_V0).observation)
        self._pairs += 1
        self._work += _WORK_OF_A_PAIR
        return pair

    def _run_length(self) -> int:
        least = min(_LEAST_WORK, self._settings.most_work) / self._slot_work()
        return max(super()._run_length(), math.ceil(least))

    def _slot_work(self) -> float:
        return slot_work(self._scenario, self._flows)

    def _agent(self, position: Singles) -> CompiledAgent:
        return with_last_resort(self._weights.with_values(position))  # type: ignore[arg-type]


def evolve_chains(
    start: AdaptiveWeights,
    scenario: Scenario,
    metric: Aim,
    work: float,
    seed: int,
    pool: Executor,
    check: Callable[[int], None],
) -> Iterator[tuple[AdaptiveWeights, float]]:
    """After each update: the weights, and the share of the work done. `check` may raise."""
    most_work = max(math.ceil(work / _RUNS), 1)
    settings = Evolution(pairs=_PAIRS, arrivals=_ARRIVALS, most_work=most_work, longest_run=10**7)
    search = Search(start.stacked(), np.zeros_like(start.stacked()))
    generator, weights, done = np.random.default_rng(seed), start, 0.0
    chains: list[Chain] = []
    while done < 1:
        chains = [chain for chain in chains if not chain.is_over]
        for number in generator.integers(2**60, size=_CHAINS - len(chains)).tolist():
            traffic = FIRST_TRAINING_SEED + number
            chains.append(Chain(weights, scenario, metric, settings, traffic, check))
        noise, rate = (a + done * (b - a) for a, b in (_NOISE, _LEARNING_RATES))
        played = pool.map(partial(Chain.play_on, weights=weights, noise=noise), chains)
        outcomes, spent = zip(*played, strict=True)
        move(search, weights, outcomes, rate * min((search.updates + 1) / _SLOW_START, 1))
        weights, done = start.with_values(search.position), done + sum(spent) / work
        yield weights, min(done, 1)
