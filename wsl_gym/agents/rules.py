"""Schedulers written as plain functions: `index_rule` and `row_rule`."""

import traceback
from collections.abc import Callable, Mapping
from typing import Any, overload

import numpy as np

from wsl_gym.agents import user_code
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.decide import Decider
from wsl_gym.agents.digest import digest
from wsl_gym.agents.forms import Form, Function, IndexForm, RowForm
from wsl_gym.agents.link_facts import fact_table
from wsl_gym.agents.parameters import REQUIRED, Value
from wsl_gym.agents.scorers import RowOutOfRangeError
from wsl_gym.engine.arrays import Floats
from wsl_gym.engine.layout import WIDE_WIDTH
from wsl_gym.errors import InputError, check_names, positive_number
from wsl_gym.scenario.base import none_if_unlimited
from wsl_gym.scenario.scenario import Scenario


class RuleAgent(CompiledAgent):
    """A rule with values for its parameters. `make_agent(rule, power=4)` gives one with others."""

    forgives_noise = False

    def __init__(self, form: Form, title: str, options: Mapping[str, Any]) -> None:
        self.form, self.title, self.options = form, title, dict(options)
        self.oracle, self.__doc__ = form.oracle, form.function.__doc__
        valid = [*["alpha"] * form.takes_alpha, *form.parameters, "seed"]
        check_names(options, valid, f"option of {title}")
        super().__init__(named_with(title, options), options.get("seed", 0))
        self.alpha = form.alpha
        if form.takes_alpha and "alpha" in options:
            unset = form.alpha is None and none_if_unlimited(options["alpha"]) is None
            self.alpha = None if unset else positive_number("alpha", options["alpha"])
        self.values = {
            name: parameter.checked(options[name]) if name in options else parameter.default
            for name, parameter in form.parameters.items()
        }

    @property
    def rule_function(self) -> Function:
        """The function as written, so that another rule may call this one."""
        return self.form.function

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return self.form.function(*arguments, **parameters)

    def with_options(self, options: Mapping[str, Any]) -> "RuleAgent":
        return type(self)(self.form, self.title, {**self.options, **options})

    def parameters(self) -> dict[str, Any]:
        return {"alpha": self.alpha, **self.values} if self.form.takes_alpha else dict(self.values)

    def decider(self) -> Decider:
        return self.form.decider(self._complete_values())

    def numbers(self, scenario: Scenario | None) -> Floats:
        numbers = np.array([self.alpha or 0, *self._complete_values()], np.float64)
        return np.append(numbers, fact_table(scenario)) if self.oracle else numbers

    def prepare(self, scenario: Scenario) -> None:
        self.decider()

    def work_size(self, rows: int) -> int:
        return rows * WIDE_WIDTH * isinstance(self.form, RowForm)

    def fingerprint(self) -> str:
        return f"{self.name} {digest(self)}"

    def blame(self, error: Exception) -> None:
        function = self.form.function
        if isinstance(error, RowOutOfRangeError):
            row, rows = error.args
            cause = f"it returned row {row}, but the rows were 0 to {rows - 1}"
            raise InputError(user_code.located(function, None, cause)) from None
        if not isinstance(error, InputError):
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f.lineno for f in frames if f.filename == function.__code__.co_filename]
            cause = f"it raised {type(error).__name__}: {error}"
            cause += "" if lines else ". Set NUMBA_DISABLE_JIT=1 to see where"
            raise InputError(user_code.located(function, (lines or [None])[-1], cause)) from error

    def _complete_values(self) -> tuple[Value, ...]:
        for name, value in self.values.items():
            if value is REQUIRED:
                raise InputError(f"{self.title} needs a value for {name}, as it has no default")
        return tuple(self.values.values())


@overload
def index_rule(function: Function, /) -> RuleAgent: ...
@overload
def index_rule(
    *, alpha: float | bool | None = ..., workload: Function | None = ..., empty_streams: bool = ...
) -> Callable[[Function], RuleAgent]: ...
def index_rule(
    function: Function | None = None,
    /,
    *,
    alpha: float | bool | None = None,
    workload: Function | None = None,
    empty_streams: bool = False,
) -> Any:
    """Make an agent of `function(flow, cell, **parameters)`. The largest value is served.

    `flow` has the observation's columns as attributes, and `cell` its totals. A function whose
    third argument is named `truth` is an oracle, and is given a `FlowTruth`.

    With the option `alpha`, WSL's inequality decides between short flows and streams, and the
    function ranks the short flows alone. Here `alpha` is that option's default, or False to offer
    none. `workload(flow, cell)` replaces the observed workload in the inequality. Streams with
    nothing queued are passed over, unless `empty_streams` is set.
    """

    def decorate(function: Function) -> RuleAgent:
        form = IndexForm(function, alpha, workload, empty_streams)
        return RuleAgent(form, form.function.__name__, {})

    return decorate if function is None else decorate(function)


def row_rule(function: Function, /) -> RuleAgent:
    """Make an agent of `function(flows, cell, **parameters)`, which returns the row to serve.

    `flows` is a record array of the rows in use: `flows.queue` is a column, and `flows[row]` a
    flow. The function is called only when some flow has bits queued.
    """
    form = RowForm(function)
    return RuleAgent(form, form.function.__name__, {})


def named_with(title: str, options: Mapping[str, Any]) -> str:
    return title + "".join(f":{key}={_short(options[key])}" for key in options if key != "seed")


def _short(value: Any) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return f"{value:.12g}" if is_number else str(value).lower()
