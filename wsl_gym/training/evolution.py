"""Evolution strategies on a policy's weights.

Two opposite perturbations meet the same cell and the same traffic, and the weights move towards
whichever did better. The runs are compared on all that they cost, and on what they leave behind,
with no discount that would favour greed. `Evolution` describes a trial step by step.
"""

import copy
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from wsl_gym.agents.networks.flow_network import Weights
from wsl_gym.agents.registry import network_agent
from wsl_gym.engine.arrays import Floats
from wsl_gym.evaluation.checks.cautions import warn
from wsl_gym.evaluation.runs.compiled import compile_loop
from wsl_gym.evaluation.runs.run import Stop
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.own_aims import Aim
from wsl_gym.training.perturbations import Search
from wsl_gym.training.recipe import Recipe
from wsl_gym.training.trials import Evolution, Outcome, Trial

# Training traffic starts here, far above the seeds of tuning, validation and evaluation.
FIRST_TRAINING_SEED = 2**40
_MOMENTUM = 0.7
_LEAST_SHARE = 0.02  # of the latest update in a running mean
_SLOW_START = 8  # the updates over which the learning rate rises to its full value
# A cell with this many slots between its arrivals is drawn half as often as a busy one.
_SLOW_CELL = 30


class Evolver:
    """Each trial follows from `seed` and its number, so the result does not depend on `workers`.

    Each of `groups` is some scenarios, and their share of the trials.
    """

    def __init__(
        self,
        weights: Weights,
        groups: Sequence[tuple[Sequence[Scenario], float]],
        settings: Evolution,
        metric: Aim,
        seed: int,
    ) -> None:
        self._template, self._settings = weights, settings
        self._metric, self._seed, self._stop = metric, seed, Stop()
        self._scenarios = [scenario for group, _ in groups for scenario in group]
        chances = np.concatenate([share * _chances_within(group) for group, share in groups])
        self._chances = chances / chances.sum()
        start = weights.stacked().ravel()
        self.search = Search(start, np.zeros_like(start))

    @property
    def weights(self) -> Weights:
        return self._template.with_values(self.search.position)

    def evolve(self, until: int, total: int, workers: int, report: Callable[[int], None]) -> None:
        """Update until this many slots have been simulated, of the whole search's `total`."""
        self._stop.clear()
        compile_loop(network_agent("start", self.weights, {}), self._scenarios[0])
        with ThreadPoolExecutor(workers) as pool:
            try:
                while self.search.slots < until:
                    slots = self._update(pool, self.search.slots / total)
                    self.search.slots += slots
                    report(slots)
            finally:
                self._stop.set()

    def _update(self, pool: ThreadPoolExecutor, progress: float) -> int:
        settings, search = self._settings, self.search
        noise, rate = (a + progress * (b - a) for a, b in (settings.noise, settings.learning_rates))
        generator = np.random.default_rng([self._seed, search.updates])
        cells = generator.choice(len(self._chances), settings.trials, p=self._chances).tolist()
        # The longest trials first, so that no core waits for one.
        cells.sort(key=lambda cell: self._scenarios[cell].arrival_rate)
        seeds = (FIRST_TRAINING_SEED + generator.integers(2**60, size=len(cells))).tolist()
        outcomes = list(pool.map(partial(self._try, self.weights, noise), cells, seeds))
        move(search, self.weights, outcomes, rate * min((search.updates + 1) / _SLOW_START, 1))
        return sum(outcome.slots for outcome in outcomes)

    def _try(self, weights: Weights, noise: float, cell: int, seed: int) -> Outcome:
        scenario, report = self._scenarios[cell], self._stop.check
        return Trial(weights, scenario, self._metric, self._settings, seed, report).play(noise)


def move(search: Search, weights: Weights, outcomes: Sequence[Outcome], rate: float) -> None:
    """One update, from the trials of these weights."""
    gradients, mean_squares, _, perturbers = zip(*outcomes, strict=True)
    search.updates += 1
    share = max(1 / search.updates, _LEAST_SHARE)
    search.mean_square += share * (sum(mean_squares) - search.mean_square)
    search.momentum += (1 - _MOMENTUM) * (sum(gradients) - search.momentum)
    rate /= 1 - _MOMENTUM**search.updates
    step = perturbers[0].step(weights, search, perturbers, share)
    search.position = search.position - rate / (math.sqrt(search.mean_square) + 1e-12) * step


def _chances_within(scenarios: Sequence[Scenario]) -> Floats:
    odds = np.array([1 / (_SLOW_CELL + 1 / (each.arrival_rate or 1)) for each in scenarios])
    return odds / odds.sum()


def evolve_round(
    recipe: Recipe,
    model: Any,
    number: int,
    saved: dict[str, Any],
    workers: int,
    report: Callable[[int], None],
    groups: Sequence[tuple[Sequence[Scenario], float]] = (),
) -> dict[str, Any]:
    """Round `number` of the whole run. It goes on from `saved`, and returns what to save next.

    `model` is an SB3 model or a `BareModel`. `groups` are the recipe's training groups, which need
    not be built again for each round.
    """
    weights, groups = model.policy.to_weights(), groups or recipe.training_groups()
    evolver = Evolver(weights, groups, recipe.evolution, recipe.metric, recipe.seed)
    if saved:
        evolver.search = Search(**copy.deepcopy(saved))
    total, before = recipe.evolve_steps or recipe.steps, evolver.search.slots
    rounds = recipe.all_rounds - recipe.learning_rounds
    evolver.evolve(total * (number - recipe.learning_rounds) // rounds, total, workers, report)
    if evolver.search.updates and not evolver.search.mean_square:
        warn(
            f"Evolution found no effect of the policy on {recipe.metric}: the two runs of every "
            "pair tied, so nothing has been learned."
        )
    model.policy.load_weights(evolver.weights)
    model.num_timesteps += evolver.search.slots - before
    return vars(evolver.search)
