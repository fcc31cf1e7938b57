"""The ratio of two means that were measured on the same seeds."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wsl_gym.evaluation.metrics.statistics import Estimate, divide, student_quantile


@dataclass(frozen=True, eq=False, repr=False)
class Ratio(Estimate):
    """`mean` is one mean over the other. `values` are each seed's own ratio, NaN over a zero.

    The mean of those would be biased, and would leave out the seeds that divide by zero.
    """

    numerators: tuple[float, ...]
    denominators: tuple[float, ...]

    @classmethod
    def between(cls, numerators: NDArray[np.float64], denominators: NDArray[np.float64]) -> Self:
        columns = (divide(numerators, denominators), numerators, denominators)
        return cls(*(tuple(column.tolist()) for column in columns))

    @property
    def mean(self) -> float:
        above, below = self._known().T
        return float(above.sum() / below.sum()) if below.sum() else math.nan

    @property
    def ci95(self) -> float:
        """The longer arm of Fieller's paired 95% interval, which is not symmetric.

        It is infinite if the denominator's own interval reaches 0.
        """
        above, below = self._known().T
        seeds = len(below)
        if seeds < 2 or math.isnan(self.mean):
            return math.nan
        # mean + d is in the interval if Student's test lets residuals − d × below have mean 0.
        residuals = above - self.mean * below
        spread = np.cov(residuals, below) * student_quantile(seeds - 1, 0.975) ** 2 / seeds
        clearance = below.mean() ** 2 - spread[1, 1]
        if clearance <= 0:
            return math.inf
        lean = abs(spread[0, 1])
        return float((lean + math.sqrt(lean**2 + clearance * spread[0, 0])) / clearance)

    def scaled(self, factor: float) -> Self:
        return self.between(factor * np.array(self.numerators), np.array(self.denominators))

    def _known(self) -> NDArray[np.float64]:
        """[seed, (numerator, denominator)], for the seeds that have both."""
        pairs = np.column_stack([self.numerators, self.denominators])
        return pairs[~np.isnan(pairs).any(axis=1)]
