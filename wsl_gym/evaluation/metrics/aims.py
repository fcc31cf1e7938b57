"""A metric as something to minimise, which turning traffic away cannot win.

Delays count finished flows only, and ignore streams. So a search for the least delay would find
a scheduler that fills the cell with starved flows, or never serves a stream.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wsl_gym.engine.arrays import Floats, Ints, zeros
from wsl_gym.errors import InputError, check_names
from wsl_gym.evaluation.metrics.catalogue import (
    MEASURES,
    METRICS,
    MORE_IS_BETTER,
    QUANTILES,
    THROUGHPUT_QUANTILES,
)
from wsl_gym.evaluation.metrics.histograms import delay_at, smooth_quantile, throughput_at
from wsl_gym.evaluation.metrics.tally import Tally, Totals
from wsl_gym.scenario.scenario import Scenario

# These already charge for every flow that is blocked or kept waiting.
_COMPLETE = ("cost", "blocking", "throughput")
_TOLERATED_LOSS, _LOSS_PENALTY, _NEGLECT_PENALTY = 0.01, 100, 10
_NEVER = 1e12


def aim(metric: str, tally: Tally) -> Floats:
    """One value for each seed; less is better. docs/tuning.md states the rules."""
    totals, value = tally.totals, MEASURES[metric](tally)
    if metric == "cost":
        return value
    unsent = totals["backlog_rise"].clip(0)
    neglect = unsent / (unsent + totals["stream_sent"]).clip(1)
    lost = totals["blocked"] + totals["unfinished"]
    lost_share = lost / (lost + totals["finished"]).clip(1)
    lost_share += (neglect - _TOLERATED_LOSS).clip(0)
    kept = (1 - lost_share).clip(1e-9)
    # In a quantile, a lost flow counts as slower than any other.
    if metric in QUANTILES:
        value = _quantiles(tally.delays, QUANTILES[metric] / kept, delay_at)
    elif metric in THROUGHPUT_QUANTILES:
        shares = (THROUGHPUT_QUANTILES[metric] - lost_share) / kept
        value = _quantiles(tally.throughputs, shares, throughput_at)
    if metric in MORE_IS_BETTER:
        value = 1 / value.clip(1 / _NEVER)
    if metric in QUANTILES | THROUGHPUT_QUANTILES:
        value = np.where(np.isnan(value), _NEVER * lost_share, value)
    elif metric not in _COMPLETE:
        value = value * (1 + _LOSS_PENALTY * (lost_share - _TOLERATED_LOSS).clip(0))
    # A share can reach 0, so a factor alone would not do.
    value = value * (1 + _NEGLECT_PENALTY * neglect) + neglect * (metric not in MORE_IS_BETTER)
    return np.nan_to_num(value, nan=_NEVER)


def overall_aim(metric: str, tally: Tally, pooled: bool = True) -> float:
    """The mean over the seeds. A `pooled` quantile is that of all their flows together."""
    if pooled and metric in QUANTILES | THROUGHPUT_QUANTILES:
        totals: Any = zeros(Totals, 1)
        for name in totals.dtype.names:
            totals[name] = tally.totals[name].clip(0).sum()
        delays, throughputs = (h.sum(0, keepdims=True) for h in (tally.delays, tally.throughputs))
        tally = tally._replace(totals=totals, delays=delays, throughputs=throughputs)
    return float(aim(metric, tally).mean())


def is_void(metric: str, value: float) -> bool:
    """Whether an aim says only that too few flows finished for the metric to have a value."""
    return metric not in ("cost", "long_queue") and value > _NEVER / 1000


def check_aim(metric: str, scenario: Scenario) -> None:
    check_names([metric], METRICS, "metric")
    if metric == "late_share" and not any(c.deadline for c in scenario.classes):
        raise InputError("late_share needs a class with a deadline")


def _quantiles(histograms: Ints, shares: Floats, value_at: Callable[[float], float]) -> Floats:
    pairs = zip(histograms, shares, strict=True)
    return np.array([smooth_quantile(histogram, share, value_at) for histogram, share in pairs])
