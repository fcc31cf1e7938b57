"""Estimates across seeds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Estimate:
    """A figure with a 95% interval, from one value for each seed.

    It prints as `4.2 ± 0.3`, or `4.2 ± 0.3 (6 of 8 seeds)` if some seeds have no value, and takes a
    format such as `f"{estimate:.2f}"`.

    A quantile's `mean` is that quantile of all seeds' flows together, and its `values` are each
    seed's own. Its `ci95` is the longer arm of Woodruff's interval: the share of flows below the
    quantile has an interval across seeds, and the quantiles at its two ends bound this one.

    Attributes:
        values: One for each seed. NaN marks a seed with none, such as a delay with no flows.

    Examples:
        >>> wsl_gym.Estimate.of([4.0, 5.0, 6.0])
        5 ± 2.5
    """

    values: tuple[float, ...]

    @classmethod
    def of(cls, values: Iterable[float]) -> "Estimate":
        """Make an estimate from any numbers.

        Args:
            values: One for each seed.

        Returns:
            Their mean, with Student's interval.
        """
        return cls(tuple(map(float, values)))

    @property
    def mean(self) -> float:
        """The mean over the seeds that have a value; NaN if none has."""
        known = self._known()
        return float(known.mean()) if len(known) else math.nan

    @property
    def ci95(self) -> float:
        """Half the width of Student's 95% interval; NaN for fewer than two seeds."""
        known = self._known()
        if len(known) < 2:
            return math.nan
        error = float(known.std(ddof=1)) / math.sqrt(len(known))
        return student_quantile(len(known) - 1, 0.975) * error

    def scaled(self, factor: float) -> "Estimate":
        """Change the unit.

        Args:
            factor: What `mean`, `ci95` and `values` are multiplied by.

        Returns:
            A new estimate of the same kind.
        """
        return Estimate.of(factor * value for value in self.values)

    def _known(self) -> NDArray[np.float64]:
        values = np.array(self.values)
        return values[~np.isnan(values)]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return False
        mine, theirs = ([each.mean, each.ci95, *each.values] for each in (self, other))
        return np.array_equal(mine, theirs, equal_nan=True)

    def __hash__(self) -> int:
        return hash(len(self.values))  # NaNs are equal here, but would not hash alike

    def __format__(self, spec: str) -> str:
        if math.isnan(self.mean):
            return "-"
        interval = "" if math.isnan(self.ci95) else f" ± {self.ci95:{spec or '.2g'}}"
        used, seeds = len(self._known()), len(self.values)
        left_out = f" ({used} of {seeds} seeds)" if used < seeds else ""
        return f"{self.mean:{spec or '.4g'}}{interval}{left_out}"

    def __repr__(self) -> str:
        return f"{self}"


@cache
def student_quantile(freedom: int, share: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, share))


def divide(numerators: NDArray[Any], denominators: NDArray[Any]) -> NDArray[np.float64]:
    """NaN where the denominator is 0."""
    return numerators / np.where(denominators != 0, denominators, math.nan)
