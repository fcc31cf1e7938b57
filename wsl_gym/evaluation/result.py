"""What a run measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wsl_gym.agents.protocol import Agent
from wsl_gym.engine.arrays import (
    Floats,
)
from wsl_gym.errors import InputError, check_names
from wsl_gym.evaluation.course import Course
from wsl_gym.evaluation.metrics import MEASURES
from wsl_gym.evaluation.metrics import METRICS as METRICS
from wsl_gym.evaluation.ratio import Ratio
from wsl_gym.evaluation.run_checks import outcome_warnings, setting_warnings
from wsl_gym.evaluation.statistics import Estimate, divide
from wsl_gym.evaluation.tally import Tally
from wsl_gym.evaluation.trends import still_growing
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.version import __version__


@dataclass(frozen=True)
class Protocol:
    """How a run is made. Results pair up only if their protocols are equal."""

    slots: int
    warmup: int
    seeds: tuple[int, ...]
    flow_limit: int


@dataclass(frozen=True, repr=False)
class Result:
    """One agent on one scenario. Each metric is an Estimate across seeds.

    Delays count finished flows only, so read them beside `flows`, `blocking` and `unfinished`.
    """

    agent: str
    oracle: bool
    scenario: Scenario
    load: float
    protocol: Protocol
    cost: Estimate
    flows: Estimate
    delay: Estimate
    delay_std: Estimate
    delay_median: Estimate
    delay_p95: Estimate
    delay_p99: Estimate
    blocking: Estimate  # the share of arrivals refused
    long_queue: Estimate  # bits buffered, summed over streams
    throughput: Estimate  # bits sent per slot
    unfinished: Estimate  # short flows present at the end
    delay_by_class: dict[str, Estimate]
    # A seed reached `flow_limit` and stopped. Its figures cover only the slots until then.
    unstable: bool
    # The backlog was still rising, so the figures depend on the length of the run.
    growing: bool
    package_version: str = field(default=__version__, compare=False)
    # The share of slots in which an empty row was chosen though a flow was present.
    invalid_actions: Estimate = field(default_factory=lambda: Estimate(()))
    # Reasons to doubt the figures, as sentences that say what to do.
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.invalid_actions.values:  # not measured, as in release 0.1
            object.__setattr__(self, "invalid_actions", Estimate((math.nan,) * len(self.seeds)))

    def __setstate__(self, state: dict[str, object]) -> None:
        """Pickles of release 0.1 lack the later fields."""
        vars(self).update({"invalid_actions": Estimate(()), **state})
        self.__post_init__()

    @property
    def seeds(self) -> tuple[int, ...]:
        return self.protocol.seeds

    @property
    def status(self) -> str:
        return "unstable" if self.unstable else "growing" if self.growing else "stable"

    def difference(self, other: "Result", metric: str = "cost") -> Estimate:
        """This agent's metric minus the other's, seed by seed on the same traffic."""
        mine, theirs = self._paired(other, metric)
        return Estimate.of(mine - theirs)

    def ratio(self, other: "Result", metric: str = "cost") -> Estimate:
        """This agent's mean over the other's, with an interval paired on the same traffic."""
        return Ratio.between(*self._paired(other, metric))

    def _paired(self, other: "Result", metric: str) -> tuple[Floats, Floats]:
        check_names([metric], METRICS, "metric")
        if (self.scenario, self.protocol) != (other.scenario, other.protocol):
            raise InputError(
                "results pair up only with the same scenario, seeds, slots and warm-up"
            )
        # A run that stopped early covers other slots, and has nothing to pair.
        scale = math.nan if self.unstable or other.unstable else 1.0
        return scale * np.array(getattr(self, metric).values), np.array(
            getattr(other, metric).values
        )

    def __repr__(self) -> str:
        shown = ["cost", "flows", "delay", "blocking", "unfinished"]
        if self.invalid_actions.mean > 0:
            shown.append("invalid_actions")
        figures = ", ".join(f"{metric} {getattr(self, metric)}" for metric in shown)
        name = f"{self.agent} (oracle)" if self.oracle else self.agent
        return f"<{name} at load {self.load:.3g}, {self.status}: {figures}>"


def reference_of(results: Sequence[Result]) -> Result:
    """What the others are paired with: WSLO if it ran, else the first agent."""
    return next((result for result in results if result.agent.split(":")[0] == "wslo"), results[0])


def summarise(
    agent: Agent, scenario: Scenario, protocol: Protocol, tally: Tally, sums: Sequence[Floats]
) -> Result:
    totals, course = tally.totals, Course(protocol.warmup, protocol.slots, sums)
    by_class = divide(tally.by_class[..., 1], tally.by_class[..., 0]).T
    unstable = bool(totals["stopped"].any())

    def grows(name: str, least_rise: float) -> bool:
        return still_growing(course.whole_run(name), least_rise)

    # Rises of less than a flow, or of a slot's service, are noise.
    one_slot = max((stream.link.max_rate for stream in scenario.streams), default=1)
    estimates: dict[str, Any] = {name: Estimate.of(of(tally)) for name, of in MEASURES.items()}
    result = Result(
        agent=agent.name,
        oracle=agent.oracle,
        scenario=scenario,
        load=scenario.load,
        protocol=protocol,
        **estimates,
        delay_by_class=dict(zip(scenario.class_names, map(Estimate.of, by_class), strict=True)),
        unstable=unstable,
        growing=unstable or grows("flows", 1) or grows("long_queue", one_slot),
    )
    warnings = (
        *setting_warnings(scenario, protocol.warmup, protocol.slots),
        *outcome_warnings(scenario, tally, course, result.status),
    )
    return replace(result, warnings=warnings)
