"""Checking that a compiled rule answers as its own Python does."""

import errno
import math
import time
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import suppress
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.rules.compiler import in_python
from wsl_gym.agents.rules.dependencies import Dependencies
from wsl_gym.agents.rules.errors import located, raised
from wsl_gym.engine.layout import COLUMN_ENTRIES, Cell, Flow
from wsl_gym.errors import InputError

_MOST_SECONDS = 0.1
# With float32, Python computes less exactly than Numba does.
_TOLERANCE, _SHORT_TOLERANCE = 1e-11, 1e-5
_NUDGES = 4
_DIFFERENT = (
    "it gives {:.9g} when compiled, but {!r:.30} in Python, for {}. Compiled, whole numbers wrap "
    "round at 2**63 and truth values may add up otherwise; write such numbers as floats"
)


class Call(NamedTuple):
    """One call of a rule's function. `flows` is a Flow, or a row rule's array."""

    function: Any
    flows: Any
    cell: Cell
    rest: tuple[Any, ...]


class _PlainRows(list[Flow]):
    """Rows of Python's floats, whose comparisons add up as compiled ones do. NumPy's do not."""

    def __getattr__(self, column: str) -> Any:
        return np.array([getattr(flow, column) for flow in self])


class Checker:
    """`compiled` holds each function's compiled form, and those reach `dependencies`."""

    def __init__(self, compiled: Mapping[FunctionType, Any], dependencies: Dependencies) -> None:
        self._names = dependencies.names
        self._tolerance = _SHORT_TOLERANCE if dependencies.has_short_numbers else _TOLERANCE
        self._python = {function: in_python(function) for function in compiled}
        # Past the dispatcher, which takes far longer to type a Flow than the rule takes to run.
        self._compiled = {
            function: next(iter(dispatcher.overloads.values())).entry_point
            for function, dispatcher in compiled.items()
        }

    def check(self, calls: Iterable[Call]) -> None:
        """Raise at the first difference, among as many calls as there is time for."""
        results, deadline = [], time.thread_time() + _MOST_SECONDS
        with np.errstate(all="ignore"):
            for call in calls:
                results.append((call, *self._answers(call)))
                if time.thread_time() > deadline:
                    break
            sizes = [abs(each) for _, each, _ in results if 0 < abs(each) < np.inf]
            typical = np.median(sizes or 0)
            for call, python, compiled in results:
                # Rounding, or a sort's order, may tip a tie. That does not survive a nudge.
                if self._differ(python, compiled, typical) and all(
                    self._differ(*self._answers(nudged), typical) for nudged in _nudged(call)
                ):
                    cause = _DIFFERENT.format(compiled, python, self._shown(call, python, compiled))
                    raise InputError(located(call.function, None, cause))

    def _answers(self, call: Call) -> tuple[Any, Any]:
        """Python's and the compiled one."""
        if not isinstance(call.flows, Flow):
            with suppress(Exception):  # not every row rule can do without the array
                row = _answer(self._compiled[call.function], call)
                plain = _PlainRows(map(Flow._make, call.flows.tolist()))
                if _answer(self._python[call.function], call._replace(flows=plain)) == row:
                    return row, row
        try:
            python = self._in_python(call)
            compiled = _answer(self._compiled[call.function], call)
        except Exception as error:
            raise raised(call.function, error, self._shown(call)) from error
        return compiled if python is None else python, compiled

    def _in_python(self, call: Call) -> Any:
        """None for 1 / 0, and for an overflow that leaves the index finite. Both are allowed."""
        try:
            return _answer(self._python[call.function], call)
        except ZeroDivisionError:
            return None
        except OverflowError as error:
            index = _answer(self._compiled[call.function], call)
            # An index that overflows would tie with others that are far from it.
            if error.args[:1] != (errno.ERANGE,) or not math.isfinite(index):
                raise
            return None

    def _differ(self, python: Any, compiled: Any, typical: float) -> bool:
        """An index near 0 may be the difference of two typical ones, and as rough as they are."""
        if python == compiled or (python != python and compiled != compiled):
            return False
        size = min(abs(python), abs(compiled)) + typical / 10
        return not abs(python - compiled) <= self._tolerance * size

    def _shown(self, call: Call, *rows: Any) -> str:
        """The values that the rule reads, of the flow or of these rows."""

        def read(record: Flow | Cell, names: Container[str] = self._names) -> str:
            return ", ".join(f"{k}={v:.9g}" for k, v in record._asdict().items() if k in names)

        flows, totals = call.flows, read(call.cell)
        if isinstance(flows, Flow):
            parts = [f"the flow with {read(flows) or read(flows, Flow._fields)}"]
        else:
            valid = [int(row) for row in rows if row in range(len(flows))]
            parts = [f"a cell of {len(flows)} rows"]
            parts += [f"row {row} has {read(Flow(*flows[row]))}" for row in valid]
        return "; ".join(parts + [f"the cell has {totals}"] * bool(totals))


def _answer(function: Callable[..., Any], call: Call) -> Any:
    flows = call.flows.copy() if isinstance(call.flows, np.ndarray) else call.flows
    return function(flows, call.cell, *call.rest)


def _nudged(call: Call) -> Iterator[Call]:
    """Each flow's numbers grow by one tiny factor, which keeps those that were equal so."""
    flows, generator = call.flows, np.random.default_rng(0)
    moves = np.array([entry.high > 1 for entry in COLUMN_ENTRIES.values()])  # flags do not
    table = np.array([flows] if isinstance(flows, Flow) else flows.tolist())
    for _ in range(_NUDGES):
        moved = table * (1 + 1e-9 * generator.random((len(table), 1)) * moves)
        if isinstance(flows, Flow):
            yield call._replace(flows=Flow(*moved[0].tolist()))
        else:
            yield call._replace(flows=moved.ravel().view(flows.dtype).view(np.recarray))
