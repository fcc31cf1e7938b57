"""Which metrics a table or a plot shows, in which units, and to how many digits."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wsl_gym.errors import printable
from wsl_gym.evaluation.metrics.declaration import Metric
from wsl_gym.evaluation.metrics.scenario_kinds import (
    has_carrier,
    has_cost,
    has_full_buffers_or_frames,
    headline,
    is_judged_by_streams,
)
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import BY_STREAM, CATALOGUE, Result, metrics_for_users

# Of each seed's streams, the quantile that a figure takes if less is better.
RANKS = {"worst": 1.0, "median": 0.5, "best": 0.0}
MOST_STREAMS_LISTED = 8


class Column(NamedTuple):
    """A metric: over all flows, for one class, or for a stream, by its number or one of `RANKS`."""

    metric: Metric
    flow_class: str | None = None
    stream: int | str | None = None

    @property
    def name(self) -> str:
        """As users write it, such as `delay`, `delay[G]` or `throughput[0]`."""
        part = self.flow_class if self.stream is None else self.stream
        return self.metric.name + f"[{part}]" * (part is not None)

    @property
    def stream_name(self) -> str:
        return f"{self.stream} stream" if self.stream in RANKS else f"stream {self.stream}"

    def of(self, result: Result) -> Estimate:
        if self.flow_class is not None:
            return getattr(result, self.metric.by_class).get(self.flow_class, Estimate(()))
        if self.stream is None:
            return getattr(result, self.metric.name)
        streams = result.by_stream[BY_STREAM[self.metric.name].key]
        if isinstance(self.stream, int):
            return streams[self.stream] if self.stream < len(streams) else Estimate(())
        # Seed by seed, since a stream may draw another SNR in each.
        share = abs((self.metric.better == "more") - RANKS[self.stream])
        seeds = np.array([each.values for each in streams]).T
        known = (values[~np.isnan(values)] for values in seeds)
        return Estimate.of(np.quantile(each, share) if len(each) else math.nan for each in known)

    def is_filled(self, results: Iterable[Result]) -> bool:
        """False if it would be blank, or 0 whatever the agent, for all these results."""
        return any(
            self.metric.applies(result.scenario)
            and self.metric.occurs(result.scenario)
            and not math.isnan(self.of(result).mean)
            for result in results
        )


COLUMNS = {name: Column(metric) for name, metric in CATALOGUE.items()}


def columns_of(result: Result) -> list[Column]:
    """Every metric, and then those by class and by stream."""
    by_class = (metric for metric in CATALOGUE.values() if metric.by_class)
    return [
        *COLUMNS.values(),
        *(Column(metric, name) for metric in by_class for name in getattr(result, metric.by_class)),
        *(column for metric in BY_STREAM for column in stream_columns(metric, [result])),
    ]


def stream_columns(metric: str, results: Sequence[Result]) -> list[Column]:
    """One for each stream that has this figure."""
    streams = range(max(len(result.scenario.streams) for result in results))
    columns = (Column(CATALOGUE[metric], stream=stream) for stream in streams)
    return [column for column in columns if column.is_filled(results)]


def ranked_columns(metric: str) -> list[Column]:
    return [Column(CATALOGUE[metric], stream=rank) for rank in RANKS]


def stream_metrics(results: Sequence[Result]) -> list[str]:
    """The metrics that are shown unasked for each stream, if they differ from the cell's own."""
    if not any(has_full_buffers_or_frames(result.scenario) for result in results):
        return []
    shared = any(result.scenario.arrival_rate for result in results)
    return [
        name
        for name in main_metrics(results)
        if name in BY_STREAM
        and len(stream_columns(name, results)) + (shared and name == "throughput") > 1
    ]


def filled(metrics: Iterable[str], results: Sequence[Result]) -> list[str]:
    return [name for name in dict.fromkeys(metrics) if COLUMNS[name].is_filled(results)]


def shown_unasked(*roles: str) -> list[str]:
    """The metrics whose `main` is each of these in turn."""
    return [name for role in roles for name, metric in CATALOGUE.items() if metric.main == role]


def main_metrics(results: Iterable[Result]) -> list[str]:
    """What a table or a plot shows unless it is told."""
    results = list(results)
    scenarios = [result.scenario for result in results]
    on_carrier = any(map(has_carrier, scenarios))
    others = shown_unasked("on a carrier" if on_carrier else "without a carrier", "guard")
    of_users = [name for scenario in scenarios for name in metrics_for_users(scenario)]
    if all(map(has_full_buffers_or_frames, scenarios)):
        others.remove("long_queue")  # the streams' delay says the same
    others = of_users + others if all(map(is_judged_by_streams, scenarios)) else others + of_users
    costs = shown_unasked("always") * any(map(has_cost, scenarios))
    return list(dict.fromkeys([*map(headline, scenarios), *filled(others, results), *costs]))


def main_columns(results: Sequence[Result]) -> list[Column]:
    """The main metrics, and each user's late share or throughput; of many, three by their rank."""
    columns = [COLUMNS[name] for name in main_metrics(results)]
    of_streams = stream_metrics(results)
    for metric in [name for name in of_streams if name != "stream_delay"] or of_streams:
        own = stream_columns(metric, results)
        columns += own if len(own) <= MOST_STREAMS_LISTED else ranked_columns(metric)
    return columns


class Rounded(NamedTuple):
    """A mean and its interval, to the same decimal place, times a power of ten."""

    mean: str
    width: str = ""
    power: int = 0

    def __str__(self) -> str:
        text = self.mean + f"±{self.width}" * bool(self.width)
        return f"({text})e{self.power}" if self.power else text


def rounded(estimate: Estimate, scale: float = 1, sign: str = "", digits: int = 3) -> Rounded:
    mean, width = estimate.mean * scale, estimate.ci95 * scale
    if math.isnan(mean):
        return Rounded("-")
    if abs(mean) >= 1e5:
        power = 3 * int(math.log10(abs(mean)) // 3)
        return rounded(estimate, scale / 10**power, sign)._replace(power=power)
    places = min(max(digits - len(str(int(abs(mean)))), 0), digits - 1)
    return Rounded(f"{mean:{sign}.{places}f}", "" if math.isnan(width) else f"{width:.{places}f}")


def figure(estimate: Estimate, scale: float = 1, sign: str = "", digits: int = 3) -> str:
    return str(rounded(estimate, scale, sign, digits))


class Units:
    """What results are shown in together: ms and Mbit/s if every one has a slot length.

    In a header, slots and bits go without saying, unless `spelt_out` or some have a slot length.
    """

    def __init__(self, results: Iterable[Result], spelt_out: bool = False) -> None:
        scenarios = [result.scenario for result in results]
        timed = [bool(scenario.slot_length) for scenario in scenarios]
        self._spelt_out, self.real = spelt_out or any(timed), any(timed) and all(timed)
        self._adapts = any(scenario.link_adaptation for scenario in scenarios)

    def name(self, metric: str) -> str:
        """Empty if the metric is shown as it was measured."""
        return CATALOGUE[metric].unit.real_name * self.real

    def scale(self, metric: str, result: Result) -> float:
        seconds = result.scenario.slot_length or 1
        return CATALOGUE[metric].unit.real_scale(seconds) if self.real else 1.0

    def label(self, metric: str) -> str:
        """For an axis."""
        declared, unit = CATALOGUE[metric], self.name(metric)
        if self._adapts and declared.adapted:
            return declared.adapted[1]
        return f"{declared.label} ({unit})" if unit else METRIC_LABELS[metric]

    def header(self, column: Column) -> str:
        (metric, flow_class, stream), unit = column, column.metric.unit
        suffix = " %" * unit.percent
        if self._spelt_out and unit.real_name:
            suffix = f" ({unit.real_name if self.real else unit.name})"
        if flow_class is None:
            header = metric.adapted[0] if self._adapts and metric.adapted else metric.header
            return header + suffix + f": {column.stream_name}" * (stream is not None)
        return f"{metric.class_header or metric.header}{suffix}: {printable(flow_class)}"

    def factor(self, metric: str, result: Result) -> float:
        """To the unit that `header` names."""
        return 100 if CATALOGUE[metric].unit.percent else self.scale(metric, result)

    def estimate(self, column: Column, result: Result) -> Estimate:
        return column.of(result).scaled(self.factor(column.metric.name, result))

    def rounded(self, column: Column, result: Result) -> Rounded:
        estimate, digits = self.estimate(column, result), column.metric.digits
        size = estimate.mean if self.name(column.metric.name) else 0
        if column.stream is not None and not column.metric.unit.percent:
            whole = self.estimate(Column(column.metric), result).mean
            size = max(estimate.mean, whole / max(len(result.scenario.streams), 1))
        if 0 < size < 1:  # neither the unit nor a crowd of streams may round it to 0
            digits -= math.floor(math.log10(size))
        return rounded(estimate, digits=digits)


METRIC_LABELS = {n: m.label + f" ({m.unit.name})" * bool(m.unit.name) for n, m in CATALOGUE.items()}
"""Each metric's label on an axis, in slots and bits."""
