"""The observation's space, and named views of it."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from wsl_gym.engine.layout import (
    HEADER,
    WIDE_HEADER,
    WIDE_WIDTH,
    WIDTH,
    Cell,
    Flow,
    is_wide,
    observation_size,
    rows_in,
)
from wsl_gym.errors import InputError, check_names

Observation = NDArray[np.float32]
# Above anything that the limits allow, and the same for every scenario, so that it leaks nothing.
_BOUND = 2.0**80
_AT_MOST_ONE = ("present", "long_lived", "can_finish", "at_best", "rate_repeats")


def observation_space(rows: int, wide: bool = False) -> spaces.Space[Any]:
    """`wide` is WSLCell-v0's."""
    high = np.ones(observation_size(rows, wide), np.float32)
    parts = ObservationView(high)
    for name in {*parts.total_names, *parts.column_names} - {*_AT_MOST_ONE}:
        getattr(parts, name)[...] = _BOUND
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def row_count(observations: NDArray[Any]) -> int:
    rows = _rows_that_fill(observations.shape[-1] if observations.ndim else 0)
    if rows < 1:
        raise InputError(
            f"an observation has {HEADER} totals and {WIDTH} values a row ({WIDE_HEADER} and "
            f"{WIDE_WIDTH} in WSLCell-v0), which does not fit the shape {observations.shape}"
        )
    return rows


@lru_cache(maxsize=64)
def _rows_that_fill(size: int) -> int:
    return rows_in(size) if observation_size(rows_in(size), is_wide(size)) == size else 0


def as_batch(observations: ArrayLike) -> Observation:
    """One observation or a batch, as the contiguous float32 batch that kernels require."""
    array = np.asarray(observations, np.float32)
    row_count(array)
    if array.ndim > 2:
        raise InputError(f"expected one observation or a batch, not the shape {array.shape}")
    if not (array.flags.c_contiguous and array.flags.behaved):
        array = array.copy()
    return array if array.ndim == 2 else array[np.newaxis]


class ObservationView:
    """Names for the parts of one observation, or of a batch. Nothing is copied.

    A total such as `short_flows` has the batch's shape. A column such as `queue` has one more
    axis, for the rows. `totals` and `rows` are the two blocks whole.
    """

    def __init__(self, observations: Any) -> None:
        rows, wide = row_count(observations), is_wide(observations.shape[-1])
        header, width = (WIDE_HEADER, WIDE_WIDTH) if wide else (HEADER, WIDTH)
        self.total_names, self.column_names = Cell._fields[:header], Flow._fields[:width]
        self.totals = observations[..., :header]
        shape = (*observations.shape[:-1], rows, width)
        self.rows = observations[..., header : header + rows * width].reshape(shape)

    def __getattr__(self, name: str) -> Observation:
        if name.startswith("__") or name in ("total_names", "column_names"):  # while unpickling
            raise AttributeError(name)
        if name in self.column_names:
            return self.rows[..., self.column_names.index(name)]
        if name in self.total_names:
            return self.totals[..., self.total_names.index(name)]
        try:
            check_names([name], (*Cell._fields, *Flow._fields), "part of the observation")
        except InputError as error:
            raise AttributeError(str(error)) from None
        raise AttributeError(f"only the observations of WSLCell-v0 have {name}")

    def __dir__(self) -> list[str]:
        return ["totals", "rows", *self.total_names, *self.column_names]


def view(observations: ArrayLike) -> ObservationView:
    """`view(obs).queue`, `view(obs).short_flows` and so on, sharing the observation's memory."""
    return ObservationView(np.asarray(observations))
