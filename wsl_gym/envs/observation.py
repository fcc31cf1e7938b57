"""The observation's space, and named views of it."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from wsl_gym.engine.observe import COLUMNS, HEADER, TOTALS, WIDTH, observation_size
from wsl_gym.errors import InputError, check_names

Observation = NDArray[np.float32]
# Above anything that the limits allow, and the same for every scenario, so that it leaks nothing.
_BOUND = 2.0**80
_AT_MOST_ONE = ("present", "long_lived", "can_finish", "at_best", "rate_repeats")


def observation_space(rows: int) -> spaces.Space[Any]:
    totals, row = ([1 if n in _AT_MOST_ONE else _BOUND for n in ns] for ns in (TOTALS, COLUMNS))
    high = np.concatenate([totals, np.tile(row, rows)]).astype(np.float32)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def row_count(observations: NDArray[Any]) -> int:
    rows = (observations.shape[-1] - HEADER) // WIDTH if observations.ndim else 0
    if rows < 1 or observation_size(rows) != observations.shape[-1]:
        raise InputError(
            f"an observation has {HEADER} totals and {WIDTH} values a row, "
            f"which does not fit the shape {observations.shape}"
        )
    return rows


def as_batch(observations: ArrayLike) -> Observation:
    """One observation or a batch, as the contiguous float32 batch that kernels require."""
    array = np.require(observations, np.float32, ["C", "A", "W", "E"])
    row_count(array)
    if array.ndim > 2:
        raise InputError(f"expected one observation or a batch, not the shape {array.shape}")
    return np.atleast_2d(array)


class ObservationView:
    """Names for the parts of one observation, or of a batch. Nothing is copied.

    A total such as `short_flows` has the batch's shape. A column such as `queue` has one more
    axis, for the rows. `totals` and `rows` are the two blocks whole.
    """

    def __init__(self, observations: NDArray[Any]) -> None:
        shape = (*observations.shape[:-1], row_count(observations), WIDTH)
        self.totals = observations[..., :HEADER]
        self.rows = observations[..., HEADER:].reshape(shape)

    def __getattr__(self, name: str) -> Observation:
        if name in COLUMNS:
            return self.rows[..., COLUMNS.index(name)]
        if name not in TOTALS:
            try:
                check_names([name], (*TOTALS, *COLUMNS), "part of the observation")
            except InputError as error:
                raise AttributeError(str(error)) from None
        return self.totals[..., TOTALS.index(name)]

    def __dir__(self) -> list[str]:
        return ["totals", "rows", *TOTALS, *COLUMNS]


def view(observations: ArrayLike) -> ObservationView:
    """`view(obs).queue`, `view(obs).short_flows` and so on, sharing the observation's memory."""
    return ObservationView(np.asarray(observations))
