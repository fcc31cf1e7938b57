"""The observation's space, and named views of it."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from wsl_gym.engine import layout as layouts
from wsl_gym.engine.layout import DOWNLINK_V0, Layout, accepts_wide
from wsl_gym.errors import InputError, check_names

Observation = NDArray[np.float32]
_ENTRIES = layouts.TOTAL_ENTRIES | layouts.COLUMN_ENTRIES


@accepts_wide
def observation_space(rows: int, layout: Layout = DOWNLINK_V0) -> spaces.Space[Any]:
    high = np.ones(layout.size(rows), np.float32)
    parts = ObservationView(high)
    for name in (*layout.total_names, *layout.column_names):
        getattr(parts, name)[...] = _ENTRIES[name].high
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


@lru_cache(maxsize=64)
def _layout_and_rows(shape: tuple[int, ...]) -> tuple[Layout, int]:
    size = shape[-1] if shape else 0
    layout, rows = layouts.layout_of(size), layouts.rows_in(size)
    if rows < 1 or layout.size(rows) != size:
        known = ", or ".join(
            f"{each.header} totals and {each.width} values a row in {each.env_id}"
            for each in layouts.LAYOUTS
        )
        raise InputError(f"an observation has {known}, which does not fit the shape {shape}")
    return layout, rows


def row_count(observations: NDArray[Any]) -> int:
    return _layout_and_rows(observations.shape)[1]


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
    """Names for the parts of one observation, or of a batch. `view` makes one.

    Nothing is copied, so writing to a part changes the observation. A total, such as
    `short_flows`, has the batch's shape. A column, such as `queue`, has one more axis, for the
    rows: streams first, then short flows from oldest to youngest, then zeros. Only WSLCell-v0 has
    the parts that belong to a setting; for the other id they raise `AttributeError`.

    A running average is the plain mean of an episode's first 1,024 samples, and then exponential
    with weight 1/1,024. float32 holds whole numbers exactly up to 2**24. The engine counts in
    64-bit integers and sets the flags from those, so they and the dynamics stay exact beyond.

    Args:
        observations: An array whose last axis is an observation of either env id.

    Attributes:
        totals: All the totals, [..., total].
        rows: All the columns, [..., row, column].
        total_names: The names along the last axis of `totals`.
        column_names: The names along the last axis of `rows`.
    """

    def __init__(self, observations: Any) -> None:
        layout, rows = _layout_and_rows(observations.shape)
        header, width = layout
        self.total_names, self.column_names = layout.total_names, layout.column_names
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
            check_names([name], tuple(_ENTRIES), "part of the observation")
        except InputError as error:
            raise AttributeError(str(error)) from None
        raise AttributeError(f"only the observations of {_ENTRIES[name].env_id} have {name}")

    def __dir__(self) -> list[str]:
        return ["totals", "rows", *self.total_names, *self.column_names]


ObservationView.__doc__ = (ObservationView.__doc__ or "").rstrip(" ") + layouts.documented(_ENTRIES)


def view(observations: ArrayLike) -> ObservationView:
    """Name the parts of an observation or of a batch, without copying it.

    The two env ids are told apart by the observation's length, so that of WSLCell-v0 may end in
    a spare zero. A view leaves that out.

    Args:
        observations: One observation of either env id, or any array of them along its last axis.

    Returns:
        An `ObservationView`, whose docstring lists every total and column.

    Raises:
        InputError: If the last axis is not as long as an observation can be.

    Examples:
        >>> import gymnasium as gym
        >>> observations, _ = gym.make_vec("WSLDownlink-v0", 2, max_flows=5).reset(seed=0)
        >>> cells = wsl_gym.view(observations)
        >>> cells.short_flows.shape, cells.queue.shape, cells.rows.shape
        ((2,), (2, 8), (2, 8, 13))
        >>> wsl_gym.view(observations[0]).long_lived.tolist()
        [1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    """
    return ObservationView(np.asarray(observations))
