"""What a rule remembers: its declaration, its place in a flat array, and when it is written."""

import keyword
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.compiled import Keeper, Outcome
from wsl_gym.agents.rules.calls import Function, Given
from wsl_gym.agents.rules.dependencies import loaded_by
from wsl_gym.agents.unseen import MEMORY_SHAPE, Unseen
from wsl_gym.engine.arrays import Floats
from wsl_gym.engine.jit import inline
from wsl_gym.engine.layout import Flow
from wsl_gym.engine.observe import Seen, cell_of, rows_shown
from wsl_gym.engine.state import NOBODY
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.limits import MAX_MEMORY_FIELDS, MAX_MEMORY_NUMBERS

HOOKS = ("after_slot", "cell_after_slot")
Starts = Mapping[str, Any]  # each field's first value
Opened = tuple[Any, Any]  # arrays of records: one for the cell, and one for each row


class _Record(np.record):  # type: ignore[misc]
    """As in compiled code, a field such as `mean` hides NumPy's method, and is a plain float."""

    def __getattribute__(self, name: str) -> Any:
        if name == "dtype" or name not in (self.dtype.names or ()):
            return super().__getattribute__(name)
        return self[name] if self[name].ndim else float(self[name])


class Fields(NamedTuple):
    """The fields of one record. It is plain data, so that a rule's fingerprint covers it."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]
    start: bytes

    @classmethod
    def checked(cls, label: str, starts: Starts | None, as_columns: bool, **own: float) -> "Fields":
        """The user's fields, after the keeper's `own`. No column can hide an array's method."""
        if not isinstance(starts := {} if starts is None else starts, Mapping):
            raise InputError(f"{label} must be a dict such as {{'average': 0.0}}: {brief(starts)}")
        if len(starts) > MAX_MEMORY_FIELDS:
            raise InputError(
                f"{label} has {len(starts):,} fields; the limit is {MAX_MEMORY_FIELDS}"
            )
        for name in starts:
            is_name = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
            if not is_name or name.startswith("_"):
                raise InputError(f"{label}: {brief(name)} must be a name that starts with a letter")
            if name == "dtype" or (as_columns and hasattr(np.recarray, name)):
                raise InputError(f"{label}: arrays have a {name!r} already; choose another name")
        arrays = {name: _start_of(f"{label}[{name!r}]", each) for name, each in starts.items()}
        if (count := sum(each.size for each in arrays.values())) > MAX_MEMORY_NUMBERS:
            raise InputError(
                f"{label} holds {count:,} numbers; the limit is {MAX_MEMORY_NUMBERS:,}"
            )
        arrays = {name: np.array(value) for name, value in own.items()} | arrays
        shapes = tuple((name, each.shape) for name, each in arrays.items())
        return cls(shapes, b"".join(each.astype(np.float64).tobytes() for each in arrays.values()))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype((_Record, [(name, "f8", shape) for name, shape in self.shapes]))

    @property
    def values(self) -> Floats:
        return np.frombuffer(self.start).copy()

    @property
    def are_declared(self) -> bool:
        return not self.shapes[-1][0].startswith("_")


def _start_of(label: str, value: Any) -> Any:
    try:
        array = np.asarray(value)
    except ValueError:  # rows of different lengths
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or not array.size:
        raise InputError(f"{label} must be a number or a list of numbers, not {brief(value)}")
    return array


class Memory(NamedTuple):
    """What `index_rule`, `row_rule` and `FlowTracker` are told of a memory."""

    of_flow: Fields
    of_cell: Fields
    after_slot: Function | None
    cell_after_slot: Function | None

    @classmethod
    def checked(
        cls,
        memory: Starts | None,
        after_slot: Function | None,
        cell_memory: Starts | None = None,
        cell_after_slot: Function | None = None,
        *,
        as_columns: bool,
    ) -> "Memory":
        of_flow = Fields.checked("memory", memory, as_columns, _sent=0.0)
        of_cell = Fields.checked(
            "cell_memory", cell_memory, False, **dict.fromkeys(MEMORY_SHAPE, 0.0), _sent=0.0
        )
        made = cls(of_flow, of_cell, after_slot, cell_after_slot)
        if after_slot is not None and not made.roles:
            raise InputError("after_slot needs a memory to write to, such as memory={'x': 0.0}")
        if cell_after_slot is not None and not of_cell.are_declared:
            raise InputError("cell_after_slot needs a cell_memory to write to")
        return made

    @property
    def roles(self) -> list[str]:
        """The arguments that it adds to a rule."""
        both = {"memory": self.of_flow, "cell_memory": self.of_cell}
        return [role for role, fields in both.items() if fields.are_declared]

    def check_written_by(self, function: Function | None) -> None:
        """Numba would not say where a misspelt field is assigned."""
        if function and self.roles:
            fields = [
                name for name, _ in self.of_flow.shapes + self.of_cell.shapes if name[0] != "_"
            ]
            written = {*loaded_by(function.__code__, "STORE_ATTR")} - {*Flow._fields}
            check_names(sorted(written), fields, "field")

    def lacks(self, other: "Memory") -> list[str]:
        """The parts of the other's declaration that this has none of."""
        return [name for name in other._parts() if name not in self._parts()]

    def _parts(self) -> list[str]:
        return self.roles + [name for name in HOOKS if getattr(self, name)]

    def size(self, rows: int) -> int:
        return (len(self.of_cell.start) + rows * len(self.of_flow.start)) // 8

    @lru_cache(maxsize=64)  # noqa: B019 (a Memory is plain data)
    def opener(self) -> Callable[[Floats, int], Opened]:
        """Makes `(array, rows in use) -> records`, which also starts those that are new."""
        cell_start, flow_start = self.of_cell.values, self.of_flow.values
        cell_kind, flow_kind = self.of_cell.dtype, self.of_flow.dtype
        cell_start[:2] = head, width = len(cell_start), len(flow_start)

        def opened(numbers: Floats, rows: int) -> Opened:
            for place in range(0 if numbers[0] else head):
                numbers[place] = cell_start[place]
            of_cell = numbers[:head].view(cell_kind)
            for row in range(int(of_cell[0]._rows), rows):
                for place in range(width):
                    numbers[head + row * width + place] = flow_start[place]
            of_cell[0]._rows = rows
            return of_cell, numbers[head : head + rows * width].view(flow_kind)

        return inline(opened)

    def keeper(self, given: Given, after_slot: Function, cell_after_slot: Function) -> Keeper:
        """The two functions are those of this memory, as `calls.caller` makes them."""
        opened, flow_of = self.opener(), given.flow_at

        def keep(seen: Seen, unseen: Unseen, numbers: Floats, outcome: Outcome) -> None:
            (chosen, sent, left), cell, rows = outcome, cell_of(seen), rows_shown(seen)
            memory = of_cell, of_flows = opened(unseen.memory, rows)
            if chosen != NOBODY:
                of_flows[chosen]._sent += sent
                of_cell[0]._sent += sent
            slot_ends = cell.block + 1 >= cell.blocks
            # A flow that leaves in mid-slot has had its slot.
            first, stop = (0, rows) if slot_ends else (chosen, chosen + left)
            for row in range(first, stop):
                flow = flow_of(seen, unseen, row)
                if flow.present:
                    after_slot(flow, cell, unseen, memory, row, numbers, of_flows[row]._sent)
                of_flows[row]._sent = 0.0
            if slot_ends:
                cell_after_slot(None, cell, unseen, memory, 0, numbers, of_cell[0]._sent)
                of_cell[0]._sent = 0.0

        return inline(keep)


NO_MEMORY = Memory.checked(None, None, as_columns=False)
