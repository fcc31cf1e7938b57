"""Quantiles from counts in bins, each of which spans less than 1% of its value."""

import math
import struct
from collections.abc import Callable
from typing import NamedTuple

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
    return struct.unpack("f", struct.pack("i", int((place + _FIRST_BIN) * 2**_DROPPED_BITS)))[0]


class Bins(NamedTuple):
    """The scale of one of the tally's histograms."""

    counted_in: str  # the field of `Tally`
    value_at: Callable[[float], float]
    exact: int  # how many bins, from the first, hold one value each

    def quantile(self, running: Ints, share: float) -> float:
        """The least value that `share` of the flows did not exceed, from running sums of counts.

        A bin of many values is known only by its middle.
        """
        found = bin_of(running, share)
        return math.nan if found is None else self.value_at(found + 0.5 * (found >= self.exact))


DELAYS, THROUGHPUTS = Bins("delays", delay_at, EXACT_DELAYS), Bins("throughputs", throughput_at, 0)


def running_sums(histograms: Ints) -> Ints:
    """[seed, bin], without the empty bins at the top, which are most."""
    used = np.flatnonzero(histograms.any(axis=0))
    return histograms[:, : used[-1] + 1 if len(used) else 1].cumsum(axis=1)


def smooth_quantile(histogram: Ints, share: float, value_at: Callable[[float], float]) -> float:
    """Without steps, for a search to follow."""
    place = place_of(histogram.cumsum(), share) if 0 < share <= 1 else math.nan
    return math.nan if math.isnan(place) else value_at(place)


def place_of(running: Ints, share: float) -> float:
    """Where a quantile lies along the bins, if each bin's flows are spread evenly over it."""
    found = bin_of(running, share)
    if found is None:
        return math.nan
    below = running.item(found - 1) if found else 0
    return found + (share * running.item(-1) - below) / (running.item(found) - below)


def bin_of(running: Ints, share: float) -> int | None:
    flows = running.item(-1)
    # A search for a float would first convert every count.
    return int(running.searchsorted(math.ceil(share * flows))) if flows else None
