"""From what a run counted to each metric's value, seed by seed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wsl_gym.engine.arrays import Floats
from wsl_gym.evaluation.metrics.histograms import (
    delay_at,
    delay_quantile,
    throughput_at,
    throughput_quantile,
)
from wsl_gym.evaluation.metrics.quantile import Quantile
from wsl_gym.evaluation.metrics.statistics import Estimate, divide
from wsl_gym.evaluation.metrics.tally import Tally

QUANTILES = {"delay_median": 0.5, "delay_p95": 0.95, "delay_p99": 0.99}
THROUGHPUT_QUANTILES = {"flow_throughput_p5": 0.05, "flow_throughput_median": 0.5}
# Gives one of ClassTotals' sums: for each class, or over all of them.
Sums = Callable[[str], Floats]


def _per_slot(total: str, tally: Tally) -> Floats:
    return tally.totals[total] / tally.totals["slots"]


def _delay(tally: Tally) -> Floats:
    return divide(tally.totals["delay"], tally.totals["finished"])


def _delay_std(tally: Tally) -> Floats:
    mean_square = divide(tally.totals["delay_squared"], tally.totals["finished"])
    return np.sqrt((mean_square - _delay(tally) ** 2).clip(0))


def _delay_quantile(share: float, tally: Tally) -> Floats:
    return np.array([delay_quantile(histogram, share) for histogram in tally.delays])


def _throughput_quantile(share: float, tally: Tally) -> Floats:
    return np.array([throughput_quantile(histogram, share) for histogram in tally.throughputs])


def _ratio(part: str, whole: str, tally: Tally) -> Floats:
    return divide(tally.totals[part], tally.totals[whole])


def _jains_index(sums: Sums) -> Floats:
    return divide(sums("throughput") ** 2, sums("finished") * sums("throughput_squared"))


def _over_classes(measure: Callable[[Sums], Floats], tally: Tally) -> Floats:
    return measure(lambda name: tally.by_class[name].sum(axis=1))


BY_CLASS: dict[str, Callable[[Sums], Floats]] = {
    "delay": lambda sums: divide(sums("delay"), sums("finished")),
    "late_share": lambda sums: divide(sums("late"), sums("due")),
    "slowdown": lambda sums: divide(sums("slowdown"), sums("finished")),
    "flow_throughput": lambda sums: divide(sums("throughput"), sums("finished")),
    "fairness": _jains_index,
}
MEASURES: dict[str, Callable[[Tally], Floats]] = {
    "cost": partial(_per_slot, "cost"),
    "flows": partial(_per_slot, "flows"),
    "delay": _delay,
    "delay_std": _delay_std,
    **{name: partial(_delay_quantile, share) for name, share in QUANTILES.items()},
    "blocking": lambda tally: tally.totals["blocked"] / tally.totals["arrived"].clip(1),
    "long_queue": partial(_per_slot, "long_queue"),
    "throughput": partial(_per_slot, "sent"),
    "unfinished": lambda tally: tally.totals["unfinished"].astype(np.float64),
    "invalid_actions": partial(_ratio, "invalid_actions", "decisions"),
    **{name: partial(_over_classes, of) for name, of in BY_CLASS.items() if name != "delay"},
    **{name: partial(_throughput_quantile, share) for name, share in THROUGHPUT_QUANTILES.items()},
    "utilisation": partial(_ratio, "transmissions", "decisions"),
    "error_rate": partial(_ratio, "failures", "transmissions"),
}
METRICS = tuple(MEASURES)
# For all others, less is better.
MORE_IS_BETTER = ("throughput", "flow_throughput", *THROUGHPUT_QUANTILES, "fairness")
# Those that release 0.1 did not measure.
LATER_METRICS = METRICS[METRICS.index("invalid_actions") :]


def estimate(metric: str, tally: Tally) -> Estimate:
    """A quantile is that of all seeds' flows together. Any other metric is the seeds' mean."""
    if share := QUANTILES.get(metric):
        return Quantile.among(tally.delays, share, delay_quantile, delay_at)
    if share := THROUGHPUT_QUANTILES.get(metric):
        return Quantile.among(tally.throughputs, share, throughput_quantile, throughput_at)
    return Estimate.of(MEASURES[metric](tally))
