"""A metric as something to minimise, which turning traffic away cannot win.

Delays count finished flows only, and ignore streams. So a search for the least delay would find
a scheduler that fills the cell with starved flows, or never serves a stream.
"""

import numpy as np

from wsl_gym.engine.arrays import Floats
from wsl_gym.evaluation.metrics import MEASURES, MORE_IS_BETTER, QUANTILES
from wsl_gym.evaluation.tally import Tally, smooth_delay_quantile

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
    if metric in MORE_IS_BETTER:
        value = 1 / value.clip(1 / _NEVER)
    if metric in QUANTILES:
        # A lost flow counts as slower than any other.
        shares = QUANTILES[metric] / (1 - lost_share).clip(1e-9)
        found = [smooth_delay_quantile(*each) for each in zip(tally.delays, shares, strict=True)]
        value = np.where(shares <= 1, found, _NEVER * lost_share)
    elif metric not in _COMPLETE:
        value = value * (1 + _LOSS_PENALTY * (lost_share - _TOLERATED_LOSS).clip(0))
    # A share can reach 0, so a factor alone would not do.
    value = value * (1 + _NEGLECT_PENALTY * neglect) + neglect * (metric not in MORE_IS_BETTER)
    return np.nan_to_num(value, nan=_NEVER)
