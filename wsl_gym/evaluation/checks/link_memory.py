"""How slowly a link changes."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsl_gym.scenario.links.fading import FadingLink
from wsl_gym.scenario.links.rates import Link, MarkovLink, TraceLink

_MOST_SAMPLES = 2**16  # a longer trace is thinned


@lru_cache(maxsize=256)
def memory_slots(link: Link) -> float:
    """About how many slots a flow's rate takes to forget its past."""
    if len(link.distribution.rates) == 1:
        return 0.0
    if isinstance(link, MarkovLink):
        return _relaxation_time(link)
    if isinstance(link, TraceLink) and link.mode == "replay":
        return link.hold_slots * _correlated_samples(link.rates)
    if isinstance(link, FadingLink) and link.gains is None:
        return 1 / (link.doppler_hz * link.slot_seconds)
    if isinstance(link, FadingLink):
        return _correlated_samples(link.grid(1))  # given gains have their own width
    return 0.0


def _relaxation_time(link: MarkovLink) -> float:
    visited = link.stationary() > 0
    eigenvalues = np.linalg.eigvals(np.array(link.transitions)[visited][:, visited])
    # One eigenvalue is 1. The next nearest belongs to the pattern that lasts longest.
    return float(1 / max(np.sort(abs(1 - eigenvalues))[1], np.finfo(float).eps))


def _correlated_samples(samples: NDArray[Any]) -> float:
    """The autocorrelation, summed over the lags before it first falls to 0.

    Samples are [time] or [time, block]. A block counts as much as it varies.
    """
    step = -(-len(samples) // _MOST_SAMPLES)
    thinned = samples.reshape(len(samples), -1)[::step]
    varying = thinned[:, np.ptp(thinned, axis=0) > 0].astype(float)
    spectrum = abs(np.fft.rfft(varying - varying.mean(axis=0), axis=0)) ** 2
    covariance = np.fft.irfft(spectrum.sum(axis=1), len(thinned))
    lags = int(np.argmax(covariance <= 0))
    return 1 + step * float((covariance[1:lags] / covariance[0]).sum())
