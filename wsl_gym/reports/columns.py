"""The metrics that apply to a scenario, and how each is written in a table."""

import math
from collections.abc import Iterable, Sequence

from wsl_gym.errors import printable
from wsl_gym.evaluation.metrics.catalogue import BY_CLASS, METRICS
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import Result
from wsl_gym.reports.units import Units
from wsl_gym.scenario.scenario import Scenario

CARRIER_METRICS = ("flow_throughput", "flow_throughput_p5", "utilisation", "error_rate")
_HEADERS = {
    "delay": "mean delay",
    "delay_std": "delay deviation",
    "delay_median": "median delay",
    "delay_p95": "95% delay",
    "delay_p99": "99% delay",
    "blocking": "blocked",
    "long_queue": "long backlog",
    "invalid_actions": "invalid actions",
    "late_share": "late",
    "flow_throughput": "flow throughput",
    "flow_throughput_p5": "5% flow throughput",
    "flow_throughput_median": "median flow throughput",
    "error_rate": "error rate",
}
_PERCENTAGES = ("blocking", "invalid_actions", "late_share", "utilisation", "error_rate")
_DIGITS = {"cost": 4, "delay_p99": 2, "unfinished": 1, "fairness": 4}


def has_deadlines(scenario: Scenario) -> bool:
    return any(flow_class.deadline for flow_class in scenario.classes)


def has_carrier(scenario: Scenario) -> bool:
    return bool(scenario.carrier or scenario.fading_links)


def applies(metric: str, scenario: Scenario) -> bool:
    needs = {"late_share": has_deadlines, "error_rate": has_carrier}
    return metric not in needs or needs[metric](scenario)


def filled(columns: Iterable[str], results: Sequence[Result]) -> list[str]:
    """Without the columns that would be blank, or 0 whatever the agent, for all these results."""
    measured = [(result.scenario, estimates_of(result)) for result in results]
    return [
        column
        for column in columns
        if any(
            _can_occur(metric_of(column), scenario)
            and not math.isnan(estimates.get(column, Estimate(())).mean)
            for scenario, estimates in measured
        )
    ]


def _can_occur(metric: str, scenario: Scenario) -> bool:
    arrivals, streams = scenario.arrival_rate > 0, scenario.streams
    return {
        **dict.fromkeys(("cost", "throughput", "utilisation", "invalid_actions"), True),
        # A stream that ends is counted as a short flow, at least while it drains.
        **dict.fromkeys(("flows", "unfinished"), arrivals or any(s.duration for s in streams)),
        "blocking": arrivals and scenario.max_flows is not None,
        "long_queue": any(stream.treat_as == "long" for stream in streams),
        "late_share": has_deadlines(scenario),
        "error_rate": not (scenario.carrier is None or scenario.carrier.reports_are_perfect),
    }.get(metric, arrivals)


def main_metrics(results: Iterable[Result]) -> list[str]:
    """What a table or a plot shows unless it is told."""
    results = list(results)
    on_carrier = any(has_carrier(result.scenario) for result in results)
    of_flows = CARRIER_METRICS if on_carrier else ("delay", "delay_p99")
    # Without these two, a scheduler could look good by turning flows away or starving streams.
    guards = ("blocking", "long_queue")
    return ["cost", *filled([*of_flows, *guards, "late_share"], results)]


def estimates_of(result: Result) -> dict[str, Estimate]:
    """Every column by its name: a metric, or a metric of one class such as `delay[G]`."""
    return {metric: getattr(result, metric) for metric in METRICS} | {
        f"{metric}[{name}]": estimate
        for metric in BY_CLASS
        for name, estimate in getattr(result, f"{metric}_by_class").items()
    }


def metric_of(column: str) -> str:
    return column.partition("[")[0]


def header(column: str, units: Units) -> str:
    metric, _, flow_class = column.partition("[")
    name = "delay" if flow_class and metric == "delay" else _HEADERS.get(metric, metric)
    unit = " %" if metric in _PERCENTAGES else units.name(metric) and f" ({units.name(metric)})"
    return name + unit + (f": {printable(flow_class[:-1])}" if flow_class else "")


def shown_estimate(column: str, result: Result, units: Units) -> Estimate:
    """In the unit that `header` names."""
    metric = metric_of(column)
    scale = 100 if metric in _PERCENTAGES else units.scale(metric, result)
    return estimates_of(result).get(column, Estimate(())).scaled(scale)


def cell(column: str, result: Result, units: Units) -> str:
    metric, estimate = metric_of(column), shown_estimate(column, result, units)
    digits = _DIGITS.get(metric, 3)
    if units.name(metric) and 0 < estimate.mean < 1:  # the unit must not round a figure to 0
        digits -= math.floor(math.log10(estimate.mean))
    return figure(estimate, digits=digits)


def figure(estimate: Estimate, scale: float = 1, sign: str = "", digits: int = 3) -> str:
    """A mean and its interval, to the same decimal place."""
    mean, width = estimate.mean * scale, estimate.ci95 * scale
    if math.isnan(mean):
        return "-"
    if abs(mean) >= 1e5:
        power = 3 * int(math.log10(abs(mean)) // 3)
        return f"({figure(estimate, scale / 10**power, sign)})e{power}"
    places = min(max(digits - len(str(int(abs(mean)))), 0), digits - 1)
    return f"{mean:{sign}.{places}f}" + ("" if math.isnan(width) else f"±{width:.{places}f}")
