"""Estimates across seeds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# A backlog counts as growing from this rise between the halves of a run.
_GROWTH_SHARE, _LONE_SEED_GROWTH_SHARE = 0.1, 0.5


@dataclass(frozen=True, eq=False)
class Estimate:
    """One value for each seed. NaN marks a seed that has none, such as a delay with no flows."""

    values: tuple[float, ...]

    @classmethod
    def of(cls, values: Iterable[float]) -> "Estimate":
        return cls(tuple(map(float, values)))

    @property
    def mean(self) -> float:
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

    def _known(self) -> NDArray[np.float64]:
        values = np.array(self.values)
        return values[~np.isnan(values)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimate) and np.array_equal(
            [self.mean, *self.values], [other.mean, *other.values], equal_nan=True
        )

    def __format__(self, spec: str) -> str:
        if math.isnan(self.mean):
            return "-"
        interval = "" if math.isnan(self.ci95) else f" ± {self.ci95:{spec or '.2g'}}"
        used, seeds = len(self._known()), len(self.values)
        left_out = f" ({used} of {seeds} seeds)" if used < seeds else ""
        return f"{self.mean:{spec or '.4g'}}{interval}{left_out}"

    def __repr__(self) -> str:
        return f"{self}"


def student_quantile(freedom: int, share: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, share))


def divide(
    numerators: NDArray[np.generic], denominators: NDArray[np.generic]
) -> NDArray[np.float64]:
    """NaN where the denominator is 0."""
    empty = np.full(np.shape(numerators), math.nan)
    return np.divide(numerators, denominators, out=empty, where=denominators != 0)


def still_growing(quarters: NDArray[np.float64], least_rise: float) -> bool:
    """Judge a backlog by its means over the quarters of a run, [seed, quarter].

    It grows if the second half is clearly above the first, and either the interval across seeds
    excludes no change or every seed rises in every quarter.
    """
    first = quarters[:, :2].mean(axis=1)
    rise = Estimate.of(quarters[:, 2:].mean(axis=1) - first)
    share = _GROWTH_SHARE if len(quarters) > 1 else _LONE_SEED_GROWTH_SHARE
    if not rise.mean > max(share * first.mean(), least_rise):
        return False
    return bool(rise.mean > rise.ci95 or (np.diff(quarters) > 0).all())
