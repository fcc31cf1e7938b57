"""Choosing among weights for one scenario on validation seeds, and the reasons to doubt that."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wsl_gym.agents.networks.adapted import with_last_resort
from wsl_gym.agents.networks.adaptive_network import AdaptiveWeights
from wsl_gym.errors import InputError
from wsl_gym.evaluation.evaluate import make_protocol, play
from wsl_gym.evaluation.metrics.aims import is_void, overall_aim, share_lost, starved_shares
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.metrics.tally import Tally
from wsl_gym.evaluation.runs.compiled import CompiledRun
from wsl_gym.limits import MAX_SLOTS
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.own_aims import Aim, OwnAim, neglect_warnings, starvation_warnings
from wsl_gym.studies.tuning_trials import flows_seen, flows_wanted
from wsl_gym.training.chains import slot_work
from wsl_gym.training.gaps import result_of
from wsl_gym.training.validation import FIRST_VALIDATION_SEED

VALIDATION_SEEDS = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + 6)
_FLOW_LIMIT = 2000  # as in `evaluate`
# A run stops far beyond the start's usual crowd, or a bad candidate would outlast the search.
_CROWD_MARGIN, _CROWD_FACTOR = 200, 20
_PILOT_PIECES = 16
# A gap that may be 0 is a tie if its interval is within this share of the aim, and else is noise.
_TIE = 0.03
_TOO_NOISY = "This cell's runs were too noisy to tell whether adapting helped"


class Candidate(NamedTuple):
    weights: AdaptiveWeights
    diverged: int  # seeds
    aim: float
    tally: Tally

    @property
    def rank(self) -> tuple[int, float]:
        return self.diverged, self.aim


class Judge:
    """All weights meet the same traffic, in runs that take the best of `starts` about `work`."""

    def __init__(
        self,
        starts: Sequence[AdaptiveWeights],
        scenario: Scenario,
        metric: Aim,
        work: float,
        workers: int,
        check: Callable[[int], None],
    ) -> None:
        self._scenario, self._metric, self._workers, self._check = scenario, metric, workers, check
        slots, flows = max(self._pilot(weights, work / len(VALIDATION_SEEDS)) for weights in starts)
        limit = min(_CROWD_MARGIN + math.ceil(_CROWD_FACTOR * flows), _FLOW_LIMIT)
        self._protocol = make_protocol(slots - slots // 10, slots // 10, VALIDATION_SEEDS, limit)

    def _pilot(self, weights: AdaptiveWeights, work: float) -> tuple[int, float]:
        """The slots that this work pays for, and the mean flows in them."""
        run = CompiledRun(
            with_last_resort(weights), self._scenario, VALIDATION_SEEDS.stop, _FLOW_LIMIT
        )
        totals, flows, spent = run.tally.totals[0], 0.0, 0.0
        while spent < work and not totals.stopped:
            # Doubling, since the first slots do not show how crowded the cell will be.
            piece = min(totals.slots + 1, work / _PILOT_PIECES / slot_work(self._scenario, flows))
            run.play_period(math.ceil(piece), self._check)
            flows = totals.flows / totals.slots
            spent = totals.slots * slot_work(self._scenario, flows)
        return min(int(totals.slots), MAX_SLOTS), float(flows)

    def score(self, weights: AdaptiveWeights) -> Candidate:
        run = (with_last_resort(weights), self._scenario, self._protocol)
        tally = play(*run, self._workers, self._check).tally
        diverged = int(np.count_nonzero(tally.totals["stopped"]))
        is_judged = isinstance(self._metric, str) or not diverged
        return Candidate(weights, diverged, self._aim(tally) if is_judged else math.inf, tally)

    def doubts(self, start: Candidate, trained: Candidate, kept: Candidate) -> Iterator[str]:
        """Sentences that say what to do. `kept` is the better of the other two."""
        metric, scenario = self._metric, self._scenario
        if kept.diverged:
            yield "It diverged in adapt's validation, and so did its start. Lower the load."
            return
        if isinstance(metric, OwnAim):
            if kept.aim == math.inf:
                raise InputError(
                    f"{metric} was NaN or infinite in validation. Check that the scenario has the "
                    "metrics that it reads, and give a limit a finite penalty"
                )
            lost = (share_lost(each.tally, scenario) for each in (start, kept))
            yield from neglect_warnings(metric, *lost)
        else:
            starved = float(starved_shares(kept.tally, scenario).mean())
            yield from starvation_warnings(metric, starved)
        if isinstance(metric, str) and is_void(metric, kept.aim):
            yield (
                f"In adapt's validation it finished too few of its flows to be judged by {metric}. "
                "Lower the load, or give a larger budget."
            )
        elif np.array_equal(start.weights.stacked(), trained.weights.stacked()):
            yield (
                f"In adapt's runs no change to the policy had any effect on {metric}, so it is "
                "still its start."
            )
        elif 0 < (flows := flows_seen(scenario, self._protocol)) < flows_wanted(metric) / 2:
            yield f"{_TOO_NOISY}: validation saw about {flows:,.0f} flows. Give a larger budget."
        elif not (start.diverged or trained.diverged) and math.inf not in (start.aim, trained.aim):
            gap, doubt = trained.aim - start.aim, self._interval(start.tally, trained.tally)
            if not doubt <= max(abs(gap), _TIE * abs(start.aim)):
                yield (
                    f"{_TOO_NOISY}: it changed the aim by {gap:+.3g} ± {doubt:.2g} from "
                    f"{start.aim:.3g}, so the {'start' if kept is start else 'change'} was kept. "
                    "Give a larger budget."
                )

    def _interval(self, one: Tally, other: Tally) -> float:
        """Of the gap between their aims. It is the jackknife's, since an aim need be no mean."""
        gaps = []
        for lane in range(len(VALIDATION_SEEDS)):
            others = np.arange(len(VALIDATION_SEEDS)) != lane
            rest = (Tally._make(part[others] for part in each) for each in (one, other))
            first, second = map(self._aim, rest)
            gaps.append(second - first)
        if not np.isfinite(gaps).all():
            return math.inf
        return (len(VALIDATION_SEEDS) - 1) * Estimate.of(gaps).ci95

    def _aim(self, tally: Tally) -> float:
        if isinstance(self._metric, str):
            return overall_aim(self._metric, tally)
        return self._metric(result_of(tally, self._scenario))
