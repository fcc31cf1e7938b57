"""Scores, and their intervals over training runs and test seeds."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from wsl_gym.engine.arrays import Floats
from wsl_gym.evaluation.metrics.statistics import Estimate

_RESAMPLES = 2000


class Score(float):
    """A score, which is a plain number that also knows its 95% interval.

    Args:
        value: The reference's cost over the agent's, or an average of such.
        low: The interval's lower end.
        high: Its upper end.
        note: What must be said wherever it is printed, such as that tasks were left out.

    Examples:
        >>> score = wsl_gym.Score(1.25, 1.2, 1.31)
        >>> score, score > 1, f"{score:.1f}"
        (1.250 (1.200 to 1.310), True, '1.2 (1.2 to 1.3)')
    """

    low: float
    high: float
    note: str

    def __new__(
        cls, value: float, low: float = math.nan, high: float = math.nan, note: str = ""
    ) -> Self:
        score = super().__new__(cls, value)
        score.low, score.high, score.note = float(low), float(high), note
        return score

    def __format__(self, spec: str) -> str:
        value, low, high = (format(x, spec or ".3f") for x in (float(self), self.low, self.high))
        return f"{value} ({low} to {high})" + f" [{self.note}]" * bool(self.note)

    def __repr__(self) -> str:
        return f"{self}"


def with_interval(sampled: Floats, note: str = "") -> Score:
    """From a statistic of the data, followed by that of each resample."""
    low, high = np.quantile(sampled[1:], [0.025, 0.975])
    return Score(sampled[0], low, high, note)


def of_runs(by_seeds: Floats, runs: list[float]) -> Score:
    """One task's score, from resamples of its seeds alone, and from Student's interval over runs.

    A bootstrap of three runs spans only those, and covers the truth three times in four.
    """
    score = with_interval(by_seeds)
    spread = Estimate.of(runs).ci95 if len(runs) > 1 else 0.0
    below, above = (math.hypot(end - score, spread) for end in (score.low, score.high))
    return Score(score, max(score - below, 0), score + above)


def resampled(
    runs: int, seeds: int, scores_on: Callable[[NDArray[Any]], Floats], stream: int
) -> tuple[Floats, Floats]:
    """A task's score, followed by those of its resamples: of the seeds, and of the runs too.

    `scores_on` takes how often each seed was drawn, [sample, seed], and gives [sample, run].
    Drawing one run fewer than there are makes up for the bootstrap's too small variance.
    """
    generator = np.random.default_rng(stream)

    def draws(count: int) -> NDArray[Any]:
        drawn = generator.multinomial(max(count - 1, 1), np.full(count, 1 / count), _RESAMPLES)
        return np.vstack([np.ones(count), drawn])

    scores = scores_on(draws(seeds))
    return scores.mean(axis=1), np.average(scores, axis=1, weights=draws(runs))
