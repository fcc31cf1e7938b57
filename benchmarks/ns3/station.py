"""The observation of WSLCell-v0, made from what ns-3 tells its scheduler.

baselines/results/ns3.md lists the columns that cannot mean quite what they do in wsl-gym.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from twin import TWIN

from wsl_gym.engine.layout import CELL_V0, Cell, Flow
from wsl_gym.engine.model import NO_DEADLINE
from wsl_gym.engine.slot import AVERAGING_SPAN

BLOCKS, PLACES, VISIBLE_BITS = TWIN.blocks, TWIN.max_flows or 0, TWIN.visible_bits or 0
REPORT_DELAY = TWIN.carrier.report_delay if TWIN.carrier else 0
WINDOW = None if TWIN.learning_period is None else TWIN.learning_period + 1


class Told(NamedTuple):
    """What hook.h sends about a user in each slot."""

    flow: int
    buffer: int  # bits
    unacknowledged: int  # bits
    repeats: int  # the blocks that its HARQ repeat takes, a bit for each
    since_report: int  # slots
    cqis: Sequence[int]


@dataclass
class Average:
    """A running average, as the engine keeps them."""

    value: float = 0.0
    samples: int = 0

    def add(self, sample: float) -> None:
        self.samples += 1
        self.value += (sample - self.value) / min(self.samples, AVERAGING_SPAN)


@dataclass
class Row:
    """A flow, from the slot in which its first bits reach the base station."""

    told: Told
    rates: Sequence[int] = ()
    tops: deque[int] = field(default_factory=lambda: deque(maxlen=WINDOW))
    peak_rate: int = 0
    rate_sum: float = 0.0
    age: int = 0
    waited: int = 0
    served: int = 0
    # Of this slot's new transmission.
    cqis: list[int] = field(default_factory=list)
    sent: int = 0

    def begin_slot(self, told: Told, rates: Sequence[int]) -> None:
        self.told, self.rates, self.cqis, self.sent = told, rates, [], 0
        self.age, self.waited = self.age + 1, self.waited + 1
        self.tops.append(max(rates))
        self.peak_rate = max(self.peak_rate, self.tops[-1])
        self.rate_sum += sum(rates) / BLOCKS

    @property
    def queue(self) -> int:
        """ns-3 sends nothing new to a user in the slot of its repeat."""
        return 0 if self.told.repeats else self.told.buffer - self.sent

    def columns(self, block: int) -> Flow:
        queue, rate, best_rate = min(self.queue, VISIBLE_BITS), self.rates[block], max(self.tops)
        return Flow(
            present=1,
            long_lived=0,
            queue=queue,
            rate=rate,
            best_rate=best_rate,
            workload=-(-queue // max(best_rate, 1)),
            age=self.age,
            can_finish=0 < queue <= min(rate, VISIBLE_BITS - 1),
            at_best=0 < rate == best_rate,
            peak_rate=self.peak_rate,
            mean_rate=self.rate_sum / self.age,
            mean_served=self.served / self.age,
            waited=self.waited,
            weight=1,
            deadline=NO_DEADLINE,
            slots_left=NO_DEADLINE,
            retry_bits=self.told.unacknowledged + self.sent,
            report_age=REPORT_DELAY + self.told.since_report,
            rate_ahead=sum(self.rates[block:]) / (BLOCKS - block),
        )


class Station:
    """`sizes[cqi][n - 1]` is the bits that n blocks carry at a CQI."""

    def __init__(self, sizes: Sequence[Sequence[int]]) -> None:
        self.sizes = sizes
        self.rows: list[Row] = []
        self.arrival_rate, self.mean_size = Average(), Average()
        self.mean_first_rate, self.rate_repeats = Average(), Average()

    def begin_slot(self, users: Sequence[Told]) -> list[int]:
        """Returns the rows whose flows have left, from last to first."""
        news = {told.flow: told for told in users}
        gone = [place for place, row in enumerate(self.rows) if row.told.flow not in news][::-1]
        for place in gone:
            self.mean_size.add(self.rows.pop(place).served)
        earlier = [row.rates[0] for row in self.rows]
        known = {row.told.flow for row in self.rows}
        self.rows += [Row(news[flow]) for flow in sorted(news.keys() - known)]
        for row in self.rows:
            told = news[row.told.flow]
            row.begin_slot(told, [self.sizes[cqi][0] for cqi in told.cqis])
        self.arrival_rate.add(len(self.rows) - len(earlier))
        for row in self.rows[len(earlier) :]:
            self.mean_first_rate.add(row.rate_sum)
        if earlier:
            kept = sum(row.rates[0] == rate for row, rate in zip(self.rows, earlier, strict=False))
            self.rate_repeats.add(kept / len(earlier))
        return gone

    def observation(self, block: int) -> Any:
        flows = [row.columns(block) for row in self.rows]
        totals = Cell(
            short_flows=len(flows),
            streams=0,
            free_places=PLACES - len(flows),
            total_workload=sum(flow.workload for flow in flows),
            long_queue=0,
            arrival_rate=self.arrival_rate.value,
            mean_size=self.mean_size.value,
            mean_first_rate=self.mean_first_rate.value,
            rate_repeats=self.rate_repeats.value,
            block=block,
            blocks=BLOCKS,
        )
        values, observation = [*chain(totals, *flows)], np.zeros(CELL_V0.size(PLACES), np.float32)
        observation[: len(values)] = values
        return observation

    def is_repeated(self, block: int) -> bool:
        return any(row.told.repeats >> block & 1 for row in self.rows)

    def give(self, block: int, row: Row) -> int | None:
        """The bits that the block adds, or None if it is wasted, as it is at a CQI of 0.

        ns-3 sends at the worst CQI of a user's blocks, so a poor one can take bits away.
        """
        row.waited = 0
        if not (row.queue and row.rates[block]):
            return None
        row.cqis.append(row.told.cqis[block])
        added = min(row.told.buffer, self.sizes[min(row.cqis)][len(row.cqis) - 1]) - row.sent
        row.sent += added
        row.served += added
        return added
