"""From what a run counted to each metric's value, seed by seed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wsl_gym.engine.arrays import Floats
from wsl_gym.evaluation.statistics import divide
from wsl_gym.evaluation.tally import Tally, delay_quantile

QUANTILES = {"delay_median": 0.5, "delay_p95": 0.95, "delay_p99": 0.99}


def _per_slot(total: str, tally: Tally) -> Floats:
    return tally.totals[total] / tally.totals["slots"]


def _delay(tally: Tally) -> Floats:
    return divide(tally.totals["delay"], tally.totals["finished"])


def _delay_std(tally: Tally) -> Floats:
    mean_square = divide(tally.totals["delay_squared"], tally.totals["finished"])
    return np.sqrt((mean_square - _delay(tally) ** 2).clip(0))


def _delay_quantile(share: float, tally: Tally) -> Floats:
    return np.array([delay_quantile(histogram, share) for histogram in tally.delays])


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
    "invalid_actions": partial(_per_slot, "invalid_actions"),
}
METRICS = tuple(MEASURES)
# For all others, less is better.
MORE_IS_BETTER = ("throughput",)
