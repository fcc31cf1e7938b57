"""Whether a quantity rises over a run, judged by its means over equal parts, [seed, part].

baselines/verdict.py measures the error rates that these thresholds give.
"""

import numpy as np
from numpy.typing import NDArray

from wsl_gym.evaluation.statistics import student_quantile

Means = NDArray[np.float64]
_LEAST_SHARE = 0.2  # a rise below this share of the mean matters little
_CONFIDENCE = 0.99
# In standard errors. Neighbouring parts are correlated, so Student's quantile would be too few.
_CLEAR_OF_SCATTER = 4
_LEVELLED_OFF = 0.1  # the last half's slope, as a share of the whole slope


def still_growing(backlog: Means, least_rise: float) -> bool:
    """The first quarter is left out, since every cell starts empty and has to fill."""
    parts = backlog.shape[1]
    judged, last_half = backlog[:, parts // 4 :], backlog[:, parts // 2 :]
    goes_on = _slopes(last_half).mean() > _LEVELLED_OFF * _slopes(judged).mean()
    return bool(goes_on) and _rises(judged, least_rise)


def drifts(means: Means) -> bool:
    return _rises(means, 0) or _rises(-means, 0)


def _rises(means: Means, least_rise: float) -> bool:
    """A fitted line rises enough to matter, and either the seeds or the parts agree on it."""
    slopes, (seeds, parts) = _slopes(means), means.shape
    slope = slopes.mean()
    if not slope * (parts - 1) > max(_LEAST_SHARE * abs(means.mean()), least_rise):
        return False
    if seeds > 1:
        error = slopes.std(ddof=1) / np.sqrt(seeds)
        if slope > student_quantile(seeds - 1, _CONFIDENCE) * error:
            return True
    times = _centred_times(parts)
    scatter = (means.mean(axis=0) - slope * times).std(ddof=2)
    return bool(slopes.min() > 0 and slope > _CLEAR_OF_SCATTER * scatter / np.linalg.norm(times))


def _slopes(means: Means) -> Means:
    """Each seed's least-squares rise from one part to the next."""
    times = _centred_times(means.shape[1])
    return means @ times / (times @ times)


def _centred_times(parts: int) -> Means:
    return np.linspace(0, parts - 1, parts) - (parts - 1) / 2
