"""What a run measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from wsl_gym.errors import InputError, check_names
from wsl_gym.evaluation.checks.cautions import warn
from wsl_gym.evaluation.metrics.catalogue import BY_CLASS, LATER_METRICS
from wsl_gym.evaluation.metrics.catalogue import METRICS as METRICS
from wsl_gym.evaluation.metrics.quantile import Quantile
from wsl_gym.evaluation.metrics.ratio import Ratio
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.recording import Recording
from wsl_gym.providers import provider
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.version import __version__

if TYPE_CHECKING:
    from pandas import DataFrame

_UNMEASURED = Estimate(())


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

    A quantile's `mean` is that quantile of all seeds' flows together.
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
    # A seed's backlog was still rising, so the figures depend on the length of the run.
    growing: bool
    package_version: str = field(default=__version__, compare=False)
    # The share of decisions that chose an empty row though a flow was present.
    invalid_actions: Estimate = _UNMEASURED
    # Reasons to doubt the figures, as sentences that say what to do.
    warnings: tuple[str, ...] = ()
    late_share: Estimate = _UNMEASURED  # of the flows with a deadline, lost ones included
    slowdown: Estimate = _UNMEASURED  # delay over the slots that the flow would need alone
    flow_throughput: Estimate = _UNMEASURED  # a flow's size over its delay, in bits per slot
    flow_throughput_p5: Estimate = _UNMEASURED
    flow_throughput_median: Estimate = _UNMEASURED
    fairness: Estimate = _UNMEASURED  # Jain's index of the flows' throughputs
    utilisation: Estimate = _UNMEASURED  # the share of blocks that carried bits
    error_rate: Estimate = _UNMEASURED  # the share of those whose bits were lost
    late_share_by_class: dict[str, Estimate] = field(default_factory=dict)
    slowdown_by_class: dict[str, Estimate] = field(default_factory=dict)
    flow_throughput_by_class: dict[str, Estimate] = field(default_factory=dict)
    fairness_by_class: dict[str, Estimate] = field(default_factory=dict)
    recording: Recording | None = field(default=None, compare=False)
    # What ran, with its parameters, where `agent` is a label that the user gave.
    variant: str = ""
    # Tuning was asked for, but it left parameters of this agent as they were.
    untuned: bool = False
    # How many seeds were stopped or still growing. Releases before 0.3 did not count them.
    diverged: int | None = None

    def __post_init__(self) -> None:
        """Release 0.1 did not measure the later metrics, so they are NaN in its results."""
        unknown = Estimate((math.nan,) * len(self.seeds))
        for metric in LATER_METRICS:
            if not getattr(self, metric).values:
                vars(self)[metric] = unknown
        for metric in BY_CLASS:
            if not vars(self).get(f"{metric}_by_class"):
                vars(self)[f"{metric}_by_class"] = dict.fromkeys(self.delay_by_class, unknown)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def flow_records(self) -> "DataFrame":
        """A row for each short flow that finished, was blocked or was left unfinished."""
        return self._recorded().flows

    @property
    def series(self) -> "DataFrame":
        """A row for each counted slot: seed, slot, flows, long_queue, cost."""
        return self._recorded().series

    def _recorded(self) -> Recording:
        if self.recording is None:
            raise InputError("this result has no records; evaluate with record=True")
        return self.recording

    @property
    def seeds(self) -> tuple[int, ...]:
        return self.protocol.seeds

    @property
    def status(self) -> str:
        return "unstable" if self.unstable else "growing" if self.growing else "stable"

    @property
    def release(self) -> str:
        """The release that made it, such as "0.2"."""
        return ".".join(self.package_version.split(".")[:2])

    @property
    def what_ran(self) -> str:
        """The agent with its parameters, whatever its label."""
        return self.variant or self.agent

    def difference(self, other: "Result", metric: str = "cost") -> Estimate:
        """This agent's metric minus the other's, with an interval paired on the same traffic."""
        mine, theirs = self._paired(other, metric)
        if isinstance(mine, Quantile) and isinstance(theirs, Quantile):
            return mine.minus(theirs)
        return Estimate.of(np.subtract(mine.values, theirs.values))

    def ratio(self, other: "Result", metric: str = "cost") -> Estimate:
        """This agent's metric over the other's, with an interval paired on the same traffic."""
        mine, theirs = self._paired(other, metric)
        if isinstance(mine, Quantile) and isinstance(theirs, Quantile):
            return mine.over(theirs)
        return Ratio.between(np.array(mine.values), np.array(theirs.values))

    def _paired(self, other: "Result", metric: str) -> tuple[Estimate, Estimate]:
        check_names([metric], METRICS, "metric")
        if (self.scenario, self.protocol) != (other.scenario, other.protocol):
            raise InputError(
                "results pair up only with the same scenario, seeds, slots and warm-up"
            )
        mine, theirs = getattr(self, metric), getattr(other, metric)
        if isinstance(mine, Quantile) != isinstance(theirs, Quantile):
            warn(
                f"One of the results is from before release 0.3, so this compares the means of "
                f"the seeds' own {metric}, and not those of all flows together. Run it again."
            )
        elif isinstance(mine, Quantile) and self.cost == other.cost:  # one run, so they jump alike
            mine, theirs = replace(mine, gap=0.0), replace(theirs, gap=0.0)
        # A run that stopped early covers other slots, and has nothing to pair.
        return mine.scaled(math.nan if self.unstable or other.unstable else 1), theirs

    def __repr__(self) -> str:
        shown = ["cost", "flows", "delay", "blocking", "unfinished"]
        if self.invalid_actions.mean > 0:
            shown.append("invalid_actions")
        figures = ", ".join(f"{metric} {getattr(self, metric)}" for metric in shown)
        name = f"{self.agent} (oracle)" if self.oracle else self.agent
        traffic = f"load {self.load:.3g}"
        if math.isnan(self.load):
            traffic = f"arrival rate {self.scenario.arrival_rate:.3g}"
        status = self.status
        if self.growing and self.diverged:
            status += f" in {self.diverged} of {len(self.seeds)} seeds"
        return f"<{name} at {traffic}, {status}: {figures}>"

    def _repr_html_(self) -> str:
        return provider("result display")(self)


def reference_of(results: Sequence[Result]) -> Result:
    """What the others are paired with: WSLO if it ran, else the first agent."""
    wslos = (r for r in results if r.what_ran.split(":")[0] == "wslo")
    return next(wslos, results[0])
