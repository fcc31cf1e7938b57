"""Which metrics a table or a plot shows, in which units, and to how many digits."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wsl_gym.errors import printable
from wsl_gym.evaluation.metrics.declaration import Metric, has_carrier
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import CATALOGUE, Result


class Column(NamedTuple):
    """A metric, over all flows or for one class."""

    metric: Metric
    flow_class: str | None = None

    @property
    def name(self) -> str:
        """As users write it, such as `delay` or `delay[G]`."""
        return self.metric.name + f"[{self.flow_class}]" * (self.flow_class is not None)

    def of(self, result: Result) -> Estimate:
        if self.flow_class is None:
            return getattr(result, self.metric.name)
        return getattr(result, self.metric.by_class).get(self.flow_class, Estimate(()))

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
    """Every metric, and then those by class."""
    by_class = (metric for metric in CATALOGUE.values() if metric.by_class)
    return [
        *COLUMNS.values(),
        *(Column(metric, name) for metric in by_class for name in getattr(result, metric.by_class)),
    ]


def filled(metrics: Iterable[str], results: Sequence[Result]) -> list[str]:
    return [name for name in dict.fromkeys(metrics) if COLUMNS[name].is_filled(results)]


def shown_unasked(*roles: str) -> list[str]:
    """The metrics whose `main` is each of these in turn."""
    return [name for role in roles for name, metric in CATALOGUE.items() if metric.main == role]


def main_metrics(results: Iterable[Result]) -> list[str]:
    """What a table or a plot shows unless it is told."""
    results = list(results)
    on_carrier = any(has_carrier(result.scenario) for result in results)
    others = shown_unasked("on a carrier" if on_carrier else "without a carrier", "guard")
    return shown_unasked("always") + filled(others, results)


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
    """What results are shown in together: ms and Mbit/s if every one has a slot length."""

    def __init__(self, results: Iterable[Result]) -> None:
        timed = [bool(result.scenario.slot_length) for result in results]
        self._any_timed, self.real = any(timed), any(timed) and all(timed)

    def name(self, metric: str) -> str:
        """Empty if the metric is shown as it was measured."""
        return CATALOGUE[metric].unit.real_name * self.real

    def scale(self, metric: str, result: Result) -> float:
        seconds = result.scenario.slot_length or 1
        return CATALOGUE[metric].unit.real_scale(seconds) if self.real else 1.0

    def label(self, metric: str) -> str:
        """For an axis."""
        unit = self.name(metric)
        return f"{CATALOGUE[metric].label} ({unit})" if unit else METRIC_LABELS[metric]

    def header(self, column: Column) -> str:
        """Slots and bits go without saying, unless some scenario has a slot length."""
        (metric, flow_class), unit = column, column.metric.unit
        suffix = " %" * unit.percent
        if self._any_timed and unit.real_name:
            suffix = f" ({unit.real_name if self.real else unit.name})"
        if flow_class is None:
            return metric.header + suffix
        return f"{metric.class_header or metric.header}{suffix}: {printable(flow_class)}"

    def estimate(self, column: Column, result: Result) -> Estimate:
        """In the unit that `header` names."""
        scale = 100 if column.metric.unit.percent else self.scale(column.metric.name, result)
        return column.of(result).scaled(scale)

    def rounded(self, column: Column, result: Result) -> Rounded:
        estimate, digits = self.estimate(column, result), column.metric.digits
        if self.name(column.metric.name) and 0 < estimate.mean < 1:
            digits -= math.floor(math.log10(estimate.mean))  # the unit must not round it to 0
        return rounded(estimate, digits=digits)


METRIC_LABELS = {n: m.label + f" ({m.unit.name})" * bool(m.unit.name) for n, m in CATALOGUE.items()}
"""Each metric's label on an axis, in slots and bits."""
