"""Whether a quantity rises over a run, judged by its means over equal parts, [seed, part].

baselines/verdict.py measures the error rates that these thresholds give.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsl_gym.evaluation.metrics.scenario_kinds import frame_deadline
from wsl_gym.evaluation.metrics.statistics import divide, student_quantile
from wsl_gym.evaluation.metrics.tally import Tally
from wsl_gym.scenario.scenario import Scenario

PARTS, FEWEST_CYCLES = 16, 6
NOTED = ("cost", "flows", "long_queue")
Means = NDArray[np.float64]
_LEAST_SHARE = 0.2  # a rise below this share of the mean matters little
_CONFIDENCE = 0.99
# In standard errors. Neighbouring parts are correlated, so Student's quantile would be too few.
_CLEAR_OF_SCATTER = 4
_LEVELLED_OFF = 0.1  # the last half's slope, as a share of the whole slope
_FAR = 4  # one backlog is far above another if it is so many times as large
_STRAIGHT = 20  # in standard errors of one seed's slope


def checkpoints(warmup: int, slots: int, scenario: Scenario) -> list[int]:
    """The slots that cut the whole run, and its counted slots, into equal parts."""
    cuts = (*_cuts(0, warmup + slots, scenario), *_cuts(warmup, slots, scenario))
    return sorted({0, warmup, warmup + slots, *cuts})


def noted(tally: Tally, scenario: Scenario) -> Means:
    """The sums [seed, NOTED] so far. Frames with a deadline are left out of the backlog.

    Theirs is bounded, and its swings could pass for growth, or hide that of another stream.
    """
    sums = {name: tally.totals[name] for name in NOTED}
    if any(bounded := [bool(frame_deadline(stream)) for stream in scenario.streams]):
        waiting: Any = tally.by_stream["waiting"]
        sums["long_queue"] = waiting[:, ~np.array(bounded)].sum(axis=1)
    return np.array(list(sums.values())).T


@dataclass(frozen=True)
class Timeline:
    """`sums` has an array [seed, NOTED] for each checkpoint, summed from the run's first slot."""

    warmup: int
    slots: int
    scenario: Scenario
    sums: Sequence[NDArray[np.float64]]

    def growing_seeds(self, judged: NDArray[np.bool_]) -> int:
        """How many of the `judged` seeds have a backlog that still grows."""
        if not judged.any():
            return 0
        if too_few_cycles(self.warmup + self.slots, self.scenario) and not self.scenario.load > 1:
            return 0  # it cannot be told, and a warning says so
        # Rises of less than a flow, or of a slot's service, are noise.
        flows = diverging(self.whole_run("flows")[judged], 1)
        return int((flows | self.growing_streams(judged)).sum())

    def growing_streams(self, judged: Any = slice(None)) -> NDArray[np.bool_]:
        """For each of the `judged` seeds, whether what is buffered for streams still grows."""
        growable = (s for s in self.scenario.streams if not (s.saturated or frame_deadline(s)))
        one_slot = max((stream.link.max_rate for stream in growable), default=math.inf)
        return diverging(self.whole_run("long_queue")[judged], one_slot)

    def whole_run(self, name: str) -> Means:
        """Means [seed, part], which are the same wherever the warm-up ends."""
        return self._means(name, _cuts(0, self.warmup + self.slots, self.scenario))

    def counted(self, name: str) -> Means:
        """Means [seed, part] over the slots after the warm-up."""
        return self._means(name, _cuts(self.warmup, self.slots, self.scenario))

    def _means(self, name: str, cuts: list[int]) -> Means:
        noted = checkpoints(self.warmup, self.slots, self.scenario)
        sums = np.array(self.sums)[[noted.index(cut) for cut in cuts], :, NOTED.index(name)]
        return divide(np.diff(sums.T.copy()), np.diff(cuts))


def too_few_cycles(slots: int, scenario: Scenario) -> bool:
    """Whether a rise in the load could not be told from a backlog that grows."""
    return scenario.load_pattern is not None and slots < FEWEST_CYCLES * scenario.load_pattern.cycle


def _cuts(start: int, slots: int, scenario: Scenario) -> list[int]:
    """Under a load that repeats, each part is whole cycles, so that all meet the same load."""
    pattern = scenario.load_pattern
    if pattern is None or pattern.random or too_few_cycles(slots, scenario):
        return [start + slots * part // PARTS for part in range(PARTS + 1)]
    cycles = slots // pattern.cycle
    parts = min(PARTS, cycles)
    return [start + pattern.cycle * (cycles * part // parts) for part in range(parts + 1)]


def diverging(backlog: Means, least_rise: float) -> NDArray[np.bool_]:
    """For each seed, whether it takes part in a rise of all, or has left the others behind."""
    found = _left_the_others(backlog, least_rise)
    if still_growing(backlog, least_rise):
        judged = _judged(backlog)
        found |= _slopes(judged) > _least_slope(judged, least_rise)
    return found


def still_growing(backlog: Means, least_rise: float) -> bool:
    """Whether the seeds rise together."""
    judged, last_half = _judged(backlog), backlog[:, backlog.shape[1] // 2 :]
    return _rises(judged, least_rise) and bool(
        _slopes(last_half).mean() > _LEVELLED_OFF * _slopes(judged).mean()
    )


def drifts(means: Means) -> bool:
    return _rises(means, 0) or _rises(-means, 0)


def persistence(means: Means) -> float:
    """The correlation of neighbouring parts, about the mean of all seeds."""
    centred = means - means.mean()
    return float((centred[:, 1:] * centred[:, :-1]).mean() / (centred.var() or math.inf))


def _judged(backlog: Means) -> Means:
    """The first quarter is left out, since every cell starts empty and has to fill."""
    return backlog[:, backlog.shape[1] // 4 :]


def _left_the_others(backlog: Means, least_rise: float) -> NDArray[np.bool_]:
    """Whether each seed rose, and ended far above the most that calm seeds ever held.

    A test of each seed alone would raise more false alarms with every seed added.
    """
    judged, seeds = _judged(backlog), len(backlog)
    peaks = np.sort(judged.max(axis=1)) + least_rise
    calm = min(peaks[(seeds - 1) // 4], _FAR * peaks[0])
    # The largest of many chance excursions grows as the logarithm of their number.
    far = calm * max(_FAR, 2 + math.log(seeds))
    ends = backlog[:, -2:].min(axis=1)
    # A seed may be high throughout, if its stream drew a poor link.
    halfway = (ends > far / 2) & (ends > 2 * backlog.min(axis=1))
    if not halfway.any():
        return halfway
    straight = _slopes(judged) > _STRAIGHT * _slope_errors(judged)
    # Once one seed is beyond doubt, those that follow it count too.
    return halfway & (halfway & (straight | (ends > far))).any()


def _rises(means: Means, least_rise: float) -> bool:
    """A fitted line rises enough to matter, and either the seeds or the parts agree on it."""
    slopes, seeds = _slopes(means), len(means)
    slope = slopes.mean()
    if not slope > _least_slope(means, least_rise):
        return False
    if seeds > 1:
        error = slopes.std(ddof=1) / np.sqrt(seeds)
        if slope > student_quantile(seeds - 1, _CONFIDENCE) * error:
            return True
    (error,) = _slope_errors(means.mean(axis=0, keepdims=True))
    return bool(slopes.min() > 0 and slope > _CLEAR_OF_SCATTER * error)


def _least_slope(means: Means, least_rise: float) -> float:
    return max(_LEAST_SHARE * abs(means.mean()), least_rise) / (means.shape[1] - 1)


def _slopes(means: Means) -> Means:
    """Each seed's least-squares rise from one part to the next."""
    times = _centred_times(means.shape[1])
    return means @ times / (times @ times)


def _slope_errors(means: Means) -> Means:
    """Each seed's standard error, judged by the scatter of its parts around its line."""
    times = _centred_times(means.shape[1])
    return (means - np.outer(_slopes(means), times)).std(axis=1, ddof=2) / np.linalg.norm(times)


@cache
def _centred_times(parts: int) -> Means:
    return np.linspace(0, parts - 1, parts) - (parts - 1) / 2
