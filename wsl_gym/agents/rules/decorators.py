"""Schedulers written as plain functions: `index_rule` and `row_rule`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, starmap
from typing import Any, overload

import numba
import numpy as np

from wsl_gym.agents.compiled import CompiledAgent, Shown
from wsl_gym.agents.decide import Decider
from wsl_gym.agents.digest import UnknowableError, digest
from wsl_gym.agents.notation import named_with
from wsl_gym.agents.rules.check import Checker, Question
from wsl_gym.agents.rules.compiler import Function
from wsl_gym.agents.rules.definition import Form, IndexForm, RowForm
from wsl_gym.agents.rules.dependencies import Surroundings
from wsl_gym.agents.rules.errors import last_line, located
from wsl_gym.agents.rules.link_facts import FlowTruth, fact_table, truth_of
from wsl_gym.agents.rules.parameters import REQUIRED, Value
from wsl_gym.agents.rules.scorers import RowOutOfRangeError
from wsl_gym.engine.arrays import Floats, Ints
from wsl_gym.engine.layout import WIDE_WIDTH, Flow
from wsl_gym.envs.observation import Observation
from wsl_gym.errors import InputError, check_names, positive_number
from wsl_gym.scenario.base import none_if_unlimited
from wsl_gym.scenario.scenario import Scenario


class RuleAgent(CompiledAgent):
    """A rule with values for its parameters. `make_agent(rule, power=4)` gives one with others."""

    forgives_noise = False
    has_users_code = True

    def __init__(self, form: Form, title: str, options: Mapping[str, Any]) -> None:
        self.title, self.options = title, dict(options)
        self._adopt(form)
        super().__init__(named_with(title, options), options.get("seed", 0))

    @property
    def rule_function(self) -> Function:
        """The function as written, so that another rule may call this one."""
        return self._latest().function

    def arguments(self) -> dict[str, Value]:
        """What the function is given where a caller gives nothing."""
        self._latest()
        return {name: value for name, value in self.values.items() if value is not REQUIRED}

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        function = self.rule_function
        given = function.__code__.co_varnames[: len(arguments)]
        own = {name: value for name, value in self.arguments().items() if name not in given}
        return function(*arguments, **own | parameters)

    def with_options(self, options: Mapping[str, Any]) -> "RuleAgent":
        return type(self)(self._latest(), self.title, {**self.options, **options})

    def parameters(self) -> dict[str, Any]:
        self._look_around()
        return {"alpha": self.alpha, **self.values} if self.form.takes_alpha else dict(self.values)

    def decider(self) -> Decider:
        form, around = self._look_around()
        return form.build(self._complete_values(), around.frozen).decider

    def numbers(self, scenario: Scenario | None) -> Floats:
        numbers = np.array([self.alpha or 0, *self._complete_values()], np.float64)
        return np.append(numbers, fact_table(scenario)) if self.oracle else numbers

    def prepare(self, scenario: Scenario) -> None:
        self.decider()

    def work_size(self, rows: int) -> int:
        return rows * WIDE_WIDTH * isinstance(self.form, RowForm)

    def draws_at_random(self) -> bool:
        return self.has_users_code and self._look_around()[1].draws_at_random

    def verify(self, observations: Iterable[Shown], scenario: Scenario | None) -> None:
        form, around = self._look_around()
        if around.draws_at_random or numba.config.DISABLE_JIT:
            return
        values, facts = self._complete_values(), fact_table(scenario) if self.oracle else None

        def questions(observation: Observation, sources: Ints) -> Iterator[Question]:
            def told(row: int, flow: Flow) -> tuple[FlowTruth, ...]:
                if facts is None:
                    return ()
                return (FlowTruth._make(map(float, truth_of(facts, sources[row], flow.rate))),)

            return form.questions(observation, values, told, self.alpha)

        checker = Checker(form.build(values, around.frozen).functions, around)
        checker.check(chain.from_iterable(starmap(questions, observations)))

    def cautions(self, scenario: Scenario) -> list[str]:
        if not self.has_users_code:
            return []
        around, sentences = self._look_around()[1], []
        if around.draws_at_random:
            sentences.append(
                "This rule draws random numbers, so its compiled form could not be checked against "
                "its Python. Each seed seeds the draws, unless the rule acts through wrappers."
            )
        if self.form.outlived_its_module():
            sentences.append(
                "This rule's module has been reloaded, and this is the rule from before that. To "
                "run it as it is written now, import it again."
            )
        chosen = self.form.alpha is not None or "alpha" in self.options
        if scenario.streams and not chosen and self.alpha:
            sentences.append(
                f"This rule took alpha={self.alpha:g} from an agent that it calls, so it ran as "
                "WSL. To choose for yourself, give it an alpha: a number, or none."
            )
        elif scenario.streams and not chosen and any(rule.alpha for rule in around.rules):
            sentences.append(
                "This rule calls an agent that has an alpha, and gets only its index. To choose "
                "for yourself, give an index rule an alpha: a number, or none."
            )
        return sentences

    def fingerprint(self) -> str:
        around = self._look_around()[1]
        try:
            deciding = (around.frozen, type(self.form).__name__, self.parameters(), self.seed)
            return f"{self.name} {digest(deciding)}"
        except UnknowableError:  # it calls machine code, or reads an object
            return self.name

    def blame(self, error: Exception) -> None:
        function = self.form.function
        if isinstance(error, RowOutOfRangeError):
            row, rows = error.args
            cause = f"it returned row {row}, but the rows were 0 to {rows - 1}"
            raise InputError(located(function, None, cause)) from None
        if not isinstance(error, InputError):
            line, cause = last_line(function, error), f"it raised {type(error).__name__}: {error}"
            cause += "" if line else ". Set NUMBA_DISABLE_JIT=1 to see where"
            raise InputError(located(function, line, cause)) from error

    def _adopt(self, form: Form) -> None:
        valid, options = [*["alpha"] * form.takes_alpha, *form.parameters, "seed"], self.options
        check_names(options, valid, f"option of {self.title}")
        self.form, self.oracle, self.__doc__ = form, form.oracle, form.function.__doc__
        self.alpha = form.alpha
        if form.takes_alpha and "alpha" in options:
            unset = form.alpha is None and none_if_unlimited(options["alpha"]) is None
            self.alpha = None if unset else positive_number("alpha", options["alpha"])
        self.values = {
            name: parameter.checked(options[name]) if name in options else parameter.default
            for name, parameter in form.parameters.items()
        }

    def _latest(self) -> Form:
        form = self.form.latest()
        defaults = {k: p.default for k, p in form.parameters.items() if k not in self.options}
        if form is not self.form or not defaults.items() <= self.values.items():
            self._adopt(form)
        return form

    def _look_around(self) -> tuple[Form, Surroundings]:
        """The form to run, and what it reaches now. A rule with no α takes that of one it calls."""
        form = self._latest()
        around = Surroundings(form.code() if self.has_users_code else ())
        if not (isinstance(form, IndexForm) and form.takes_alpha and form.alpha is None):
            return form, around
        given = [rule for rule in around.rules if rule.alpha and "alpha" in rule.options]
        lenders = {(rule.alpha, rule.form.workload, rule.oracle) for rule in given}
        alpha, workload, oracle = lenders.pop() if len(lenders) == 1 else (None, None, False)
        if workload and not form.workload and oracle != form.oracle:
            alpha = workload = None  # its workload takes other arguments
        if "alpha" not in self.options:
            self.alpha = alpha
        if workload and not form.workload:
            form = form.with_workload(workload)
            around = Surroundings(form.code())
        return form, around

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
