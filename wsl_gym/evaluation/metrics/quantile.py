"""A quantile of all seeds' flows together."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from wsl_gym.engine.arrays import Floats, Ints
from wsl_gym.evaluation.metrics.histograms import Bins, place_of
from wsl_gym.evaluation.metrics.statistics import Estimate, student_quantile


@dataclass(frozen=True, eq=False, repr=False)
class Pooled(Estimate):
    """Its mean and its interval do not follow from `values`, which are the seeds' own."""

    centre: float
    arm: float

    @property
    def mean(self) -> float:
        return self.centre

    @property
    def ci95(self) -> float:
        return self.arm

    def scaled(self, factor: float) -> Self:
        values = super().scaled(factor).values
        return replace(self, values=values, centre=factor * self.centre, arm=abs(factor) * self.arm)


@dataclass(frozen=True, eq=False, repr=False)
class Quantile(Pooled):
    """The mean of the seeds' own quantiles would miss a tail that few seeds see.

    `ci95` is the longer arm of Woodruff's interval: the share of flows below the quantile has
    Student's interval across seeds, and the quantiles at its two ends bound this one.
    """

    step: float  # to the next value that it could take
    # How many more of each seed's flows lie above it than their share. Pairing needs these.
    excess: tuple[float, ...]
    gap: float = 0.0  # the widest stretch of its interval in which no flow lies

    @classmethod
    def among(cls, running: Ints, share: float, bins: Bins) -> Self:
        """From running sums [seed, bin] of the counts, which a histogram's quantiles share."""
        values = tuple(bins.quantile(own, share) for own in running)
        together, flows, value_at = running.sum(axis=0), running[:, -1], bins.value_at
        if not together[-1]:
            return cls(values, math.nan, math.nan, math.nan, (0.0,) * len(values))
        place = place_of(together, share)
        found = math.ceil(place) - 1
        below = running[:, found - 1] if found else 0
        excess = share * flows - (below + (place - found) * (running[:, found] - below))
        centre, arm, gap = bins.quantile(together, share), math.nan, 0.0
        if np.count_nonzero(flows) > 1:
            ends = _share_interval(share, excess[flows > 0], int(together[-1]))
            arm = max(abs(bins.quantile(together, end) - centre) for end in ends)
            arm += centre - value_at(found)  # a bin of many values is known only by its middle
            low, high = (math.ceil(place_of(together, end)) for end in ends)
            gap = _widest_gap(together, low - 1, high, bins)
        step = value_at(found + 1) - value_at(found)
        return cls(values, centre, arm, step, tuple(excess.round(3).tolist()), gap)

    def minus(self, other: "Quantile") -> Pooled:
        differences = np.subtract(self.values, other.values)
        return Pooled(tuple(differences.tolist()), self.mean - other.mean, self._paired_arm(other))

    def over(self, other: "Quantile") -> Pooled:
        ratios, ratio = np.divide(self.values, other.values), self.mean / other.mean
        arm = self._paired_arm(other.scaled(ratio)) / other.mean
        return Pooled(tuple(ratios.tolist()), ratio, arm)

    def scaled(self, factor: float) -> Self:
        return replace(
            super().scaled(factor), step=abs(factor) * self.step, gap=abs(factor) * self.gap
        )

    def _paired_arm(self, other: "Quantile") -> float:
        """The two errors cancel as far as the same seeds pull both the same way."""
        mine, theirs = np.array(self.excess), np.array(other.excess)
        if mine.any() and theirs.any():
            errors = self.arm * _unit(mine) - other.arm * _unit(theirs)
            arm = float(np.linalg.norm(errors))
        else:
            arm = math.hypot(self.arm, other.arm)
        # Either may jump across a gap by itself. Nor does rounding cancel, hence whole steps.
        arm = min(arm + self.gap + other.gap, self.arm + other.arm)
        step = max(self.step, other.step)
        return float(step * np.ceil(round(arm / step, 6)))


def _widest_gap(running: Ints, start: int, stop: int, bins: Bins) -> float:
    """The widest stretch between two flows in these bins."""
    sums = [running[start - 1] if start else 0, *running[start:stop].tolist()]
    held = [place for place, (a, b) in enumerate(pairwise(sums), start) if b > a]
    gaps = (bins.value_at(b) - bins.value_at(a + 1) for a, b in pairwise(held) if b > a + 1)
    return max(gaps, default=0.0)


def _share_interval(share: float, excess: Floats, flows: int) -> list[float]:
    """On the scale of log odds, which keeps it between 0 and 1."""
    seeds, independent = len(excess), flows * share * (1 - share)
    across_seeds = student_quantile(seeds - 1, 0.975) * math.sqrt(seeds) * excess.std(ddof=1)
    # Seeds can agree by chance, but flows tell no more than independent ones would.
    reach = max(across_seeds, 1.96 * math.sqrt(independent)) / independent
    log_odds = math.log(share / (1 - share))
    ends = ((1 + math.tanh(end / 2)) / 2 for end in (log_odds - reach, log_odds + reach))
    return [max(end, 0.5 / flows) for end in ends]


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)
