"""What there is to draw of one slot: its flows, who got which block, and the scales."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from wsl_gym.envs.observation import Observation, view

# An observation and the row chosen on it, or a batch of both. A row below 0 is no choice.
Decision = tuple[Observation, Any]
NO_CHOICE, UNUSED = -1, -2
_LEAST_BACKLOG_SLOTS = 16  # the backlog's scale holds this many slots at the top rate
_BACKLOG_SPAN = 1000


class Scene(NamedTuple):
    """Rows are those of `observation`, the slot's first, though flows leave during a slot."""

    observation: Observation
    served: int  # by the last decision
    owners: NDArray[np.int64]  # [block]: a row, NO_CHOICE, or UNUSED if nothing was sent
    rates: NDArray[np.float64]  # [row, block], as reported; NaN where they were not seen

    @classmethod
    def of(cls, recent: Sequence[Decision]) -> Self:
        """From one cell's latest decisions, which may reach back into earlier slots."""
        last = view(recent[-1][0])
        decisions = recent[-1 - int(getattr(last, "block", 0)) :]
        owners = np.full(int(getattr(last, "blocks", 1)), NO_CHOICE)
        rates = np.full((len(last.rows), len(owners)), math.nan)
        first_rows, flows = list(range(len(last.rows))), view(decisions[0][0]).short_flows
        served = NO_CHOICE
        for observation, row in decisions:
            cell = view(observation)
            if cell.short_flows < flows:  # the last one served has left, and later rows moved up
                first_rows.remove(served)
            block, flows = int(getattr(cell, "block", 0)), cell.short_flows
            rates[first_rows, block] = cell.rate[: len(first_rows)]
            served = first_rows[row] if 0 <= row < len(first_rows) else NO_CHOICE
            if row >= 0:
                owners[block] = served if cell.queue[row] > 0 and cell.rate[row] > 0 else UNUSED
        return cls(decisions[0][0], served, owners, rates)

    @property
    def has_grid(self) -> bool:
        return len(self.owners) > 1

    @property
    def rows_in_use(self) -> list[int]:
        return np.flatnonzero(view(self.observation).present).tolist()

    def summary(self) -> str:
        cell = view(self.observation)
        return f"{cell.short_flows:.0f} short flows, long-lived backlog {cell.long_queue:.7g}"


class Scale(NamedTuple):
    """The backlog and the rate that fill a bar."""

    bits: float
    rate: float

    @classmethod
    def of(cls, scenes: Iterable[Scene]) -> Self:
        bits = rate = 1.0
        for scene in scenes:
            cell = view(scene.observation)
            rate = max(rate, float(cell.peak_rate.max()), np.nan_to_num(scene.rates).max())
            bits = max(bits, float(cell.queue.max()), _LEAST_BACKLOG_SLOTS * rate)
        return cls(10.0 ** math.ceil(math.log10(bits)), rate)

    def backlog_share(self, bits: float) -> float:
        """Logarithmic, so that small flows show beside large ones."""
        return math.log1p(_BACKLOG_SPAN * bits / self.bits) / math.log1p(_BACKLOG_SPAN)
