"""A rule's function, its parameters, and the arguments that each kind of rule is called with."""

import inspect
import math
import pickle
import sys
import threading
import typing
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from operator import attrgetter
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from pydantic import TypeAdapter, ValidationError

from wsl_gym.agents.compiled import Decider, Scorer, Shown
from wsl_gym.agents.rules.check import Call
from wsl_gym.agents.rules.compiler import compiled_later, compiled_now
from wsl_gym.agents.rules.dependencies import frozen_by
from wsl_gym.agents.rules.link_facts import FlowTruth, truth_of
from wsl_gym.agents.rules.scorers import FLOW_ROW, Function, index_scorer, row_scorer
from wsl_gym.engine.layout import Cell, Flow
from wsl_gym.engine.observe import cell_of, flow_at, rows_shown
from wsl_gym.errors import InputError, brief, positive_number
from wsl_gym.files import blamed_on
from wsl_gym.scenario.settings import none_if_unlimited

Value = bool | int | float
REQUIRED = inspect.Parameter.empty


class Parameter:
    """An annotation such as `int` or `Annotated[float, Field(gt=0)]` limits its values."""

    def __init__(self, name: str, default: Any, annotation: Any) -> None:
        self.name, self.default = name, default
        limited = annotation is int or typing.get_origin(annotation) is typing.Annotated
        self._limits = TypeAdapter(annotation) if limited else None
        self.whole = int in (annotation, *typing.get_args(annotation)[:1])
        if default is not REQUIRED:
            self.default = self.checked(default)

    def checked(self, value: Any) -> Value:
        """An int or a bool only where the default is one, so that most values share their code."""
        if isinstance(self.default, bool):
            if str(value).lower() not in ("true", "false", "1", "0"):
                raise InputError(f"{self.name} must be true or false, not {brief(value)}")
            return str(value).lower() in ("true", "1")
        if self.default == math.inf and none_if_unlimited(value) is None:
            return math.inf
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
            raise InputError(f"{self.name} must be a finite number, not {brief(value)}")
        if self._limits:
            try:
                self._limits.validate_python(value)
            except ValidationError as error:
                rule = error.errors()[0]["msg"].replace("Input should", "must")
                raise InputError(f"{self.name} {rule}, not {brief(value)}") from None
        counts = self.whole or isinstance(self.default, int)
        return int(value) if counts and value % 1 == 0 and abs(value) < 2**53 else float(value)


def declared_by(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """Under `functools.wraps` they are the wrapper's own, unless it only passes `*arguments` on."""
    own = inspect.signature(function, follow_wrapped=False).parameters
    passes_on = any(parameter.kind is parameter.VAR_POSITIONAL for parameter in own.values())
    return inspect.signature(function).parameters if passes_on else own


def parameters_after(function: Callable[..., Any], leading: int) -> dict[str, Parameter]:
    declared = list(declared_by(function).values())
    if len(declared) < leading or any(
        p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in declared
    ):
        raise InputError("it must take the flow (or flows), the cell, and then named parameters")
    try:
        hints: Mapping[str, Any] = typing.get_type_hints(function, include_extras=True)
    except NameError:
        hints = {}
    return {p.name: Parameter(p.name, p.default, hints.get(p.name)) for p in declared[leading:]}


Values = tuple[Value, ...]  # of a rule's parameters
# It takes a function, arguments of the types to compile for, and what it must return.
Compile = Callable[[Any, tuple[Any, ...], str], Function]
_FLOW, _CELL = Flow(*[0.0] * len(Flow._fields)), Cell(*[0.0] * len(Cell._fields))
_FLOWS_CHECKED = 16  # of one observation, so that a crowded cell does not take all the time
_declaration = attrgetter("__code__", "__defaults__", "__kwdefaults__")


class Build(NamedTuple):
    made_from: Any  # all that the code reached when it was compiled
    decider: Decider
    functions: dict[FunctionType, Any]  # the compiled form of each of the user's


class RuleDefinition(ABC):
    """A rule's function and how it is called. Agents that differ in parameters share one."""

    oracle = False
    takes_alpha = False
    alpha: float | None = None
    work_per_row = 0  # numbers of working memory that its scorer needs

    def __init__(self, function: Function) -> None:
        function = getattr(function, "py_func", function)  # already under numba.njit
        if not isinstance(function, FunctionType):
            raise InputError(f"a rule is made from a plain function, not {brief(function)}")
        self.function = function
        self._read_parameters()
        self._module_spec = function.__globals__.get("__spec__")  # a reload makes another
        self._builds: dict[tuple[type, ...], Build] = {}
        self._compiling = threading.Lock()

    @abstractmethod
    def scorer(self, values: Values, compile_: Compile) -> Scorer:
        """For parameters of the same types as `values`."""

    @abstractmethod
    def calls(self, shown: Shown, values: Values, alpha: Any, facts: Any) -> Iterator[Call]:
        """Those that the scorer may make for this observation. `facts` serve an oracle."""

    def code(self) -> tuple[Any, ...]:
        """All that the scorer is made from."""
        return (self.function,)

    def latest(self) -> "RuleDefinition":
        """As it is written now. IPython's autoreload updates functions, but not rules."""
        successor = self.outlived_its_module() and getattr(self._namesake(), "definition", None)
        if "IPython.extensions.autoreload" in sys.modules and isinstance(successor, RuleDefinition):
            return successor
        if self._declared != _declaration(self.function):
            self._read_parameters()
        return self

    def outlived_its_module(self) -> bool:
        """Whether its module has been reloaded, which left this function behind."""
        return self._namesake() is not self.function

    def decider(self, values: Values, label: str | None = None) -> Decider:
        return self.build(values, label or frozen_by(self.code()), label).decider

    def build(self, values: Values, state: Any, label: str | None = None) -> Build:
        """Compiled again if `state`, which is all that the code reaches, has changed since.

        With a `label` the code is the package's own: it does not change, and is cached on disk.
        """
        kinds, functions = tuple(map(type, values)), {}

        def compile_and_keep(function: Any, arguments: tuple[Any, ...], result: str) -> Function:
            functions[function] = compiled_now(function, arguments, result)
            return functions[function]

        with self._compiling:
            if kinds not in self._builds or self._builds[kinds].made_from != state:
                scorer = self.scorer(values, compiled_later if label else compile_and_keep)
                decider = Decider(scorer, label or f"rule_{uuid.uuid4().hex}", cached=bool(label))
                self._builds[kinds] = Build(state, decider, functions)
            return self._builds[kinds]

    def _namesake(self) -> Any:
        """What has taken the function's name, if its module has been reloaded. Else itself."""
        scope = self.function.__globals__
        reloaded = scope.get("__spec__") is not self._module_spec
        return scope.get(self.function.__qualname__) if reloaded else self.function

    def _read_parameters(self) -> None:
        with blamed_on(f"rule {self.function.__name__}"):
            self.parameters = parameters_after(self.function, 3 if self.oracle else 2)
            if "seed" in self.parameters:
                raise InputError("seed is the option that breaks ties; choose another name")
        self._declared = _declaration(self.function)

    def __getstate__(self) -> bytes:
        # By value, since the function's name in its module now belongs to the agent.
        kept = {k: v for k, v in vars(self).items() if k != "parameters" and not k.startswith("_")}
        return cloudpickle.dumps(kept)

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
        RuleDefinition.__init__(self, self.function)

    def __deepcopy__(self, memo: dict[int, Any]) -> "RuleDefinition":
        return self


class IndexDefinition(RuleDefinition):
    """`function(flow, cell, [truth,] *parameters)` returns a number."""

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

    @lru_cache(maxsize=64)  # noqa: B019 (the same each time, so that it is compiled once)
    def with_workload(self, workload: Function) -> "IndexDefinition":
        return IndexDefinition(self.function, None, workload, self.empty_streams)

    def scorer(self, values: Values, compile_: Compile) -> Scorer:
        leading = (_FLOW, _CELL, FlowTruth(0.0, 0.0, 0.0)) if self.oracle else (_FLOW, _CELL)
        return index_scorer(
            compile_(self.function, (*leading, *values), "a number"),
            [type(value) for value in values],
            oracle=self.oracle,
            workload=self.workload and compile_(self.workload, leading, "a number"),
            empty_streams=self.empty_streams,
        )

    def calls(self, shown: Shown, values: Values, alpha: Any, facts: Any) -> Iterator[Call]:
        observation, sources = shown
        cell, rows = _in_floats(cell_of(observation)), rows_shown(observation)
        for row in range(0, rows, 1 + rows // _FLOWS_CHECKED):
            flow = _in_floats(flow_at(observation, row))
            if not flow.present or (alpha and flow.long_lived):
                continue
            truth = [_in_floats(truth_of(facts, sources[row], flow.rate))] if self.oracle else []
            if flow.queue or (self.empty_streams and row < cell.streams):
                yield Call(self.function, flow, cell, (*truth, *values))
            if alpha and self.workload:
                yield Call(self.workload, flow, cell, tuple(truth))


class RowDefinition(RuleDefinition):
    """`function(flows, cell, *parameters)` returns a row."""

    work_per_row = len(Flow._fields)

    def scorer(self, values: Values, compile_: Compile) -> Scorer:
        arguments = (np.zeros(1, FLOW_ROW), _CELL, *values)
        choose = compile_(self.function, arguments, "a row")
        return row_scorer(choose, [type(value) for value in values])

    def calls(self, shown: Shown, values: Values, alpha: Any, facts: Any) -> Iterator[Call]:
        observation, cell = shown[0], _in_floats(cell_of(shown[0]))
        rows = [tuple(flow_at(observation, row)) for row in range(rows_shown(observation))]
        flows = np.array(rows, FLOW_ROW).view(np.recarray)
        if flows.queue.any():
            yield Call(self.function, flows, cell, values)


def _in_floats(record: Any) -> Any:
    # Python's, since NumPy's would add two comparisons as `or` does.
    return record._make(map(float, record))
