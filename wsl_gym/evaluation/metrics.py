"""From what a run counted to each metric's value, seed by seed."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wsl_gym.evaluation.statistics import divide
from wsl_gym.evaluation.tally import Tally, delay_quantile

Values = NDArray[np.float64]


def _per_slot(total: str, tally: Tally) -> Values:
    return tally.totals[total] / tally.totals["slots"]


def _delay(tally: Tally) -> Values:
    return divide(tally.totals["delay"], tally.totals["finished"])


def _delay_std(tally: Tally) -> Values:
    mean_square = divide(tally.totals["delay_squared"], tally.totals["finished"])
    return np.sqrt((mean_square - _delay(tally) ** 2).clip(0))


def _delay_quantile(share: float, tally: Tally) -> Values:
    return np.array([delay_quantile(histogram, share) for histogram in tally.delays])


MEASURES: dict[str, Callable[[Tally], Values]] = {
    "cost": partial(_per_slot, "cost"),
    "flows": partial(_per_slot, "flows"),
    "delay": _delay,
    "delay_std": _delay_std,
    "delay_median": partial(_delay_quantile, 0.5),
    "delay_p95": partial(_delay_quantile, 0.95),
    "delay_p99": partial(_delay_quantile, 0.99),
    "blocking": lambda tally: tally.totals["blocked"] / tally.totals["arrived"].clip(1),
    "long_queue": partial(_per_slot, "long_queue"),
    "throughput": partial(_per_slot, "sent"),
    "unfinished": lambda tally: tally.totals["unfinished"].astype(np.float64),
    "invalid_actions": partial(_per_slot, "invalid_actions"),
}
METRICS = tuple(MEASURES)
# For all others, less is better.
MORE_IS_BETTER = ("throughput",)
