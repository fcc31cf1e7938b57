"""What a run measured. Each metric is declared here, as a field of `Result`.

To add one, put its field and docstring below `KW_ONLY`, and any new sum in `metrics/tally.py`.
"""

# ruff: noqa: RUF009 (the calls make dataclass fields)

import ast
import inspect
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.evaluation.agent_facts import facts_in_wording
from wsl_gym.evaluation.checks.cautions import warn
from wsl_gym.evaluation.metrics.declaration import (
    BITS,
    BITS_PER_SLOT,
    SHARE,
    SLOTS,
    Metric,
    Percentile,
    always,
    over_streams,
    quotient,
)
from wsl_gym.evaluation.metrics.histograms import DELAYS, THROUGHPUTS, Bins
from wsl_gym.evaluation.metrics.scenario_kinds import (
    has_arrivals,
    has_backlogs,
    has_carrier,
    has_cost,
    has_deadlines,
    has_frame_deadlines,
    has_full_buffers,
    has_full_buffers_or_frames,
    has_short_flows,
    headline,
    is_judged_by_streams,
)
from wsl_gym.evaluation.metrics.statistics import Estimate, Quantile, Ratio, divide
from wsl_gym.evaluation.recording import Recording
from wsl_gym.providers import provider
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.version import __version__

if TYPE_CHECKING:
    from pandas import DataFrame

TOLERATED_LATE_SHARE = 0.01  # 3GPP counts a user of XR as satisfied with 99% of frames in time


@dataclass(frozen=True)
class Protocol:
    """How a run is made. Results pair up only if their protocols are equal."""

    slots: int
    warmup: int
    seeds: tuple[int, ...]
    flow_limit: int


def _delay_deviation(sums: Any) -> Any:
    mean, mean_square = (divide(sums[key], sums["finished"]) for key in ("delay", "delay_squared"))
    return np.sqrt((mean_square - mean**2).clip(0))


def _jains_index(sums: Any) -> Any:
    return divide(sums["throughput"] ** 2, sums["finished"] * sums["throughput_squared"])


def _jains_index_of_streams(sums: Any) -> Any:
    sent = sums["streams"]["sent"]
    return divide(sent.sum(axis=1) ** 2, sent.shape[1] * (sent**2).sum(axis=1))


def _unsatisfied_share(sums: Any) -> Any:
    frames, late = sums["streams"]["frames"], sums["streams"]["late_frames"]
    return divide(
        (divide(late, frames) > TOLERATED_LATE_SHARE).sum(axis=1), (frames > 0).sum(axis=1)
    )


class StreamFigure(NamedTuple):
    key: str  # in `Result.by_stream`
    measure: Callable[[Any, Any], Any]  # from a stream's `StreamTotals` and the slots


# The metrics that are also given for each stream.
BY_STREAM = {
    "throughput": StreamFigure("throughput", lambda own, slots: divide(own["sent"], slots)),
    "stream_delay": StreamFigure("delay", lambda own, _: divide(own["waiting"], own["held"])),
    "late_frame_share": StreamFigure(
        "late_share", lambda own, _: divide(own["late_frames"], own["frames"])
    ),
}


@dataclass(frozen=True, repr=False)
class Result:
    """One agent on one scenario. Each metric is an `Estimate` across seeds, in slots and bits.

    Delay, slowdown, flow throughput and fairness count finished short flows only, and flatter a
    scheduler that starves some. Read them beside `flows`, `blocking` and `unfinished`. A stored
    result has NaN for a metric that did not exist when it was made.
    """

    # Users may give these by position, so their order is fixed.
    agent: str
    """The agent's name with its parameters, or the label that it was given."""
    oracle: bool
    """Whether the agent knew the true links or sizes, which observations hide."""
    scenario: Scenario
    """What was simulated."""
    load: float
    """The arrival rate over the capacity, or NaN if no formula gives that."""
    protocol: Protocol
    """The `slots`, `warmup`, `seeds` and `flow_limit` of the run."""
    cost: Estimate = Metric(
        quotient("cost", "slots"),
        label="cost per slot",
        digits=4,
        main="always",
        occurs=has_cost,
        unbounded=True,
    ).as_field(required=True)
    """Mean cost per slot, which is minus the mean reward."""
    flows: Estimate = Metric(
        quotient("flows", "slots"), label="short flows", occurs=has_short_flows
    ).as_field(required=True)
    """Mean number of short flows present."""
    delay: Estimate = Metric(
        quotient("delay", "finished"),
        SLOTS,
        header="mean delay",
        class_header="delay",
        main="without a carrier",
    ).as_field(required=True)
    """Mean delay of the finished short flows."""
    delay_std: Estimate = Metric(_delay_deviation, SLOTS, header="delay deviation").as_field(
        required=True
    )
    """Standard deviation of the delays."""
    delay_median: Estimate = Metric(Percentile(DELAYS, 0.5), SLOTS, header="median delay").as_field(
        required=True
    )
    """Median delay. Quantiles of delay are exact up to 1,023 slots, and within 1% above."""
    delay_p95: Estimate = Metric(
        Percentile(DELAYS, 0.95), SLOTS, header="95% delay", label="95th percentile delay"
    ).as_field(required=True)
    """95th percentile of the delays."""
    delay_p99: Estimate = Metric(
        Percentile(DELAYS, 0.99),
        SLOTS,
        header="99% delay",
        label="99th percentile delay",
        digits=2,
        main="without a carrier",
    ).as_field(required=True)
    """99th percentile of the delays."""
    blocking: Estimate = Metric(
        lambda sums: sums["blocked"] / sums["arrived"].clip(1),
        SHARE,
        header="blocked",
        label="share blocked",
        main="guard",
        occurs=lambda scenario: has_arrivals(scenario) and scenario.max_flows is not None,
        counts_losses=True,
    ).as_field(required=True)
    """The share of arrivals refused."""
    long_queue: Estimate = Metric(
        quotient("long_queue", "slots"),
        BITS,
        header="long backlog",
        label="long-lived backlog",
        main="guard",
        occurs=lambda scenario: any(
            stream.treat_as == "long" and not stream.saturated for stream in scenario.streams
        ),
        unbounded=True,
    ).as_field(required=True)
    """Mean bits buffered, summed over streams."""
    throughput: Estimate = Metric(
        quotient("sent", "slots"),
        BITS_PER_SLOT,
        better="more",
        for_users=has_full_buffers,
        occurs=always,
        counts_losses=True,
    ).as_field(required=True)
    """Bits sent per slot, over all flows."""
    unfinished: Estimate = Metric(
        lambda sums: sums["unfinished"].astype(np.float64),
        label="flows left unfinished",
        digits=1,
        occurs=has_short_flows,
    ).as_field(required=True)
    """Short flows present at the end."""
    # mypy takes the declarations above for defaults.
    delay_by_class: dict[str, Estimate]  # type: ignore[misc]
    unstable: bool  # type: ignore[misc]
    """A seed passed `flow_limit` and stopped. Its figures cover the slots until then."""
    growing: bool  # type: ignore[misc]
    """A seed's backlog was still rising, so the figures depend on the run's length."""
    package_version: str = field(default=__version__, compare=False)
    """The version of wsl-gym that made it."""
    invalid_actions: Estimate = Metric(
        quotient("invalid_actions", "decisions"),
        SHARE,
        header="invalid actions",
        label="share of actions on an empty row",
        occurs=always,
    ).as_field()
    """The share of decisions wasted on an empty row although a flow was present."""
    warnings: tuple[str, ...] = ()
    """A sentence for each reason to doubt the figures. See `ResultWarning`."""
    late_share: Estimate = Metric(
        quotient("late", "due"),
        SHARE,
        header="late",
        label="share late",
        main="guard",
        applies=has_deadlines,
        needs="a class with a deadline",
    ).as_field()
    """Of the flows that have a deadline, the share that missed it. Blocked flows count as late, and
    so do unfinished ones past their deadline, so losing flows cannot improve it."""
    slowdown: Estimate = Metric(quotient("slowdown", "finished"), label="mean slowdown").as_field()
    """The mean, over finished flows, of the delay divided by the slots that the flow would need
    alone at its link's mean rate, which are taken to be at least one. With link adaptation, no
    block counts as below CQI 1."""
    flow_throughput: Estimate = Metric(
        quotient("throughput", "finished"),
        BITS_PER_SLOT,
        header="flow throughput",
        label="mean flow throughput",
        better="more",
        main="on a carrier",
    ).as_field()
    """The mean, over finished flows, of size / delay: 3GPP's user-perceived throughput."""
    flow_throughput_p5: Estimate = Metric(
        Percentile(THROUGHPUTS, 0.05),
        BITS_PER_SLOT,
        header="5% flow throughput",
        label="5th percentile flow throughput",
        better="more",
        main="on a carrier",
    ).as_field()
    """5th percentile of the finished flows' throughputs, to within 1%."""
    flow_throughput_median: Estimate = Metric(
        Percentile(THROUGHPUTS, 0.5), BITS_PER_SLOT, header="median flow throughput", better="more"
    ).as_field()
    """Median of the finished flows' throughputs, to within 1%."""
    fairness: Estimate = Metric(
        _jains_index, label="Jain's fairness index", digits=4, better="more"
    ).as_field()
    """Jain's index of the finished flows' throughputs x, (Σx)² / (n Σx²): 1 if all are equal."""
    utilisation: Estimate = Metric(
        quotient("used_blocks", "decisions"),
        SHARE,
        label="share of blocks used",
        better="neither",
        main="on a carrier",
        occurs=lambda scenario: not has_full_buffers(scenario),
    ).as_field()
    """The share of slots, or of a carrier's blocks, that carried bits, as repeats do."""
    error_rate: Estimate = Metric(
        quotient("failures", "transmissions"),
        SHARE,
        header="error rate",
        label="share of transmissions lost",
        adapted=("first-attempt errors", "share of first attempts failed"),
        main="on a carrier",
        applies=has_carrier,
        occurs=lambda scenario: bool(scenario.carrier and scenario.carrier.can_fail),
    ).as_field()
    """The share of transmissions that failed; with link adaptation, of first attempts."""
    late_share_by_class: dict[str, Estimate] = field(default_factory=dict)
    slowdown_by_class: dict[str, Estimate] = field(default_factory=dict)
    flow_throughput_by_class: dict[str, Estimate] = field(default_factory=dict)
    fairness_by_class: dict[str, Estimate] = field(default_factory=dict)
    recording: Recording | None = field(default=None, compare=False)
    """What `flow_records` and `series` are made from, if the run was recorded."""

    _: KW_ONLY
    variant: str = ""
    """What ran, with its parameters, if `agent` does not say so. See `what_ran`."""
    title: str = ""
    """What ran, without its parameters, such as "wslo"."""
    untrained: bool = False
    """It is a shipped policy that was not trained for this scenario."""
    added_alpha: bool = False
    """It is a rule with no α of its own, and ran with one, which makes it WSL."""
    hidden_alpha: bool = False
    """Tuning gave it that α, and its label does not say so."""
    untuned: bool = False
    """Tuning was asked for, but it left parameters of this agent as they were."""
    diverged: int | None = None
    """How many seeds were stopped or growing. None if a stored result does not say."""
    late_frame_share: Estimate = Metric(
        over_streams("late_frames", "frames"),
        SHARE,
        header="late frames",
        label="share of frames late",
        for_users=has_frame_deadlines,
        applies=has_frame_deadlines,
        needs="frames with a deadline",
        occurs=has_frame_deadlines,
        counts_late_frames=True,
        since_0_3=True,
    ).as_field()
    """Of the frames that have a deadline, the share that missed it."""
    unsatisfied_share: Estimate = Metric(
        _unsatisfied_share,
        SHARE,
        header="unsatisfied",
        label="share of streams unsatisfied",
        for_users=has_frame_deadlines,
        applies=has_frame_deadlines,
        needs="frames with a deadline",
        occurs=has_frame_deadlines,
        counts_late_frames=True,
        since_0_3=True,
    ).as_field()
    """Of the streams whose frames have a deadline, the share with over 1% of them late."""
    stream_delay: Estimate = Metric(
        over_streams("waiting", "held"),
        SLOTS,
        for_users=has_backlogs,
        applies=has_backlogs,
        needs="a stream that is not saturated",
        occurs=has_backlogs,
        since_0_3=True,
    ).as_field()
    """The mean time that the streams' bits waited, 1 in their arrival slot. Bits that were dropped
    or are still held count too. A frame waits no longer than its deadline, so letting frames be
    dropped can improve it: read `late_frame_share` beside it. Full buffers have none."""
    stream_fairness: Estimate = Metric(
        _jains_index_of_streams,
        label="Jain's index of the streams",
        digits=4,
        better="more",
        # Any other stream's throughput is mostly what it was offered.
        for_users=lambda scenario: not has_backlogs(scenario),
        applies=lambda scenario: bool(scenario.streams),
        needs="streams",
        occurs=lambda scenario: len(scenario.streams) > 1,
        since_0_3=True,
    ).as_field()
    """Jain's index of the streams' throughputs."""
    by_stream: dict[str, tuple[Estimate, ...]] = field(default_factory=dict)
    """For "throughput", "delay" and "late_share", each stream's estimate. See `streams`."""

    def __post_init__(self) -> None:
        """Fill in what an older result lacks."""
        state, unmeasured = vars(self), Estimate((math.nan,) * len(self.seeds))
        if not self.title:
            state |= facts_in_wording(self.what_ran, self.warnings)
        for name, metric in CATALOGUE.items():
            if not getattr(self, name).values:
                state[name] = unmeasured
            if metric.by_class and not state.get(metric.by_class):
                state[metric.by_class] = dict.fromkeys(self.scenario.class_names, unmeasured)
        unknown = {key: (unmeasured,) * len(self.scenario.streams) for key, _ in BY_STREAM.values()}
        state["by_stream"] = unknown | state.get("by_stream", {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        known = {each.name for each in fields(self)}
        vars(self).update({key: value for key, value in state.items() if key in known})
        vars(self)["warnings"] = self.warnings + warn_of_unknown(state.keys() - known)
        self.__post_init__()

    @property
    def streams(self) -> "DataFrame":
        """A pandas frame with a row for each seed and stream.

        The columns are `seed`, `stream` (its place in the scenario, from 0), `throughput` in bits a
        slot, `delay` in slots (as in `stream_delay`; NaN for a full buffer), and `late_share` (of
        its frames; NaN unless they have a deadline).
        """
        import pandas as pd

        streams = range(len(self.scenario.streams))
        rows = pd.MultiIndex.from_product([self.seeds, streams], names=["seed", "stream"])
        figures = {
            name: np.ravel([each.values for each in estimates], order="F")
            for name, estimates in self.by_stream.items()
        }
        return pd.DataFrame(figures, rows).reset_index()

    @property
    def flow_records(self) -> "DataFrame":
        """A pandas frame with a row for each short flow, if the run had `record=True`.

        It has the flows that finished or were blocked in the counted slots, or were there at the
        end, so one may have arrived in the warm-up. The columns are `seed`, `flow_class`, `arrival`
        (a slot, from the start of the warm-up), `size` in bits, `delay`, `slowdown` and
        `throughput` (NaN unless it finished), `late` (known to have missed a deadline) and
        `outcome` ("finished", "unfinished" or "blocked").

        Records take 40 bytes a flow and 24 a slot, and a run that would need over 2 GiB is refused.
        `save_results` does not save them.
        """
        return self._recorded().flows

    @property
    def series(self) -> "DataFrame":
        """A pandas frame with a row for each counted slot of each seed, if the run was recorded.

        The columns are `seed`, `slot`, `flows`, `long_queue` and `cost`.
        """
        return self._recorded().series

    def _recorded(self) -> Recording:
        if self.recording is None:
            raise InputError("this result has no records; evaluate with record=True")
        return self.recording

    @property
    def seeds(self) -> tuple[int, ...]:
        """The seeds, in the order of each estimate's `values`."""
        return self.protocol.seeds

    @property
    def status(self) -> str:
        """The verdict on stability: "unstable", "growing" or "stable".

        "unstable" means that a seed passed `flow_limit`, and "growing" that the number of flows or
        the streams' backlog was still rising in some seed. Very slow growth can pass as "stable".

        The whole run, warm-up included, is cut into 16 parts, and a line is fitted to the backlog's
        means over the last 12. The seeds grow together if all of these hold:

        - The line rises by over 20% of the mean, and by over one flow or one slot's service.
        - Student's test across seeds finds the rise at 99%, or every seed rises and the slope is
          over four standard errors, judged by the scatter of the parts.
        - The slope in the last half is still over a tenth of the line's.

        One seed is enough if its backlog has doubled and ends at four times the peak of a calm
        seed, or twice if it rises along a straight line. The factor grows slowly with the number of
        seeds. Under a load pattern that repeats, the parts are whole cycles. With fewer than six
        cycles of any pattern, a run is not called "growing" unless its load is above 1.
        """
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
        """This agent's metric minus another's, with an interval paired on the same traffic.

        It is the mean of the seeds' differences, with Student's interval. A quantile is compared
        over all seeds' flows together: the two intervals are combined by their correlation across
        seeds, widened by any gap that a quantile could jump, and rounded up to a whole slot or bin.

        Args:
            other: A result with the same scenario, seeds, slots, warm-up and flow limit.
            metric: The name of a metric, or one class's or stream's, such as `throughput[0]`.

        Returns:
            The difference, or NaN if either is `unstable`. A seed for which either has no value is
            left out.

        Raises:
            InputError: If the results do not pair up.

        Examples:
            >>> wslo, pf = wsl_gym.compare("wslo,pf", "small", slots=20_000, seeds=4)
            >>> print(wslo.difference(pf, "delay"))
            -0.3842 ± 0.074
        """
        mine, theirs = self._paired(other, metric)
        if isinstance(mine, Quantile) and isinstance(theirs, Quantile):
            return mine.minus(theirs)
        return Estimate.of(np.subtract(mine.values, theirs.values))

    def ratio(self, other: "Result", metric: str = "cost") -> Estimate:
        """This agent's metric over another's, with an interval paired on the same traffic.

        It is one mean over the other, so a seed in which `other` scored 0 counts like any other.
        Its `values` are the seeds' own ratios, and `ci95` is the longer arm of Fieller's interval.
        Quantiles are paired as in `difference`.

        Args:
            other: A result with the same scenario, seeds, slots, warm-up and flow limit.
            metric: The name of a metric, or one class's or stream's, such as `throughput[0]`.

        Returns:
            The ratio, or NaN if either is `unstable` or the mean of `other` is 0. Its `ci95` is
            infinite if the interval of `other` reaches 0, as it often does for rare blocking.

        Raises:
            InputError: If the results do not pair up.
        """
        mine, theirs = self._paired(other, metric)
        if isinstance(mine, Quantile) and isinstance(theirs, Quantile):
            return mine.over(theirs)
        return Ratio.between(np.array(mine.values), np.array(theirs.values))

    def _figures(self) -> dict[str, Any]:
        """By their names in tables: the metrics, each class's and each stream's."""
        figures = {name: getattr(self, name) for name in METRICS}
        parts = [(name, getattr(self, key).items()) for name, key in _BY_CLASS.items()]
        parts += [(name, enumerate(self.by_stream[key])) for name, (key, _) in BY_STREAM.items()]
        return figures | {f"{name}[{part}]": each for name, own in parts for part, each in own}

    def _paired(self, other: "Result", metric: str) -> tuple[Estimate, Estimate]:
        check_names([metric], self._figures() if "[" in str(metric) else METRICS, "metric")
        if (self.scenario, self.protocol) != (other.scenario, other.protocol):
            raise InputError(
                "results pair up only with the same scenario, seeds, slots and warm-up"
            )
        if metric == "cost" and not has_cost(self.scenario):
            warn(
                "The cost is always 0 in this cell, so it cannot tell agents apart. Name another "
                f"metric, such as {headline(self.scenario)!r}."
            )
        mine, theirs = self._figures()[metric], other._figures()[metric]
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
        if of_users := is_judged_by_streams(self.scenario):
            shown = [headline(self.scenario)]
        shown = list(dict.fromkeys(shown + metrics_for_users(self.scenario)))
        if self.invalid_actions.mean > 0:
            shown.append("invalid_actions")
        figures = ", ".join(f"{metric} {getattr(self, metric)}" for metric in shown)
        name = f"{self.agent} (oracle)" if self.oracle else self.agent
        traffic = f"at load {self.load:.3g}"
        if of_users:
            streams = len(self.scenario.streams)
            traffic = f"on {streams} stream{'s' * (streams > 1)}"
        elif math.isnan(self.load):
            traffic = f"at arrival rate {self.scenario.arrival_rate:.3g}"
        status = self.status
        if self.growing and self.diverged:
            status += f" in {self.diverged} of {len(self.seeds)} seeds"
        return f"<{name} {traffic}, {status}: {figures}>"

    def _repr_html_(self) -> str:
        return provider("result display")(self)


def _docstrings_of_fields() -> dict[str, str]:
    """Editors show them, but Python does not keep them."""
    module: Any = ast.parse(inspect.getsource(sys.modules[__name__]))
    (body,) = (node.body for node in module.body if getattr(node, "name", "") == "Result")
    return {
        ast.unparse(declared.target): " ".join(ast.literal_eval(text.value).split())
        for declared, text in pairwise(body)
        if isinstance(declared, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


_DOCS = _docstrings_of_fields()
_BY_CLASS = {
    f.name: key for f in fields(Result) if (key := f"{f.name}_by_class") in Result.__annotations__
}
CATALOGUE: dict[str, Metric] = {
    f.name: f.metadata["metric"].completed(f.name, _DOCS[f.name], _BY_CLASS.get(f.name, ""))
    for f in fields(Result)
    if "metric" in f.metadata
}
METRICS = tuple(CATALOGUE)
_DOCS |= {n: f"{m.meaning} In {m.unit.name}." for n, m in CATALOGUE.items() if m.unit.name}
_DOCS |= {key: f"`{name}` for each class, by its name." for name, key in _BY_CLASS.items()}
_ATTRIBUTES = "".join(f"\n    {name}: {text}" for name, text in _DOCS.items())
Result.__doc__ = f"{inspect.getdoc(Result)}\n\nAttributes:{_ATTRIBUTES}"


def metrics_for_users(scenario: Scenario) -> list[str]:
    """What a cell with full buffers or frames is about. None for any other cell."""
    return [
        name
        for name, metric in CATALOGUE.items()
        if has_full_buffers_or_frames(scenario)
        and metric.for_users(scenario)
        and metric.occurs(scenario)
    ]


def quantile_shares(bins: Bins) -> dict[str, float]:
    """The metrics that are quantiles of one histogram."""
    return {
        name: metric.measure.share
        for name, metric in CATALOGUE.items()
        if isinstance(metric.measure, Percentile) and metric.measure.bins is bins
    }


def warn_of_unknown(names: Iterable[str]) -> tuple[str, ...]:
    """Issue, and give for its `warnings`, what must be said of a result from a newer version."""
    if not (listed := ", ".join(map(brief, sorted(names)))):
        return ()
    sentence = (
        f"This result was stored with {listed}, which wsl-gym {__version__} does not know and has "
        "left out. To keep that, open the original with a newer version."
    )
    warn(sentence)
    return (sentence,)


def reference_of(results: Sequence[Result]) -> Result:
    """What the others are paired with: a usual baseline of the cell if one ran, else the first."""
    scenario = results[0].scenario
    usual = ["moving_pf"] * has_carrier(scenario) + ["wslo"]
    if is_judged_by_streams(scenario):
        usual = ["moving_pf"]
    return next((r for title in usual for r in results if r.title == title), results[0])
