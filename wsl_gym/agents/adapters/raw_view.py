"""Telling the env's own observations from those that a wrapper has made into something else."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from wsl_gym.engine.layout import is_wide
from wsl_gym.envs.observation import observation_space, row_count, view
from wsl_gym.errors import InputError


def is_raw_space(space: Any) -> bool:
    """Whether this is the env's observation space, for any number of rows."""
    if not isinstance(space, spaces.Box):
        return False
    try:
        return space == observation_space(row_count(space.low), is_wide(space.low.shape[-1]))
    except InputError:
        return False


def looks_raw(observations: NDArray[Any]) -> bool:
    """Whether the flags and the counts of flows agree, as they do in every true observation.

    Noise on rates or queues leaves that intact. Normalising or rescaling does not.
    """
    cell = view(observations)
    present, rows = cell.present, np.arange(cell.present.shape[-1])
    streams, short_flows = cell.streams[..., None], cell.short_flows[..., None]
    expected = np.where(rows < streams, present != 0, rows < streams + short_flows)
    counts = np.concatenate([streams, short_flows])
    return bool(
        (present == expected).all()
        and (counts == np.abs(np.floor(counts))).all()
        and (streams + short_flows <= len(rows)).all()
        and np.isfinite(observations).all()
    )


def require_raw(observations: NDArray[Any], reader: str) -> None:
    if not looks_raw(observations):
        raise InputError(
            f"{reader} reads the env's raw observations, but in these the flags and the counts of "
            "flows disagree. Remove whatever normalises or rescales them (for VecNormalize, set "
            "norm_obs=False); noise must leave present, streams and short_flows alone"
        )
