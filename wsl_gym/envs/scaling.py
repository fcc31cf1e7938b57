"""The scaled observation of the benchmark's envs. It is frozen, as those envs are.

Every entry keeps its place, and empty rows stay zeros. There are two steps, and neither clips.

1. A value x is squashed to u / (1 + u), where u is x over a typical value. Bits are first counted
   in slots of the cell's usual rate, which makes cells of any units look alike. That rate itself
   is shown as a logarithm.
2. The result is standardised, by the task's means and deviations in `scales.json`. Without this,
   stock PPO starves the streams. It maps 0 and 1 to the bounds of the task's `Box`, so that the
   space alone says how to scale.
"""

import json
import math
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.jit import inline, kernel
from wsl_gym.engine.layout import (
    CELL_ID,
    COLUMN_ENTRIES,
    DOWNLINK_ID,
    TOTAL_ENTRIES,
    Cell,
    Entry,
    Layout,
    layout_of,
    rows_in,
)
from wsl_gym.engine.observe import cell_of, flow_at, rows_shown
from wsl_gym.envs.observation import Observation, as_batch, row_count, view
from wsl_gym.errors import InputError

# Flags and shares, whose bound is 1 already, are left as they are.
_TYPICAL = {
    "short_flows": 10, "streams": 4, "free_places": 10, "total_workload": 20, "long_queue": 4,
    "arrival_rate": 0.2, "mean_size": 2, "mean_first_rate": 2, "block": 2, "blocks": 4,
    "queue": 2, "rate": 1, "best_rate": 1, "workload": 2, "age": 10, "peak_rate": 1,
    "mean_rate": 1, "mean_served": 1, "waited": 10, "weight": 1, "deadline": 10, "slots_left": 10,
    "retry_bits": 1, "report_age": 10, "rate_ahead": 1,
}  # fmt: skip
# These span decades, so their u is a square root.
_WIDE_RANGING = {
    "total_workload", "long_queue", "arrival_rate", "mean_size", "queue", "workload", "age",
    "mean_served", "waited", "retry_bits",
}  # fmt: skip
_UNIT_NAME = "mean_first_rate"
_UNIT = Cell._fields.index(_UNIT_NAME)


class _Scales(NamedTuple):
    typical: Singles  # 0 leaves an entry as it is
    in_bits: Singles
    wide_ranging: Singles

    @classmethod
    def of(cls, entries: dict[str, Entry]) -> "_Scales":
        rows = [
            (
                0 if entry.high == 1 else _TYPICAL[name],
                "bits" in entry.unit and name != _UNIT_NAME,
                name in _WIDE_RANGING,
            )
            for name, entry in entries.items()
            if entry.env_id in (DOWNLINK_ID, CELL_ID)  # no task shows those of a later id
        ]
        return cls(*np.array(rows, np.float32).T.copy())


_TOTALS, _COLUMNS = _Scales.of(TOTAL_ENTRIES), _Scales.of(COLUMN_ENTRIES)


def scaled_space(task: str, rows: int, layout: Layout) -> spaces.Box:
    """The last of a task's stored rows serves all further ones, which are those of short flows."""
    mean, deviation = np.zeros(layout.size(rows)), np.ones(layout.size(rows))
    totals, *stored = _statistics()[task]
    parts = [totals, *(stored[min(row, len(stored) - 1)] for row in range(rows))]
    for name, named in ("mean", view(mean)), ("deviation", view(deviation)):
        for entries, part in zip((named.totals, *named.rows), parts, strict=True):
            # A user's own cells may have more columns than were stored, or fewer.
            entries[: len(part[name])] = part[name][: len(entries)]
    low, high = np.float32(-mean / deviation), np.float32((1 - mean) / deviation)
    return spaces.Box(low, high, dtype=np.float32)


def task_scaled_for(space: Any) -> str | None:
    """The task whose scaled observation has this space, with any number of rows."""
    if not isinstance(space, spaces.Box) or space.dtype != np.float32 or space.low.min() >= 0:
        return None
    try:
        rows, layout = row_count(space.low), layout_of(space.low.shape[-1])
    except InputError:
        return None
    return next((t for t in _statistics() if space == scaled_space(t, rows, layout)), None)


def check_unscaled(space: Any, reader: str) -> None:
    if task_scaled_for(space):
        raise InputError(f"{reader} reads the raw observation, so make a task's env with raw=True")


def warn_if_scaled(batch: Observation, reader: str) -> None:
    """Scaling leaves the first two totals, which are counts, no whole numbers."""
    if len(batch) and not all(count.is_integer() for count in batch[0, :2].tolist()):
        warnings.warn(
            f"{reader} reads the raw observation, but this one is scaled, normalised or noisy. "
            "Make a task's env with raw=True",
            RuntimeWarning,
            stacklevel=2,
        )


def scaled(observations: Observation, space: Any) -> Observation:
    """A new array in `space`, from one raw observation or a batch."""
    batch = as_batch(observations)
    if batch.shape[1:] != space.shape:
        raise InputError(f"this needs observations of shape {space.shape}, not {batch.shape[1:]}")
    result = np.zeros_like(batch)
    _scale(batch, space.low, space.high, result)
    return result.reshape(np.shape(observations))


@cache
def _statistics() -> dict[str, list[dict[str, list[float]]]]:
    """For each task, those of the totals and then those of rows."""
    return dict(json.loads(Path(__file__).with_name("scales.json").read_text("utf-8")))


@inline
def _squashed(value: np.float32, scales: _Scales, entry: int, unit: np.float32) -> np.float32:
    typical = scales.typical[entry] * (unit if scales.in_bits[entry] else np.float32(1))
    if not typical:
        return value
    ratio = np.sqrt(value / typical) if scales.wide_ranging[entry] else value / typical
    return ratio / (np.float32(1) + ratio)


@inline
def _usual_rate(observation: Singles) -> np.float32:
    """Where no short flow has arrived yet, the streams' mean rates stand in."""
    usual, rows = cell_of(observation).mean_first_rate, rows_shown(observation)
    for row in range(0 if usual else rows):
        usual += flow_at(observation, row).mean_rate / rows
    return np.float32(max(usual, 1.0))


@inline
def _stretched(share: np.float32, low: np.float32, high: np.float32) -> np.float32:
    return min(low + share * (high - low), high)  # rounding could pass the bound


@kernel
def _scale(observations: Singles, low: Singles, high: Singles, result: Singles) -> None:
    size = observations.shape[1]
    header, width = layout_of(size)
    for lane in range(len(observations)):
        raw, out = observations[lane], result[lane]
        unit = _usual_rate(raw)
        for entry in range(header):
            value = np.float32(math.log10(1 + unit)) if entry == _UNIT else raw[entry]
            out[entry] = _stretched(_squashed(value, _TOTALS, entry, unit), low[entry], high[entry])
        for row in range(min(rows_shown(raw), rows_in(size))):
            for column in range(width):
                at = header + row * width + column
                out[at] = _stretched(_squashed(raw[at], _COLUMNS, column, unit), low[at], high[at])
