"""Evolution strategies on a policy's weights.

Two opposite perturbations meet the same cell and the same traffic, and the weights move towards
whichever did better. Whole runs are compared, so there is no horizon for greed to hide behind.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from wsl_gym.agents.registry import network_agent
from wsl_gym.agents.weights import Weights
from wsl_gym.evaluation.aims import aim
from wsl_gym.evaluation.compiled_run import CompiledRun
from wsl_gym.limits import MAX_SLOTS
from wsl_gym.scenario.base import Description, Positive, Whole
from wsl_gym.scenario.scenario import Scenario

Vector = NDArray[np.float32]
# Training traffic starts here, far above the seeds of tuning, validation and evaluation.
FIRST_TRAINING_SEED = 2**40
_FLOW_LIMIT = 400
# A run's first part is its warm-up. A slot takes about as long as this many flows in it do.
_PARTS, _FIRST_PIECE, _SLOT_WORK = 5, 500, 10
_HALF = (_PARTS - 1) // 2
_TOLERATED_RISE, _RISE_PENALTY = 1.3, 4
# One lucky or ruinous run must not outweigh the others of its update.
_LARGEST_GAP = 0.6
_MOMENTUM, _SIZE_MEMORY = 0.8, 0.95


class Evolution(Description):
    """The settings of evolution strategies. docs/training.md explains each."""

    pairs: Whole = Field(default=24, ge=1, le=100_000)
    arrivals: Whole = Field(default=1000, ge=1, le=MAX_SLOTS)
    longest_run: Whole = Field(default=200_000, ge=1, le=MAX_SLOTS)
    most_work: Whole = Field(default=10**7, ge=1, le=10**15)
    noise: tuple[Positive, Positive] = (0.4, 0.2)
    learning_rates: tuple[Positive, Positive] = (0.15, 0.015)


@dataclass
class Search:
    """Where the search stands: all that a checkpoint needs."""

    position: Vector
    scales: Vector
    momentum: Vector
    mean_square: float = 0.0
    updates: int = 0
    slots: int = 0


class _Pair(NamedTuple):
    gradient: Vector
    slots: int


class Evolver:
    """Each pair follows from `seed` and its number, so the result does not depend on `workers`.

    `groups` cuts the scenarios into runs of (how many, their share of the pairs).
    """

    def __init__(
        self,
        weights: Weights,
        scenarios: Sequence[Scenario],
        groups: Sequence[tuple[int, float]],
        settings: Evolution,
        metric: str,
        seed: int,
    ) -> None:
        self._template, self._scenarios, self._settings = weights, scenarios, settings
        self._metric, self._seed, self._abandoned = metric, seed, Event()
        self._slots = [self._run_length(scenario) for scenario in scenarios]
        # Cells that take long are drawn a little less often.
        odds = np.split(np.array(self._slots) ** -0.25, np.cumsum([size for size, _ in groups]))
        chances = np.concatenate(
            [share * part / part.sum() for part, (_, share) in zip(odds, groups, strict=False)]
        )
        self._chances = chances / chances.sum()
        start = weights.stacked().ravel()
        in_use = {setting for scenario in scenarios for setting in scenario.cell_settings}
        self.search = Search(start, weights.noise_scales(in_use), np.zeros_like(start))

    @property
    def weights(self) -> Weights:
        return self._template.with_values(self.search.position)

    def evolve(self, until: int, total: int, workers: int, report: Callable[[int], None]) -> None:
        """Update until this many slots have been simulated, of the whole search's `total`."""
        self._abandoned.clear()
        self._play(self.search.position, self._scenarios[0], 0, 1)  # compile where Ctrl-C reaches
        with ThreadPoolExecutor(workers) as pool:
            try:
                while self.search.slots < until:
                    slots = self._update(pool, self.search.slots / total)
                    self.search.slots += slots
                    report(slots)
            finally:
                self._abandoned.set()

    def _update(self, pool: ThreadPoolExecutor, progress: float) -> int:
        settings, search = self._settings, self.search
        noise, rate = (a + progress * (b - a) for a, b in (settings.noise, settings.learning_rates))
        generator = np.random.default_rng([self._seed, search.updates])
        cells = generator.choice(len(self._slots), settings.pairs, p=self._chances).tolist()
        cells.sort(key=lambda cell: -self._slots[cell])  # so that no core waits for a long run
        seeds = (FIRST_TRAINING_SEED + generator.integers(2**60, size=len(cells))).tolist()
        pairs = list(pool.map(self._try_pair, cells, seeds, [noise] * len(cells)))

        # Adam, with one step size for all weights: their gradients are equally noisy.
        gradient = np.mean([pair.gradient for pair in pairs], axis=0)
        search.updates += 1
        search.momentum += (1 - _MOMENTUM) * (gradient - search.momentum)
        search.mean_square += (1 - _SIZE_MEMORY) * (
            float(np.mean(gradient**2)) - search.mean_square
        )
        size = math.sqrt(search.mean_square / (1 - _SIZE_MEMORY**search.updates)) + 1e-12
        step = rate / size / (1 - _MOMENTUM**search.updates)
        search.position = search.position - step * self.search.scales * search.momentum
        return sum(pair.slots for pair in pairs)

    def _try_pair(self, cell: int, seed: int, noise: float) -> _Pair:
        direction = np.random.default_rng(seed).standard_normal(len(self.search.scales), np.float32)
        offset, position = noise * self.search.scales * direction, self.search.position
        scenario, slots = self._scenarios[cell], self._slots[cell]
        first, first_slots, slots = self._play(position + offset, scenario, seed, slots, trim=True)
        second, second_slots, _ = self._play(position - offset, scenario, seed, slots)
        if min(first_slots, second_slots) < slots:  # the one that diverged sooner is worse
            gap = _relative_gap(second_slots, first_slots)
        else:
            gap = _relative_gap(first, second)
        return _Pair(gap * direction, first_slots + second_slots)

    def _play(
        self, position: Vector, scenario: Scenario, seed: int, slots: int, trim: bool = False
    ) -> tuple[float, int, int]:
        """The aim, the slots played before the run ended or diverged, and the slots intended.

        With `trim`, a run that would exceed `most_work` is shortened as its warm-up shows that.
        """
        agent = network_agent("candidate", self._template.with_values(position), {})
        run = CompiledRun(agent, scenario, seed, _FLOW_LIMIT)
        warmup, wanted, totals = 0, -(-slots // _PARTS), run.tally.totals
        while warmup < wanted:
            piece = min(max(warmup // 2, _FIRST_PIECE), wanted - warmup) if trim else wanted
            run.play_period(piece, self._check)
            warmup += piece
            work = scenario.blocks * (totals["flows"][0] + totals["slots"][0] * _SLOT_WORK)
            if trim and work * _PARTS > self._settings.most_work:
                break
        run.end_warmup()
        run.play_period(_HALF * warmup, self._check)
        early = totals["flows"][0]
        run.play_period(_HALF * warmup, self._check)
        run.count_unfinished()
        value = float(aim(self._metric, run.tally)[0])
        if self._metric == "cost":
            # Flows that pile up slowly cost little within a run, but would go on piling up.
            rise = (totals["flows"][0] - early) - _TOLERATED_RISE * early
            value += _RISE_PENALTY * max(rise, 0) / (_HALF * warmup)
        return value, int(run.cells.state.cells["slot"][0]), _PARTS * warmup

    def _check(self, slots: int) -> None:
        if self._abandoned.is_set():
            raise CancelledError

    def _run_length(self, scenario: Scenario) -> int:
        """A busier cell takes longer to show what a policy has done to it."""
        load = scenario.load if math.isfinite(scenario.load) else 1
        arrivals = self._settings.arrivals * 0.25 / min(max(1 - load, 0.06), 0.5)
        return math.ceil(min(arrivals / (scenario.arrival_rate or 1), self._settings.longest_run))


def _relative_gap(first: float, second: float) -> float:
    """The root of about log(first / second), so that quiet cells are heard beside noisy ones."""
    gap = 2 * (first - second) / (first + second) if first != second else 0.0
    return math.copysign(math.sqrt(min(abs(gap), _LARGEST_GAP)), gap)
