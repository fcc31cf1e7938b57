"""A rule's function, and how it is called and compiled."""

import pickle
import sys
import threading
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from wsl_gym.agents.decide import Decider, Scorer
from wsl_gym.agents.rules import compiler
from wsl_gym.agents.rules.check import Call
from wsl_gym.agents.rules.compiler import Function
from wsl_gym.agents.rules.link_facts import FlowTruth
from wsl_gym.agents.rules.parameters import Value, declared_by, parameters_after
from wsl_gym.agents.rules.scorers import FLOW_ROW, index_scorer, row_scorer
from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.layout import Cell, Flow
from wsl_gym.engine.reading import cell_of, flow_at, rows_shown
from wsl_gym.errors import InputError, brief, positive_number
from wsl_gym.files import blamed_on

Compile = Callable[[Any, tuple[Any, ...], str], Function]
# What an oracle is told of a flow in a row: its truth, in a tuple. For others that is empty.
Told = Callable[[int, Flow], tuple[FlowTruth, ...]]
_FLOW, _CELL = Flow(*[0.0] * len(Flow._fields)), Cell(*[0.0] * len(Cell._fields))
_FLOWS_ASKED = 16  # of one observation, so that a crowded cell does not take all the time


class Build(NamedTuple):
    made_from: Hashable
    decider: Decider
    functions: dict[FunctionType, Any]  # the compiled form of each of the user's


class RuleDefinition(ABC):
    """A rule's function and how it is called. Agents that differ in parameters share one."""

    oracle = False
    takes_alpha = False
    alpha: float | None = None

    def __init__(self, function: Function) -> None:
        function = getattr(function, "py_func", function)  # already under numba.njit
        if not isinstance(function, FunctionType):
            raise InputError(f"a rule is made from a plain function, not {brief(function)}")
        self.function = function
        self._read_parameters()
        self._import = function.__globals__.get("__spec__")  # a reload makes another
        self._builds: dict[tuple[type, ...], Build] = {}
        self._by_workload: dict[Any, IndexDefinition] = {}
        self._compiling = threading.Lock()

    @abstractmethod
    def scorer(self, values: tuple[Value, ...], compile_: Compile) -> Scorer:
        """For parameters of the same types as `values`."""

    @abstractmethod
    def calls(
        self, seen: Singles, values: tuple[Value, ...], told: Told, alpha: float | None
    ) -> Iterator[Call]:
        """Calls of its functions that the scorer may make for this observation."""

    def code(self) -> tuple[Any, ...]:
        """All that the scorer is made from."""
        return (self.function,)

    def latest(self) -> "RuleDefinition":
        """IPython's autoreload edits functions in place, but no objects, so a rule looks itself."""
        successor = getattr(self._namesake(), "form", None)
        if "IPython.extensions.autoreload" in sys.modules and isinstance(successor, RuleDefinition):
            return successor
        if self._declared != self._declaration():
            self._read_parameters()
        return self

    def outlived_its_module(self) -> bool:
        return self._namesake() is not self.function and not self._is_of_this_import()

    def decider(self, values: tuple[Value, ...], label: str | None = None) -> Decider:
        return self.build(values, label or compiler.frozen_by(self.code()), label).decider

    def build(self, values: tuple[Value, ...], state: Hashable, label: str | None = None) -> Build:
        """Compiled again if `state`, which is all that the code reaches, has changed since.

        With a `label` the code is the package's own: it does not change, and is cached on disk.
        """
        kinds, functions = tuple(map(type, values)), {}

        def checked(function: Any, arguments: tuple[Any, ...], result: str) -> Function:
            functions[function] = compiler.compiled_now(function, arguments, result)
            return functions[function]

        with self._compiling:
            if kinds not in self._builds or self._builds[kinds].made_from != state:
                # Checking compiles at once, which would waste the cache.
                scorer = self.scorer(values, compiler.compiled_later if label else checked)
                decider = Decider(scorer, label or f"rule_{uuid.uuid4().hex}", cached=bool(label))
                self._builds[kinds] = Build(state, decider, functions)
            return self._builds[kinds]

    def _namesake(self) -> Any:
        """What has the function's name in its module, if that has been reloaded since."""
        scope = self.function.__globals__
        return None if self._is_of_this_import() else scope.get(self.function.__qualname__)

    def _is_of_this_import(self) -> bool:
        return self.function.__globals__.get("__spec__") is self._import

    def _declaration(self) -> tuple[Any, ...]:
        return self.function.__code__, self.function.__defaults__, self.function.__kwdefaults__

    def _read_parameters(self) -> None:
        with blamed_on(f"rule {self.function.__name__}"):
            self.parameters = parameters_after(self.function, 3 if self.oracle else 2)
            if "seed" in self.parameters:
                raise InputError("seed is the option that breaks ties; choose another name")
        self._declared = self._declaration()

    def __getstate__(self) -> bytes:
        # By value, since the function's name in its module now belongs to the agent.
        return cloudpickle.dumps(
            {k: v for k, v in vars(self).items() if k != "parameters" and not k.startswith("_")}
        )

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
        RuleDefinition.__init__(self, self.function)

    def __deepcopy__(self, memo: dict[int, Any]) -> "RuleDefinition":
        return self


class IndexDefinition(RuleDefinition):
    def __init__(
        self, function: Function, alpha: Any, workload: Function | None, empty_streams: bool
    ) -> None:
        names = list(declared_by(function)) if callable(function) else []
        self.oracle = names[2:3] == ["truth"]
        super().__init__(function)
        self.workload, self.empty_streams = workload, empty_streams
        self.takes_alpha = alpha is not False and "alpha" not in self.parameters
        if alpha is not None and alpha is not False:
            self.alpha = positive_number("alpha", alpha)

    def code(self) -> tuple[Any, ...]:
        return self.function, self.workload, self.empty_streams

    def with_workload(self, workload: Function | None) -> "IndexDefinition":
        """The same each time, so that it is compiled once."""
        if workload not in self._by_workload:
            self._by_workload[workload] = IndexDefinition(
                self.function, None, workload, self.empty_streams
            )
        return self._by_workload[workload]

    def scorer(self, values: tuple[Value, ...], compile_: Compile) -> Scorer:
        seen = (_FLOW, _CELL, FlowTruth(0.0, 0.0, 0.0)) if self.oracle else (_FLOW, _CELL)
        return index_scorer(
            compile_(self.function, (*seen, *values), "a number"),
            [type(value) for value in values],
            oracle=self.oracle,
            workload=self.workload and compile_(self.workload, seen, "a number"),
            empty_streams=self.empty_streams,
        )

    def calls(
        self, seen: Singles, values: tuple[Value, ...], told: Told, alpha: float | None
    ) -> Iterator[Call]:
        cell, rows = _cell_in(seen), rows_shown(seen)
        for row in range(0, rows, 1 + rows // _FLOWS_ASKED):
            flow, workload = _flow_in(seen, row), self.workload
            if not flow.present or (alpha and flow.long_lived):
                continue
            if flow.queue or (self.empty_streams and row < cell.streams):
                yield Call(self.function, flow, cell, (*told(row, flow), *values))
            if alpha and workload:
                yield Call(workload, flow, cell, told(row, flow))


class RowDefinition(RuleDefinition):
    def scorer(self, values: tuple[Value, ...], compile_: Compile) -> Scorer:
        arguments = (np.zeros(1, FLOW_ROW), _CELL, *values)
        choose = compile_(self.function, arguments, "a row")
        return row_scorer(choose, [type(value) for value in values])

    def calls(
        self, seen: Singles, values: tuple[Value, ...], told: Told, alpha: float | None
    ) -> Iterator[Call]:
        flows = np.array([tuple(_flow_in(seen, row)) for row in range(rows_shown(seen))], FLOW_ROW)
        if flows["queue"].any():
            yield Call(self.function, flows.view(np.recarray), _cell_in(seen), values)


def _flow_in(seen: Singles, row: int) -> Flow:
    # Python's floats, since NumPy's would add two comparisons as `or` does.
    return Flow._make(map(float, flow_at(seen, row)))


def _cell_in(seen: Singles) -> Cell:
    return Cell._make(map(float, cell_of(seen)))
