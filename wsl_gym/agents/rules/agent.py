"""A rule with values for its parameters, as an agent."""

from collections.abc import Iterable, Mapping
from itertools import chain
from operator import attrgetter
from typing import Any

import numba
import numpy as np

from wsl_gym.agents.compiled import CompiledAgent, Shown
from wsl_gym.agents.decide import Decider
from wsl_gym.agents.digest import UnknowableError, digest
from wsl_gym.agents.notation import named_with
from wsl_gym.agents.rules.check import Checker
from wsl_gym.agents.rules.definition import REQUIRED, RuleDefinition, Value
from wsl_gym.agents.rules.dependencies import Dependencies
from wsl_gym.agents.rules.errors import located, raised
from wsl_gym.agents.rules.link_facts import fact_table
from wsl_gym.agents.rules.scorers import Function, RowOutOfRangeError
from wsl_gym.engine.arrays import Floats
from wsl_gym.errors import InputError, check_names, positive_number
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.settings import none_if_unlimited


class RuleAgent(CompiledAgent):
    """A rule with values for its parameters. `make_agent(rule, power=4)` gives one with others."""

    has_users_code = True

    def __init__(self, definition: RuleDefinition, title: str, options: Mapping[str, Any]) -> None:
        self.title, self.options = title, dict(options)
        self._bind(definition)
        super().__init__(named_with(title, options), options.get("seed", 0))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "form" in state:  # pickled by release 0.2
            self.definition = vars(self).pop("form")

    form = property(attrgetter("definition"))  # its name in release 0.2

    @property
    def rule_function(self) -> Function:
        """The function as written, so that another rule may call this one."""
        return self._refreshed().function

    def arguments(self) -> dict[str, Value]:
        """What the function is given where a caller gives nothing."""
        self._refreshed()
        return {name: value for name, value in self.values.items() if value is not REQUIRED}

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        function = self.rule_function
        given = function.__code__.co_varnames[: len(arguments)]
        own = {name: value for name, value in self.arguments().items() if name not in given}
        return function(*arguments, **own | parameters)

    def with_options(self, options: Mapping[str, Any]) -> "RuleAgent":
        return type(self)(self._refreshed(), self.title, {**self.options, **options})

    def parameters(self) -> dict[str, Any]:
        self._current()
        alpha = {"alpha": self.alpha} if self.definition.takes_alpha else {}
        return alpha | self.values

    def decider(self) -> Decider:
        definition, dependencies = self._current()
        return definition.build(self._complete_values(), dependencies.frozen).decider

    def numbers(self, scenario: Scenario | None) -> Floats:
        numbers = np.array([self.alpha or 0, *self._complete_values()], np.float64)
        return np.append(numbers, fact_table(scenario)) if self.oracle else numbers

    def prepare(self, scenario: Scenario) -> None:
        self.decider()

    def work_size(self, rows: int) -> int:
        return rows * self.definition.work_per_row

    def draws_at_random(self) -> bool:
        return self.has_users_code and self._current()[1].draws_at_random

    def verify(self, observations: Iterable[Shown], scenario: Scenario | None) -> None:
        definition, dependencies = self._current()
        if dependencies.draws_at_random or numba.config.DISABLE_JIT:
            return
        values, facts = self._complete_values(), fact_table(scenario) if self.oracle else None
        compiled = definition.build(values, dependencies.frozen).functions
        calls = (definition.calls(shown, values, self.alpha, facts) for shown in observations)
        Checker(compiled, dependencies).check(chain.from_iterable(calls))

    def cautions(self, scenario: Scenario) -> list[str]:
        if not self.has_users_code:
            return []
        dependencies, sentences = self._current()[1], []
        if dependencies.draws_at_random:
            sentences.append(
                "This rule draws random numbers, so its compiled form could not be checked against "
                "its Python. Each seed seeds the draws, unless the rule acts through wrappers."
            )
        if self.definition.outlived_its_module():
            sentences.append(
                "This rule's module has been reloaded, and this is the rule from before that. To "
                "run it as it is written now, import it again."
            )
        chosen = self.definition.alpha is not None or "alpha" in self.options
        if scenario.streams and not chosen and self.alpha:
            sentences.append(
                f"This rule took alpha={self.alpha:g} from an agent that it calls, so it ran as "
                "WSL. To choose for yourself, give it an alpha: a number, or none."
            )
        elif scenario.streams and not chosen and any(rule.alpha for rule in dependencies.rules):
            sentences.append(
                "This rule calls an agent that has an alpha, and gets only its index. To choose "
                "for yourself, give an index rule an alpha: a number, or none."
            )
        return sentences

    def fingerprint(self) -> str:
        frozen = self._current()[1].frozen
        try:
            return f"{self.name} {digest((frozen, self.parameters(), self.seed))}"
        except UnknowableError:  # it calls machine code, or reads an object
            return self.name

    def blame(self, error: Exception) -> None:
        function = self.definition.function
        if isinstance(error, RowOutOfRangeError):
            row, rows = error.args
            cause = f"it returned row {row}, but the rows were 0 to {rows - 1}"
            raise InputError(located(function, None, cause)) from None
        if not isinstance(error, InputError):
            raise raised(function, error) from error

    def _bind(self, definition: RuleDefinition) -> None:
        """Check the options against this definition, and work out the values."""
        options, offered = self.options, ["alpha"] * definition.takes_alpha
        check_names(options, [*offered, *definition.parameters, "seed"], f"option of {self.title}")
        self.definition, self.oracle = definition, definition.oracle
        self.__doc__ = definition.function.__doc__
        self.alpha = definition.alpha
        if definition.takes_alpha and "alpha" in options:
            unset = definition.alpha is None and none_if_unlimited(options["alpha"]) is None
            self.alpha = None if unset else positive_number("alpha", options["alpha"])
        self.values = {
            name: parameter.checked(options[name]) if name in options else parameter.default
            for name, parameter in definition.parameters.items()
        }

    def _refreshed(self) -> RuleDefinition:
        """Its definition, after any edit of the function or of its defaults."""
        definition = self.definition.latest()
        defaults = {k: p.default for k, p in definition.parameters.items() if k not in self.options}
        if definition is not self.definition or not defaults.items() <= self.values.items():
            self._bind(definition)
        return definition

    def _current(self) -> tuple[RuleDefinition, Dependencies]:
        """What to run, and what that reaches now. A rule with no α takes that of one it calls."""
        definition: Any = self._refreshed()
        dependencies = Dependencies(definition.code() if self.has_users_code else ())
        if not definition.takes_alpha or definition.alpha is not None:
            return definition, dependencies
        given = [rule for rule in dependencies.rules if rule.alpha and "alpha" in rule.options]
        lenders = {(rule.alpha, rule.definition.workload, rule.oracle) for rule in given}
        alpha, workload, oracle = lenders.pop() if len(lenders) == 1 else (None, None, False)
        if workload and not definition.workload and oracle != definition.oracle:
            alpha = workload = None  # its workload takes other arguments
        if "alpha" not in self.options:
            self.alpha = alpha
        if workload and not definition.workload:
            definition = definition.with_workload(workload)
            dependencies = Dependencies(definition.code())
        return definition, dependencies

    def _complete_values(self) -> tuple[Value, ...]:
        for name, value in self.values.items():
            if value is REQUIRED:
                raise InputError(f"{self.title} needs a value for {name}, as it has no default")
        return tuple(self.values.values())
