"""Quantiles from counts in bins, each of which spans less than 1% of its value."""

import math
from collections.abc import Callable

import numpy as np

from wsl_gym.engine.arrays import Ints
from wsl_gym.engine.jit import inline

# Delays below this have a bin each.
EXACT_DELAYS, _BINS_PER_DOUBLING = 1024, 128
DELAY_BINS = EXACT_DELAYS + 23 * _BINS_PER_DOUBLING
# A throughput's bin is the exponent and the first seven bits of its float32, from 2⁻³³ to 2⁴⁹.
_DROPPED_BITS, _FIRST_BIN = 16, (127 - 33) * _BINS_PER_DOUBLING
THROUGHPUT_BINS = (33 + 49) * _BINS_PER_DOUBLING


@inline
def delay_bin(delay: int) -> int:
    if delay < EXACT_DELAYS:
        return delay
    return EXACT_DELAYS + int(math.log2(delay / EXACT_DELAYS) * _BINS_PER_DOUBLING)


@inline
def throughput_bin(throughput: float) -> np.uint64:
    return np.uint64((np.float32(throughput).view(np.int32) >> _DROPPED_BITS) - _FIRST_BIN)


def delay_at(place: float) -> float:
    """At a place along the bins, where bin k reaches from k to k + 1."""
    if place < EXACT_DELAYS:
        return float(place)
    return EXACT_DELAYS * 2 ** ((place - EXACT_DELAYS) / _BINS_PER_DOUBLING)


def throughput_at(place: float) -> float:
    return float(np.int32((place + _FIRST_BIN) * 2**_DROPPED_BITS).view(np.float32))


def delay_quantile(histogram: Ints, share: float) -> float:
    """The least delay that `share` of the finished flows did not exceed."""
    found = _bin_of(histogram, share)
    return math.nan if found is None else delay_at(found if found < EXACT_DELAYS else found + 0.5)


def throughput_quantile(histogram: Ints, share: float) -> float:
    found = _bin_of(histogram, share)
    return math.nan if found is None else throughput_at(found + 0.5)


def smooth_quantile(histogram: Ints, share: float, value_at: Callable[[float], float]) -> float:
    """Without steps, for a search to follow: a bin's flows are spread evenly over it."""
    found = _bin_of(histogram, share) if 0 < share <= 1 else None
    if found is None:
        return math.nan
    return value_at(found + (share * histogram.sum() - histogram[:found].sum()) / histogram[found])


def _bin_of(histogram: Ints, share: float) -> int | None:
    running = np.cumsum(histogram)
    return int(np.searchsorted(running, share * running[-1])) if running[-1] else None
