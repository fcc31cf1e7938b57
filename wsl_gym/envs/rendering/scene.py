"""What there is to draw of one slot: its flows, who got which block, and the scales."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from wsl_gym.engine.model import FULL_BUFFER, NO_DEADLINE
from wsl_gym.envs.observation import Observation, view

# An observation, the row chosen on it and, if known, the row whose repeat took the block whatever
# was chosen; or a batch of each. A row below 0 is none.
Decision = tuple[Any, ...]
NO_CHOICE, UNUSED = -1, -2
_LEAST_BACKLOG_SLOTS = 16  # the backlog's scale holds this many slots at the top rate
_BACKLOG_SPAN = 1000


class Scene(NamedTuple):
    """Rows are those of `observation`, the slot's first, though flows leave during a slot."""

    observation: Observation
    served: int  # by the last decision
    owners: NDArray[np.int64]  # [block]: a row, NO_CHOICE, or UNUSED if nothing was sent
    rates: NDArray[np.float64]  # [row, block], as reported; NaN where they were not seen
    visible_bits: int | None = None  # the scenario's, which an observation does not hold
    repeats: tuple[int, ...] = ()  # the blocks that repeats took

    @classmethod
    def of(cls, recent: Sequence[Decision], visible_bits: int | None = None) -> Self:
        """From one cell's latest decisions, which may reach back into earlier slots."""
        last = view(recent[-1][0])
        decisions = recent[-1 - int(getattr(last, "block", 0)) :]
        owners = np.full(int(getattr(last, "blocks", 1)), NO_CHOICE)
        rates = np.full((len(last.rows), len(owners)), math.nan)
        first_rows, flows = list(range(len(last.rows))), view(decisions[0][0]).short_flows
        served, repeats = NO_CHOICE, []
        for observation, chosen, *repeating in decisions:
            is_repeat = chosen >= 0 and max(repeating, default=NO_CHOICE) >= 0
            row = repeating[0] if is_repeat else chosen
            cell = view(observation)
            if cell.short_flows < flows:  # the last one served has left, and later rows moved up
                first_rows.remove(served)
            block, flows = int(getattr(cell, "block", 0)), cell.short_flows
            rates[first_rows, block] = cell.rate[: len(first_rows)]
            served = first_rows[row] if 0 <= row < len(first_rows) else NO_CHOICE
            if is_repeat:
                owners[block] = served
                repeats.append(block)
            elif row >= 0:
                owners[block] = served if cell.queue[row] > 0 and cell.rate[row] > 0 else UNUSED
        return cls(decisions[0][0], served, owners, rates, visible_bits, tuple(repeats))

    @property
    def has_grid(self) -> bool:
        return len(self.owners) > 1

    @property
    def rows_in_use(self) -> list[int]:
        return np.flatnonzero(view(self.observation).present).tolist()

    @property
    def full(self) -> NDArray[np.bool_]:
        """Which rows are full buffers."""
        return view(self.observation).queue == FULL_BUFFER

    def service(self, row: int) -> str:
        """What the row got in this slot, in a word. Empty if it got nothing."""
        own = set(np.flatnonzero(self.owners == row).tolist())
        if own and own.issubset(self.repeats):
            return "repeat"
        return "served" * (bool(own) if self.has_grid else row == self.served)

    def remark(self, row: int) -> str:
        """What to say in place of a queue that is endless, or of which more may be hidden."""
        cell = view(self.observation)
        if cell.queue[row] == FULL_BUFFER:
            return "full"
        # The observation rounds to float32.
        hidden = self.visible_bits and cell.queue[row] >= np.float32(self.visible_bits)
        return f"at least {self.visible_bits:,}" if hidden and row >= cell.streams else ""

    def slots_left(self, row: int) -> int:
        """For a stream's oldest frame, or 0 unless it holds one that has a deadline."""
        cell = view(self.observation)
        if not hasattr(cell, "slots_left") or row >= cell.streams or not cell.age[row]:
            return 0
        return 0 if cell.deadline[row] == NO_DEADLINE else int(cell.slots_left[row])

    def summary(self) -> str:
        cell, full = view(self.observation), int(self.full.sum())
        parts = [f"{cell.short_flows:.0f} short flows"]
        if not full or full < cell.streams:
            parts.append(f"{'long-lived ' * (not full)}backlog {cell.long_queue:.7g}")
        return ", ".join(parts + [f"{full} full buffer{'s' * (full > 1)}"] * bool(full))


class Scale(NamedTuple):
    """The backlog and the rate that fill a bar."""

    bits: float
    rate: float
    has_repeats: bool = False  # so that all frames of a film have one legend

    @classmethod
    def of(cls, scenes: Sequence[Scene]) -> Self:
        bits = rate = 1.0
        for scene in scenes:
            cell = view(scene.observation)
            rate = max(rate, float(cell.peak_rate.max()), np.nan_to_num(scene.rates).max())
            bits = max(
                bits, float(cell.queue[~scene.full].max(initial=0)), _LEAST_BACKLOG_SLOTS * rate
            )
        return cls(10.0 ** math.ceil(math.log10(bits)), rate, any(s.repeats for s in scenes))

    def backlog_share(self, bits: float) -> float:
        """Logarithmic, so that small flows show beside large ones. A full buffer fills its bar."""
        return math.log1p(_BACKLOG_SPAN * min(bits, self.bits) / self.bits) / math.log1p(
            _BACKLOG_SPAN
        )
