"""By how much one run of each of a trial's pairs did worse than the other."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Floats
from wsl_gym.evaluation.checks.cautions import warn
from wsl_gym.evaluation.evaluate import estimates_of
from wsl_gym.evaluation.metrics.aims import aim
from wsl_gym.evaluation.metrics.tally import Tally
from wsl_gym.evaluation.result import Protocol, Result
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.own_aims import OwnAim

FLOW_LIMIT = 400
# Gaps are shares of the aim. One lucky or ruinous run must not outweigh the rest.
_LARGEST_GAP, _GAP_OF_DIVERGING = 1.0, 0.3
# Gaps are divided by their spread to this power, so that quiet cells are heard beside noisy ones.
_LEVELLING, _LEAST_SPREAD = 0.8, 0.03


class Pair(NamedTuple):
    tally: Tally  # a lane for each of the two runs
    length: int  # the slots for which the weights were changed
    lasting: float  # a gap in cost that outlasted the runs

    @property
    def diverged(self) -> bool:
        return bool(self.tally.totals["stopped"].any())

    @property
    def sooner(self) -> int:
        """1 if the first run diverged sooner, -1 if the second did, and else 0."""
        one, other = np.where(self.tally.totals["stopped"], self.tally.totals["slots"], math.inf)
        return int(one < other) - int(one > other)

    def spread_over_length(self, gap: float) -> float:
        """The runs went on after the change, which diluted its effect."""
        return gap * self.tally.totals["slots"][0] / self.length + self.lasting


def joined(tallies: Sequence[Tally]) -> Tally:
    parts = zip(*tallies, strict=True)
    return Tally._make(np.concatenate(each, dtype=each[0].dtype) for each in parts)


def gaps_in_metric(metric: str, pairs: Sequence[Pair]) -> Floats:
    gaps, means = [], []
    for pair in pairs:
        one, other = aim(metric, pair.tally).tolist()
        means.append((one + other) / 2)
        of_diverging = _GAP_OF_DIVERGING * means[-1] * pair.sooner
        gaps.append(of_diverging if pair.diverged else pair.spread_over_length(one - other))
    shares = (np.array(gaps) / (np.mean(means) or 1e-9)).clip(-_LARGEST_GAP, _LARGEST_GAP)
    spread = math.sqrt(np.mean(shares**2))
    return shares / ((spread + _LEAST_SPREAD) ** _LEVELLING * math.sqrt(len(pairs)))


def gaps_in_own_aim(own: OwnAim, scenario: Scenario, pairs: Sequence[Pair]) -> Floats:
    """Neither the aim's zero nor its unit means anything, so only the gaps' spread sets a scale.

    One short run would often cross a limit that the policy keeps to. So the aim is given all the
    trial's runs as seeds, with one run of a pair standing for both.
    """
    tally = joined([pair.tally for pair in pairs])
    runs = np.flatnonzero(np.repeat([not pair.diverged for pair in pairs], 2))

    def value_with(run: int) -> float:
        lanes = np.where(runs // 2 == run // 2, run, runs)
        return own(result_of(Tally._make(part[lanes] for part in tally), scenario))

    # Until the others have a scale, an infinite gap stands for a clear loss.
    gaps = np.zeros(len(pairs))
    for place, pair in enumerate(pairs):
        if pair.diverged:
            gaps[place] = pair.sooner and pair.sooner * math.inf
            continue
        one, other = value_with(2 * place), value_with(2 * place + 1)
        if math.inf in (one, other):
            warn(f"In some of evolution's short runs {own} was NaN or infinite, so they lost.")
        gaps[place] = 0 if one == other else pair.spread_over_length(one - other)
    finite = np.isfinite(gaps)
    spread = math.hypot(*gaps[finite]) / math.sqrt(finite.sum() or 1)
    return np.where(finite, gaps / (spread or 1), np.sign(gaps)) / math.sqrt(len(pairs))


def result_of(tally: Tally, scenario: Scenario) -> Result:
    slots = tally.totals["slots"]
    protocol = Protocol(round(slots.mean()), 0, tuple(range(len(slots))), FLOW_LIMIT)
    figures = estimates_of(tally, scenario)
    figures.update(unstable=False, growing=False)
    return Result("candidate", False, scenario, scenario.load, protocol, **figures)
