"""The observation's space, and named views of it."""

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
    size = observations.shape[-1] if observations.ndim else 0
    rows = rows_in(size)
    if rows < 1 or observation_size(rows, is_wide(size)) != size:
        raise InputError(
            f"an observation has {HEADER} totals and {WIDTH} values a row ({WIDE_HEADER} and "
            f"{WIDE_WIDTH} in WSLCell-v0), which does not fit the shape {observations.shape}"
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
