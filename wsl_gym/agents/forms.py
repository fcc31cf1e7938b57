"""A rule's function, and how it is called and compiled."""

import inspect
import pickle
import threading
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np

from wsl_gym.agents import user_code
from wsl_gym.agents.decide import Decider, Scorer
from wsl_gym.agents.link_facts import FlowTruth
from wsl_gym.agents.parameters import Value, parameters_after
from wsl_gym.agents.scorers import FLOW_ROW, index_scorer, row_scorer
from wsl_gym.engine.layout import Cell, Flow
from wsl_gym.errors import InputError, brief, positive_number
from wsl_gym.files import blamed_on

Function = Callable[..., Any]
Compile = Callable[[Any, tuple[Any, ...], str], Function]
_FLOW, _CELL = Flow(*[0.0] * len(Flow._fields)), Cell(*[0.0] * len(Cell._fields))


class Form(ABC):
    """A rule's function and how it is called. Agents that differ in parameters share one."""

    oracle = False
    takes_alpha = False
    alpha: float | None = None

    def __init__(self, function: Function) -> None:
        function = getattr(function, "py_func", function)  # already under numba.njit
        if not isinstance(function, FunctionType):
            raise InputError(f"a rule is made from a plain function, not {brief(function)}")
        self.function = function
        with blamed_on(f"rule {function.__name__}"):
            self.parameters = parameters_after(function, 3 if self.oracle else 2)
            if "seed" in self.parameters:
                raise InputError("seed is the option that breaks ties; choose another name")
        self._deciders: dict[tuple[type, ...], tuple[Hashable, Decider]] = {}
        self._compiling = threading.Lock()

    @abstractmethod
    def scorer(self, values: tuple[Value, ...], compile_: Compile) -> Scorer:
        """For parameters of the same types as `values`."""

    def code(self) -> tuple[Any, ...]:
        """All that the scorer is made from."""
        return (self.function,)

    def decider(self, values: tuple[Value, ...], label: str | None = None) -> Decider:
        """Compiled again if the code, or a constant that it reads, has changed since.

        With a `label` the code is the package's own: it does not change, and is cached on disk.
        """
        kinds, state = tuple(map(type, values)), label or user_code.snapshot(self.code())
        with self._compiling:
            if self._deciders.get(kinds, (None,))[0] != state:
                # Checking compiles at once, which would waste the cache.
                scorer = self.scorer(values, user_code.unchecked if label else user_code.checked)
                name = label or f"rule_{uuid.uuid4().hex}"
                self._deciders[kinds] = state, Decider(scorer, name, cached=bool(label))
            return self._deciders[kinds][1]

    def __getstate__(self) -> bytes:
        # By value, since the function's name in its module now belongs to the agent.
        unsent = ("_deciders", "_compiling", "parameters")
        return cloudpickle.dumps({k: v for k, v in vars(self).items() if k not in unsent})

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
        Form.__init__(self, self.function)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Form":
        return self


class IndexForm(Form):
    def __init__(
        self, function: Function, alpha: Any, workload: Function | None, empty_streams: bool
    ) -> None:
        names = list(inspect.signature(function).parameters) if callable(function) else []
        self.oracle = names[2:3] == ["truth"]
        super().__init__(function)
        self.workload, self.empty_streams = workload, empty_streams
        self.takes_alpha = alpha is not False and "alpha" not in self.parameters
        if alpha is not None and alpha is not False:
            self.alpha = positive_number("alpha", alpha)

    def code(self) -> tuple[Any, ...]:
        return self.function, self.workload, self.empty_streams

    def scorer(self, values: tuple[Value, ...], compile_: Compile) -> Scorer:
        seen = (_FLOW, _CELL, FlowTruth(0.0, 0.0, 0.0)) if self.oracle else (_FLOW, _CELL)
        return index_scorer(
            compile_(self.function, (*seen, *values), "a number"),
            [type(value) for value in values],
            oracle=self.oracle,
            workload=self.workload and compile_(self.workload, seen, "a number"),
            empty_streams=self.empty_streams,
        )


class RowForm(Form):
    def scorer(self, values: tuple[Value, ...], compile_: Compile) -> Scorer:
        arguments = (np.zeros(1, FLOW_ROW), _CELL, *values)
        choose = compile_(self.function, arguments, "a row")
        return row_scorer(choose, [type(value) for value in values])
