"""From what a run counted to its Result."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsl_gym.agents.protocol import Agent
from wsl_gym.evaluation.agent_facts import facts_of
from wsl_gym.evaluation.checks.doubts import outcome_warnings, setting_warnings
from wsl_gym.evaluation.checks.trends import diverging
from wsl_gym.evaluation.metrics.declaration import Percentile
from wsl_gym.evaluation.metrics.histograms import running_sums
from wsl_gym.evaluation.metrics.quantile import Quantile
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.metrics.tally import Tally, sums_of
from wsl_gym.evaluation.recording import Recording
from wsl_gym.evaluation.result import CATALOGUE, Protocol, Result
from wsl_gym.evaluation.runs.run import Played
from wsl_gym.evaluation.runs.timeline import Timeline, too_few_cycles
from wsl_gym.scenario.scenario import Scenario


def summarise(agent: Agent, scenario: Scenario, protocol: Protocol, played: Played) -> Result:
    tally, timeline = played.tally, Timeline(protocol.warmup, protocol.slots, scenario, played.sums)
    stopped = tally.totals["stopped"] > 0
    diverged = int(stopped.sum()) + _growing_seeds(timeline, ~stopped)
    recording = Recording(scenario, protocol.seeds, protocol.warmup, played.ends, played.notes)
    result = Result(
        **facts_of(agent, scenario),
        scenario=scenario,
        load=scenario.load,
        protocol=protocol,
        unstable=bool(stopped.any()),
        growing=diverged > 0,
        diverged=diverged,
        recording=recording if played.notes else None,
        **_estimates(tally, scenario),
    )
    warnings = (
        *setting_warnings(scenario, protocol.warmup, protocol.slots),
        *outcome_warnings(result, tally, timeline),
        *agent.cautions(scenario),
        *played.warnings,
    )
    return replace(result, warnings=warnings)


def _estimates(tally: Tally, scenario: Scenario) -> dict[str, Any]:
    """A quantile is that of all seeds' flows together. Any other metric is the seeds' mean."""
    sums, running = sums_of(tally), cache(lambda counts: running_sums(getattr(tally, counts)))
    of_classes: Any = tally.by_class
    found: dict[str, Any] = {}
    for name, metric in CATALOGUE.items():
        if isinstance(metric.measure, Percentile):
            bins, share = metric.measure
            found[name] = Quantile.among(running(bins.counted_in), share, bins)
            continue
        found[name] = Estimate.of(metric.measure(sums).tolist())
        if metric.by_class:
            by_class = map(Estimate.of, metric.measure(of_classes).T.tolist())
            found[metric.by_class] = dict(zip(scenario.class_names, by_class, strict=True))
    return found


def _growing_seeds(timeline: Timeline, judged: NDArray[np.bool_]) -> int:
    scenario = timeline.scenario
    if not judged.any():
        return 0
    if too_few_cycles(timeline.warmup + timeline.slots, scenario) and not scenario.load > 1:
        return 0  # it cannot be told, and a warning says so
    # Rises of less than a flow, or of a slot's service, are noise.
    one_slot = max((stream.link.max_rate for stream in scenario.streams), default=1)
    least_rises = {"flows": 1, "long_queue": one_slot}
    found = [
        diverging(timeline.whole_run(name)[judged], rise) for name, rise in least_rises.items()
    ]
    return int(np.any(found, axis=0).sum())
