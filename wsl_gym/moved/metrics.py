"""Released helpers that the package no longer uses, in terms of the metrics' declarations."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wsl_gym.engine.arrays import Floats, Ints
from wsl_gym.evaluation.metrics.declaration import Metric, Percentile
from wsl_gym.evaluation.metrics.histograms import DELAYS, THROUGHPUTS
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.metrics.tally import ClassTotals, Tally, sums_of
from wsl_gym.evaluation.result import CATALOGUE, METRICS, Result, quantile_shares
from wsl_gym.reports.columns import Column, Units, columns_of, shown_unasked
from wsl_gym.scenario.scenario import Scenario


def delay_quantile(histogram: Ints, share: float) -> float:
    return DELAYS.quantile(histogram.cumsum(), share)


def throughput_quantile(histogram: Ints, share: float) -> float:
    return THROUGHPUTS.quantile(histogram.cumsum(), share)


def applies(metric: str, scenario: Scenario) -> bool:
    return CATALOGUE[metric].applies(scenario)


def estimates_of(result: Result) -> dict[str, Estimate]:
    return {column.name: column.of(result) for column in columns_of(result)}


def metric_of(column: str) -> str:
    return _parsed(column).metric.name


def header(column: str, units: Units) -> str:
    return units.header(_parsed(column))


def shown_estimate(column: str, result: Result, units: Units) -> Estimate:
    return units.estimate(_parsed(column), result)


def cell(column: str, result: Result, units: Units) -> str:
    return str(units.rounded(_parsed(column), result))


def is_untrained(result: Result) -> bool:
    return result.untrained


def _parsed(column: str) -> Column:
    metric, bracket, flow_class = column.partition("[")
    return Column(CATALOGUE[metric], flow_class[:-1] if bracket else None)


def _values(metric: Metric, tally: Tally) -> Floats:
    if not isinstance(metric.measure, Percentile):
        return metric.measure(sums_of(tally))
    bins, share = metric.measure
    return np.array([bins.quantile(own.cumsum(), share) for own in getattr(tally, bins.counted_in)])


def _by_class(metric: Any, sums: Callable[[str], Floats]) -> Floats:
    return metric.measure({name: sums(name) for name in ClassTotals.__annotations__})


QUANTILES, THROUGHPUT_QUANTILES = quantile_shares(DELAYS), quantile_shares(THROUGHPUTS)
MEASURES = {name: partial(_values, metric) for name, metric in CATALOGUE.items()}
BY_CLASS = {name: partial(_by_class, each) for name, each in CATALOGUE.items() if each.by_class}
MORE_IS_BETTER = tuple(name for name, metric in CATALOGUE.items() if metric.better == "more")
LATER_METRICS = METRICS[METRICS.index("invalid_actions") :]
CARRIER_METRICS = tuple(shown_unasked("on a carrier"))
