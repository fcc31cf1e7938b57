"""How slowly a link changes."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsl_gym.scenario.fading import FadingLink
from wsl_gym.scenario.links import Link, MarkovLink, TraceLink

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
        return _correlated_samples(link.grid(1)[:, 0])  # given gains have their own width
    return 0.0


def _relaxation_time(link: MarkovLink) -> float:
    visited = link.stationary() > 0
    eigenvalues = np.linalg.eigvals(np.array(link.transitions)[visited][:, visited])
    # One eigenvalue is 1. The next nearest belongs to the pattern that lasts longest.
    return float(1 / max(np.sort(abs(1 - eigenvalues))[1], np.finfo(float).eps))


def _correlated_samples(samples: NDArray[Any]) -> float:
    """The autocorrelation, summed over the lags before it first falls to 0."""
    step = -(-len(samples) // _MOST_SAMPLES)
    rates = samples[::step].astype(float)
    covariance = np.fft.irfft(abs(np.fft.rfft(rates - rates.mean())) ** 2, len(rates))
    lags = int(np.argmax(covariance <= 0))
    return 1 + step * float((covariance[1:lags] / covariance[0]).sum())
