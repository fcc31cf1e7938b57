"""What an observation holds: the totals of `Cell`, and then a `Flow` for each place.

To add a total or a column, declare it at the end of its class here, and work it out in
`observe.py`. The layout of a released env id is frozen, so a new entry needs a new id.
"""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np

from wsl_gym.engine.jit import Answer, inline
from wsl_gym.engine.model import NO_DEADLINE

DOWNLINK_ID, CELL_ID = "WSLDownlink-v0", "WSLCell-v0"


class Entry(NamedTuple):
    """The declaration of a total or a column. None is ever below 0.

    Attributes:
        meaning: A line of Markdown.
        unit: Empty for a pure number.
        high: Its bound. The default is above anything that the limits allow, and the same for
            every scenario, so that it leaks nothing.
        env_id: The first env id that has it.
        unused: The number or the column that it equals where its setting is not used. Rules
            read that from the observation of an earlier id.
    """

    meaning: str
    unit: str = ""
    high: float = 2.0**80
    env_id: str = DOWNLINK_ID
    unused: int | str | None = None

    @property
    def description(self) -> str:
        """The meaning, with the unit and the value where it is unused."""
        text = f"{self.meaning} ({self.unit})" if self.unit else self.meaning
        if self.unused is None:
            return text
        unused = f"`{self.unused}`" if isinstance(self.unused, str) else f"{self.unused:,}"
        return f"{text}; {unused} where its setting is not used"


def _added(meaning: str, unit: str = "", *, unused: int | str) -> Entry:
    return Entry(meaning, unit, env_id=CELL_ID, unused=unused)


class Cell(NamedTuple):
    """The observation's totals, as a rule is given them."""

    short_flows: Annotated[float, Entry("Short flows present", "flows")]
    streams: Annotated[float, Entry("Rows that belong to streams", "rows")]
    free_places: Annotated[float, Entry("Room under the cap; 100,000 with no cap", "flows")]
    total_workload: Annotated[
        float, Entry("The sum of `workload` over flows that are not long-lived", "slots")
    ]
    long_queue: Annotated[float, Entry("What is buffered for streams", "bits")]
    arrival_rate: Annotated[
        float, Entry("Running average of arrivals, blocked ones included", "flows/slot")
    ]
    mean_size: Annotated[
        float,
        Entry("Running average of accepted flows' sizes; of finished ones' if hidden", "bits"),
    ]
    mean_first_rate: Annotated[float, Entry("Running average of flows' first rates", "bits/slot")]
    rate_repeats: Annotated[
        float, Entry("Running average of the share of flows whose rate did not change", high=1)
    ]
    block: Annotated[float, _added("The block being assigned, counted from 0", unused=0)]
    blocks: Annotated[float, _added("The number of blocks in a slot", unused=1)]


class Flow(NamedTuple):
    """One row of the observation, as a rule is given it. On a carrier, rates are of one block."""

    present: Annotated[float, Entry("1 if the row holds a flow", high=1)]
    long_lived: Annotated[float, Entry("1 for an L-flow, or an M-flow treated as long", high=1)]
    queue: Annotated[float, Entry("What is left to send, up to `visible_bits`", "bits")]
    rate: Annotated[float, Entry("What could be sent now; 0 is an outage", "bits/slot")]
    best_rate: Annotated[float, Entry("The largest rate of slots t − D to t", "bits/slot")]
    workload: Annotated[float, Entry("⌈`queue` / max(`best_rate`, 1)⌉", "slots")]
    age: Annotated[
        float,
        Entry("The delay of its oldest bit: 1 in the arrival slot, 0 for an empty queue", "slots"),
    ]
    can_finish: Annotated[float, Entry("1 if 0 < `queue` ≤ `rate`, and none is hidden", high=1)]
    at_best: Annotated[float, Entry("1 if 0 < `rate` = `best_rate`", high=1)]
    peak_rate: Annotated[float, Entry("The largest rate since arrival", "bits/slot")]
    mean_rate: Annotated[float, Entry("The mean rate since arrival", "bits/slot")]
    mean_served: Annotated[float, Entry("The mean served rate since arrival", "bits/slot")]
    waited: Annotated[float, Entry("Time since it was last served; 1 on arrival", "slots")]
    weight: Annotated[float, _added("What the flow costs in each slot", unused=1)]
    deadline: Annotated[
        float, _added("The longest delay at which it is not late", "slots", unused=NO_DEADLINE)
    ]
    slots_left: Annotated[
        float,
        _added(
            "Time left to be on time, this slot included; 0 once late", "slots", unused=NO_DEADLINE
        ),
    ]
    retry_bits: Annotated[
        float, _added("What awaits a retry or its outcome; not part of `queue`", "bits", unused=0)
    ]
    report_age: Annotated[float, _added("Time since the rates were measured", "slots", unused=0)]
    rate_ahead: Annotated[
        float, _added("The mean rate over this and the later blocks", "bits/slot", unused="rate")
    ]


def entries_of(record: type) -> dict[str, Entry]:
    hints = get_type_hints(record, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items()}


def documented(entries: dict[str, Entry]) -> str:
    """As the lines of a docstring's `Attributes:`."""
    return "".join(f"        {name}: {entry.description}.\n" for name, entry in entries.items())


TOTAL_ENTRIES, COLUMN_ENTRIES = entries_of(Cell), entries_of(Flow)
Cell.__doc__ = f"{Cell.__doc__}\n\n    Attributes:\n{documented(TOTAL_ENTRIES)}"
Flow.__doc__ = f"{Flow.__doc__}\n\n    Attributes:\n{documented(COLUMN_ENTRIES)}"


class Layout(NamedTuple):
    """How many of the totals and of the columns an env id has. Kernels can take one."""

    header: int
    width: int

    @classmethod
    def of_ids(cls, *env_ids: str) -> "Layout":
        """The layout that has what these ids brought in."""
        parts = (TOTAL_ENTRIES.values(), COLUMN_ENTRIES.values())
        return cls(*(sum(entry.env_id in env_ids for entry in part) for part in parts))

    @property
    def env_id(self) -> str:
        return DOWNLINK_ID if self == DOWNLINK_V0 else CELL_ID

    @property
    def total_names(self) -> tuple[str, ...]:
        return Cell._fields[: self.header]

    @property
    def column_names(self) -> tuple[str, ...]:
        return Flow._fields[: self.width]

    def size(self, rows: int) -> int:
        """An observation ends in a spare zero where its length would fit another layout."""
        size = self.header + rows * self.width
        return size + (layout_of(size) != self)


LAYOUTS = DOWNLINK_V0, CELL_V0 = Layout.of_ids(DOWNLINK_ID), Layout.of_ids(DOWNLINK_ID, CELL_ID)


@inline
def layout_of(size: int) -> Layout:
    """The one test of an observation's length, for callers that have nothing but the array."""
    return DOWNLINK_V0 if size % DOWNLINK_V0.width == DOWNLINK_V0.header else CELL_V0


@inline
def rows_in(size: int) -> int:
    layout = layout_of(size)
    return (size - layout.header) // layout.width


@inline
def row_start(layout: Layout, row: int) -> np.uint64:
    """Unsigned, so that indexing skips the check for wrap-around."""
    return np.uint64(layout.header + row * layout.width)


def accepts_wide(function: Callable[..., Answer]) -> Callable[..., Answer]:
    """Where `function` ends in a `layout`, release 0.2 took the flag `wide`."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Answer:
        if "wide" in keywords:
            keywords["layout"] = LAYOUTS[bool(keywords.pop("wide"))]
        elif arguments and isinstance(arguments[-1], bool | np.bool_):
            arguments = (*arguments[:-1], LAYOUTS[bool(arguments[-1])])
        return function(*arguments, **keywords)

    return call
