"""The scaled observation of the benchmark's envs. It is frozen, as those envs are.

Every entry keeps its place, and empty rows stay zeros. A value x becomes u / (1 + u), where u is x
over a typical value, so nothing is clipped. Bits are first counted in slots of the cell's usual
rate, which makes cells of any units look alike. That rate itself is shown as a logarithm.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.jit import inline, kernel
from wsl_gym.engine.layout import (
    COLUMN_ENTRIES,
    TOTAL_ENTRIES,
    Cell,
    Entry,
    Layout,
    layout_of,
    rows_in,
)
from wsl_gym.engine.observe import cell_of, flow_at, rows_shown
from wsl_gym.envs.observation import Observation, as_batch, row_count
from wsl_gym.errors import InputError

# Flags and shares, whose bound is 1 already, are left as they are.
_TYPICAL = {
    "short_flows": 10, "streams": 4, "free_places": 10, "total_workload": 20, "long_queue": 4,
    "arrival_rate": 0.2, "mean_size": 2, "mean_first_rate": 1, "block": 2, "blocks": 4,
    "queue": 2, "rate": 1, "best_rate": 1, "workload": 2, "age": 10, "peak_rate": 1,
    "mean_rate": 1, "mean_served": 1, "waited": 10, "weight": 1, "deadline": 10, "slots_left": 10,
    "retry_bits": 1, "report_age": 10, "rate_ahead": 1,
}  # fmt: skip
# These span decades, so their u is a square root.
_WIDE_RANGING = {
    "total_workload", "long_queue", "arrival_rate", "mean_size", "queue", "workload", "age",
    "mean_served", "waited", "retry_bits",
}  # fmt: skip
_UNIT = Cell._fields.index("mean_first_rate")
# The usual rate's entry is log10(1 + rate) / 8. Its bound also sets this space apart from any Box
# of 0 to 1 that a user's own wrapper makes.
_DECADES, _UNIT_HIGH = 8, 2.0


class _Scales(NamedTuple):
    typical: Singles  # 0 leaves an entry as it is
    in_bits: Singles
    wide_ranging: Singles

    @classmethod
    def of(cls, entries: dict[str, Entry]) -> "_Scales":
        rows = [
            (0 if entry.high == 1 else _TYPICAL[name], "bits" in entry.unit, name in _WIDE_RANGING)
            for name, entry in entries.items()
        ]
        return cls(*np.array(rows, np.float32).T.copy())


_TOTALS, _COLUMNS = _Scales.of(TOTAL_ENTRIES), _Scales.of(COLUMN_ENTRIES)


def scaled_space(rows: int, layout: Layout) -> spaces.Space[Any]:
    high = np.ones(layout.size(rows), np.float32)
    high[_UNIT] = _UNIT_HIGH
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def is_scaled_space(space: Any) -> bool:
    """Whether this is the scaled observation's space, for any number of rows."""
    if not isinstance(space, spaces.Box):
        return False
    try:
        return space == scaled_space(row_count(space.low), layout_of(space.low.shape[-1]))
    except InputError:
        return False


def scaled(observations: Observation) -> Observation:
    """A new array, from one raw observation or a batch."""
    batch = as_batch(observations)
    result = np.zeros_like(batch)
    _scale(batch, result)
    return result.reshape(np.shape(observations))


@inline
def _squashed(value: float, scales: _Scales, entry: int, unit: np.float32) -> float:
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


@kernel
def _scale(observations: Singles, result: Singles) -> None:
    size = observations.shape[1]
    header, width = layout_of(size)
    for lane in range(len(observations)):
        raw, out = observations[lane], result[lane]
        unit = _usual_rate(raw)
        for entry in range(header):
            out[entry] = _squashed(raw[entry], _TOTALS, entry, unit)
        out[_UNIT] = min(math.log10(1 + unit) / _DECADES, _UNIT_HIGH)
        for row in range(min(rows_shown(raw), rows_in(size))):
            start = header + row * width
            for entry in range(width):
                out[start + entry] = _squashed(raw[start + entry], _COLUMNS, entry, unit)
