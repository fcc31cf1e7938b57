"""The runs by which tuning judges its candidates, and the reasons to doubt its choice."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.making import agent_through
from wsl_gym.agents.parameter_changes import UnchangeableError, core_of, with_parameters
from wsl_gym.agents.registry import Baseline
from wsl_gym.errors import InputError
from wsl_gym.evaluation.checks.streams import settling_slots
from wsl_gym.evaluation.evaluate import make_protocol, play, summarise
from wsl_gym.evaluation.metrics.aims import (
    check_affected,
    check_aim,
    is_void,
    overall_aim,
    share_lost,
    starved_shares,
)
from wsl_gym.evaluation.metrics.declaration import Percentile
from wsl_gym.evaluation.metrics.tally import Tally
from wsl_gym.evaluation.result import CATALOGUE, Protocol, Result
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.own_aims import Aim, OwnAim, neglect_warnings, starvation_warnings
from wsl_gym.studies.search import Axis

# Far from the seeds 0, 1, … that `evaluate` uses unless told otherwise.
FIRST_TUNING_SEED = 1_000_000
# A trial should see this many flows, and this many beyond a quantile. Half as many get a warning.
_FLOWS, _FLOWS_IN_A_TAIL = 1000, 40
# A trial is not lengthened beyond this many decisions, which take a few seconds.
_MOST_COMPILED_DECISIONS, _MOST_PYTHON_DECISIONS = 60_000_000, 500_000
# What the last stride to an edge must gain. Far out on an open axis, noise alone gains 1%.
_GAIN_IN_A_RANGE, _GAIN_FAR_OUT = 0.005, 0.02
# A trial in a cell that is busy enough.
USUAL_RUNS = make_protocol(slots=100_000, warmup=10_000, seeds=4)
# How a trial ended, from best to worst. Only a user's own aim can have no value.
_JUDGED, _NO_VALUE, _DIVERGED = range(3)


class Rank(NamedTuple):
    ending: int
    aim: float


class Trials:
    """Every variant of the agent meets the same traffic, and is run once.

    `settings` are `evaluate`'s. Those of `usual` stand in for any that are missing or None.
    A quantile is that of all seeds' flows if `pooled`, and else the mean of each seed's own.
    """

    def __init__(
        self,
        agent: Any,
        scenario: ScenarioLike,
        metric: Aim,
        usual: Protocol,
        settings: Mapping[str, Any],
        pooled: bool = True,
    ) -> None:
        given = {key: value for key, value in settings.items() if value is not None}
        self.agent = agent_through(agent, given.pop("wrapper", None))
        self.scenario, self.metric, self._pooled = make_scenario(scenario), metric, pooled
        if isinstance(metric, str):
            check_aim(metric, self.scenario)
            check_affected(metric, self.scenario)
        self._running = {key: given.pop(key, None) for key in ("workers", "progress")}
        protocol = make_protocol(**asdict(usual) | given)
        factor = 1 if "slots" in given else self._lengthening(protocol, usual)
        longer = replace(usual, slots=factor * usual.slots, warmup=factor * usual.warmup)
        seeds = tuple(FIRST_TUNING_SEED + seed for seed in protocol.seeds)
        self.protocol = replace(make_protocol(**asdict(longer) | given), seeds=seeds)
        # All by the tuple of the values tried.
        self.results: dict[tuple[Any, ...], Result] = {}
        self._ranks: dict[tuple[Any, ...], Rank] = {}
        self._lost: dict[tuple[Any, ...], float] = {}
        self._starved: dict[tuple[Any, ...], float] = {}

    def rank(self, values: Mapping[str, Any]) -> Rank:
        """Of the agent with these values. The least is the best."""
        if (key := tuple(values.values())) not in self.results:
            try:
                run = (with_parameters(self.agent, values), self.scenario, self.protocol)
            except InputError as error:
                if not self.results or isinstance(error, UnchangeableError):
                    raise
                return Rank(_DIVERGED, math.inf)  # beyond the parameter's own limits
            played = play(*run, **self._running)
            self.results[key] = summarise(*run, played)
            self._ranks[key] = self._judge(self.results[key], played.tally)
            self._lost[key] = share_lost(played.tally, self.scenario)
            self._starved[key] = float(starved_shares(played.tally, self.scenario).mean())
        return self._ranks[key]

    def _judge(self, result: Result, tally: Tally) -> Rank:
        if isinstance(self.metric, str):
            return Rank(_DIVERGED * result.unstable, overall_aim(self.metric, tally, self._pooled))
        if not result.unstable and (value := self.metric(result)) < math.inf:
            return Rank(_JUDGED, value)
        # The cost leads the search back to trials that the aim can judge.
        return Rank(_DIVERGED if result.unstable else _NO_VALUE, result.cost.mean)

    def doubts(self, best: Mapping[str, Any], axes: Mapping[str, Axis]) -> Iterator[str]:
        """Sentences that say what to do. `best` was found along `axes`."""
        key = tuple(best.values())
        if isinstance(self.metric, OwnAim):
            yield from self._doubts_of_own(self.metric, key)
        else:
            yield from starvation_warnings(self.metric, self._starved[key])
        flows, wanted = flows_seen(self.scenario, self.protocol), flows_wanted(self.metric)
        if 0 < flows < wanted / 2:
            slots = math.ceil(self.protocol.slots * wanted / flows)
            yield (
                f"Tuning judged each trial by about {flows:,.0f} flows, so its choice may be "
                f"noise. Call tune with slots={slots}, and run the agent that it gives."
            )
        if all(result.status != "stable" for result in self.results.values()):
            yield (
                "Every trial of tuning diverged or was still growing, so its choice means little. "
                "Lower the load, or call tune with more slots or a higher flow_limit."
            )
        elif self.results[key].status != "stable":
            yield (
                "The backlog was still growing in the best trial of tuning, so its choice may "
                "suit short runs only. Call tune with more slots."
            )
        elif isinstance(self.metric, str) and is_void(self.metric, self._ranks[key].aim):
            yield (
                "Even the best trial of tuning finished too few of its flows to be judged by "
                f"{self.metric}, so tuning aimed to lose fewer. Lower the load, or raise the cap."
            )
        else:
            if idle := self._without_effect(list(best)):
                yield (
                    f"Tuning found no effect of {' or '.join(idle)} on {self.metric}: the trials "
                    "tied, so its choice is arbitrary. Tune over another range, or give a value."
                )
            yield from self._at_edges(best, axes)

    def _doubts_of_own(self, own: OwnAim, best: tuple[Any, ...]) -> Iterator[str]:
        if self._ranks[best].ending == _NO_VALUE:
            raise InputError(
                f"{own} was NaN or infinite in every trial of tuning that did not diverge. Check "
                "that the scenario has the metrics that it reads, and give a limit a finite penalty"
            )
        if count := sum(rank.ending == _NO_VALUE for rank in self._ranks.values()):
            yield (
                f"In {count} of tuning's {len(self._ranks)} trials {own} was NaN or infinite, so "
                "they ranked last. A penalty that rises with the excess guides the search better."
            )
        # With ranges, the agent as it was given is not among the trials.
        start = play(self.agent, self.scenario, self.protocol, **self._running)
        yield from neglect_warnings(own, share_lost(start.tally, self.scenario), self._lost[best])

    def _without_effect(self, names: list[str]) -> list[str]:
        if len(set(self._ranks.values())) == 1:
            return names
        if isinstance(core_of(self.agent), Baseline):  # some have a parameter for deadlines alone
            return []
        return [name for place, name in enumerate(names) if self._tied_along(place)]

    def _tied_along(self, place: int) -> bool:
        """Whether some trials differed in this parameter alone, and all such trials tied."""
        alike = defaultdict(list)
        for key, rank in self._ranks.items():
            alike[key[:place] + key[place + 1 :]].append(rank)
        return {len(set(ranks)) for ranks in alike.values() if len(ranks) > 1} == {1}

    def _at_edges(self, best: Mapping[str, Any], axes: Mapping[str, Axis]) -> Iterator[str]:
        for name, axis in axes.items():
            gain = _GAIN_IN_A_RANGE if math.isfinite(axis.high) else _GAIN_FAR_OUT
            least = self.rank(best).aim
            level = Rank(_JUDGED, least + gain * abs(least))
            if self.rank({**best, name: axis.inside_of(best[name])}) > level:
                yield (
                    f"Tuning chose {name}={best[name]:.12g}, at the edge of what it searched, "
                    f"where {self.metric} was still improving. Call tune with a range that goes "
                    f"further, as in over={{{name!r}: (low, high)}}."
                )

    def _lengthening(self, protocol: Protocol, usual: Protocol) -> int:
        flows = flows_seen(self.scenario, protocol)
        wanted = flows_wanted(self.metric) / flows if flows else 1
        wanted = max(wanted, settling_slots(self.scenario) / usual.warmup)
        compiled = isinstance(self.agent, CompiledAgent)
        most = _MOST_COMPILED_DECISIONS if compiled else _MOST_PYTHON_DECISIONS
        decisions = protocol.slots * len(protocol.seeds) * self.scenario.blocks
        return max(1, math.ceil(min(wanted, most // decisions)))


def flows_seen(scenario: Scenario, protocol: Protocol) -> float:
    return scenario.arrival_rate * protocol.slots * len(protocol.seeds)


def flows_wanted(metric: Aim) -> float:
    if isinstance(metric, OwnAim):
        return max(map(flows_wanted, metric.metrics), default=_FLOWS)
    measure = CATALOGUE[metric].measure
    share = measure.share if isinstance(measure, Percentile) else 0.5
    return max(_FLOWS, round(_FLOWS_IN_A_TAIL / min(share, 1 - share)))
