"""`index_rule` and `row_rule`, and the agent that they make of a plain function."""

from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from operator import attrgetter
from typing import Any, overload

import numba
import numpy as np

from wsl_gym.agents.compiled import CompiledAgent, Decider, Shown
from wsl_gym.agents.digest import UnknowableError, digest
from wsl_gym.agents.notation import named_with
from wsl_gym.agents.rules.calls import Function
from wsl_gym.agents.rules.check import Checker
from wsl_gym.agents.rules.definition import (
    REQUIRED,
    IndexDefinition,
    RowDefinition,
    RuleDefinition,
    Value,
)
from wsl_gym.agents.rules.dependencies import Dependencies
from wsl_gym.agents.rules.errors import located, raised
from wsl_gym.agents.rules.link_facts import fact_table
from wsl_gym.agents.rules.memory import Memory, Starts
from wsl_gym.agents.rules.scorers import RowOutOfRangeError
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
        for rule in dependencies.rules:
            if missing := definition.memory.lacks(rule.definition.memory):
                raise InputError(
                    f"{self.title} calls {rule.title}, and gets only its index. Declare "
                    f"{' and '.join(missing)} as that rule does, and pass the memory on to it"
                )
        return definition.build(self._complete_values(), dependencies.frozen).decider

    def numbers(self, scenario: Scenario | None) -> Floats:
        numbers = np.array([self.alpha or 0, *self._complete_values()], np.float64)
        return np.append(numbers, fact_table(scenario)) if self.oracle else numbers

    def prepare(self, scenario: Scenario) -> None:
        self.decider()

    def work_size(self, rows: int) -> int:
        return rows * self.definition.work_per_row

    def memory_size(self, rows: int) -> int:
        memory = self.definition.memory
        return memory.size(rows) if memory.roles else 0

    def has_cell_memory(self) -> bool:
        return self.definition.memory.of_cell.are_declared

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
        dependencies, sentences = self._current()[1], []
        only_stay = all(stream.duration is None for stream in scenario.streams)
        # Among packet streams alone, a built-in with an α is the paper's MaxWeight on purpose.
        may_surprise = self.has_users_code or not all(s.has_packets for s in scenario.streams)
        if self.alpha and only_stay and not scenario.arrival_rate and may_surprise:
            sentences.append(
                "With an alpha, a rule's index ranks only short flows, and this cell has none. So "
                "it was never used: the stream with the largest Q × R was served."
            )
        if not self.has_users_code:
            return sentences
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
            memory = self.definition.memory
            hooks = [hook for hook in (memory.after_slot, memory.cell_after_slot) if hook]
            raise raised(function, error, others=hooks) from error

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


@overload
def index_rule(function: Function, /) -> RuleAgent: ...
@overload
def index_rule(
    *,
    alpha: float | bool | None = ...,
    workload: Function | None = ...,
    empty_streams: bool = ...,
    memory: Starts | None = ...,
    after_slot: Function | None = ...,
    cell_memory: Starts | None = ...,
    cell_after_slot: Function | None = ...,
) -> Callable[[Function], RuleAgent]: ...
def index_rule(
    function: Function | None = None,
    /,
    *,
    alpha: float | bool | None = None,
    workload: Function | None = None,
    empty_streams: bool = False,
    memory: Starts | None = None,
    after_slot: Function | None = None,
    cell_memory: Starts | None = None,
    cell_after_slot: Function | None = None,
) -> Any:
    """Make a compiled agent of a function that gives each flow a number. The largest is served.

    The function is `rule(flow, cell, **parameters)`. `flow` has the observation's columns as
    attributes and `cell` its totals, all floats. Those of WSLCell-v0 can be read in any scenario,
    and are neutral where it does not use them. `flow.served` is exactly the bits that have got
    through. With link adaptation, whose outcomes are learned later, it is the bits newly sent, and
    those that return to the queue count again. Ties are broken uniformly at random.

    It is called only for flows that have bits queued, so it may divide by `flow.queue`. A rate
    can be 0. Dividing by zero gives infinity, which is a valid index, or NaN, which is an error.
    The logarithm of 0 is −∞. An index that overflows is an error, and so is `//` or `%` of two
    whole numbers if the second is 0.

    **Parameters** are the arguments after `cell`. `make_agent(rule, power=4)` gives one another
    value without compiling again. Each is a number, or a truth value if its default is one; write
    `2.0` for a number that need not be whole. The annotation `int` keeps it whole in tuning, and
    one such as `Annotated[float, pydantic.Field(gt=0)]` limits it. One with no default must be
    given before a run. The name `seed` is taken by the option that seeds the breaking of ties.

    **Streams.** The rule also has the option `alpha`. With it, WSL's inequality decides between
    short flows and streams, and the function ranks only the short flows. Without, it ranks all.

    **Oracles.** A function whose third argument is named `truth` is told what the observation
    hides, and tables mark it. On a fading link, the rates are those at the flow's own mean SNR.

    - `truth.max_rate`: the largest rate of the flow's link.
    - `truth.mean_size`: the mean size of its class, or 1e30 for a stream.
    - `truth.improvement`: E[max(R′ − R, 0)], for its rate R and an R′ drawn from its link's
      stationary distribution.
    - `truth.size` and `truth.remaining`: all its bits, and those not yet known to have got through,
      whatever `visible_bits` hides.
    - `truth.gittins`: the Gittins index, per bit, of its class's sizes after the other bits.

    **Memory.** With `memory={"average": 0.0}`, each flow has those fields, at those values when it
    arrives. `cell_memory` declares fields that the cell has, from the start of each episode. The
    function takes the two under those names, after `cell` and before its parameters. A field is a
    float, or an array of them if it starts as a list. Each of the two may have 32 fields and 1,024
    numbers. The function may write to them, but it is not called for every flow in every slot.

    `after_slot(flow, cell, memory, cell_memory, sent)` is, even when a guard overrules the rule.
    Then `cell_after_slot(cell, cell_memory, sent)` is called once. `sent` is what the slot added
    to `flow.served`, of the flow or of all flows. `flow` and `cell` are as they were when the
    slot's last block was assigned, or the flow's last if it left. After `cell`, each takes only the
    arguments that it needs, and may name any of the rule's parameters. Neither returns anything.

    In your own loop, give `predict` every observation of one env or vector env, in order. It works
    out which flow is which, which row was really served and when an episode starts, and warns if it
    cannot. It then chooses as in `evaluate`. The same goes for a rule that reads `flow.served`.
    Observations are rounded, so past four million bits a flow's total may be off by a millionth.
    With link adaptation `sent` may then be off by as many bits, which can change a close choice.

    **What it may use.** Numba compiles it, so it may use arithmetic, conditions, loops, `math`
    and the common functions of NumPy. It may read numbers, tuples and arrays defined outside it,
    but not lists, dicts or objects, and it cannot write to them. It may call your other functions,
    which need no decorator; `numba.njit` and `numba.vectorize` do no harm, and a declared
    signature is kept. If any of these changes, as in a notebook, it is compiled again before its
    next run. It is never cached on disk, so its first use in a process takes a few seconds.

    It may call another rule, such as `steep = make_agent("srpt", power=8)`: `steep(flow, cell)`
    is that agent's index with that agent's options. A rule with no `alpha` takes over one that
    was given to the agent that it calls, and its result warns of what became of that α. It takes
    over no memory: it must declare the fields and the `after_slot` itself, and pass them on.

    It may call `np.random.random()` and the like, but no generator object. Each seed of a run
    seeds those draws, except through wrappers or in your own loop. Such a rule cannot be checked
    against Python, and its result says so.

    **The check against Python.** Compiled code can mean something else: its whole numbers wrap
    round at 2**63, for one. So before a run the rule is evaluated in both forms, on observations
    from a short run of the scenario, for about a tenth of a second at most. The states in which
    the run ends are checked too, and so are some of your own calls of `predict`. Rounding, and
    ties that a sort breaks otherwise, do not count. A sample can miss a rare difference, but
    `2**-k` is always a fraction, and reading an unset variable is always an error.

    **Mistakes** raise an `InputError` that names the rule and, where it can, your line:

    - before a run: a misspelt column, code that Numba cannot compile, a path with no number;
    - before it or at its end: a difference from Python, with the flow that shows it;
    - in the slot where it occurs: an index of NaN, an array index out of bounds, an unset
      variable, or an exception of your own.

    To debug a rule, set `NUMBA_DISABLE_JIT=1` before Python starts, and keep the run short.

    Args:
        function: The rule. Leave it out to give options, as in `@index_rule(alpha=50)`.
        alpha: The default of the option `alpha`, which is off if this is None. False offers no
            such option. Nor is one offered if the function has a parameter of that name.
        workload: A function of `flow` and `cell`, and for an oracle `truth`, that replaces the
            observed workload in WSL's inequality.
        empty_streams: Whether streams with nothing queued are ranked too.
        memory: The fields of each flow, with their first values.
        after_slot: A function that is called once a slot for each flow, after service.
        cell_memory: The fields of the whole cell, with their first values.
        cell_after_slot: A function that is called once a slot, after those calls.

    Returns:
        The agent, or with no `function` a decorator that makes it.

    Raises:
        InputError: If `function` is not a plain function of that form, or a default is invalid.

    Examples:
        >>> @wsl_gym.index_rule
        ... def quick(flow, cell, power=2.0):
        ...     return flow.rate**power / flow.queue
        >>> wsl_gym.make_agent(quick, power=4, alpha=128)
        <agent quick:power=4:alpha=128>
        >>> def remember(flow, cell, memory, sent, weight):
        ...     memory.average += weight * (sent - memory.average)
        >>> @wsl_gym.index_rule(memory={"average": 0.0}, after_slot=remember)
        ... def fair(flow, cell, memory, weight=0.01):
        ...     return flow.rate / max(memory.average, 1.0)
        >>> fair.parameters()
        {'alpha': None, 'weight': 0.01}
    """
    kept = Memory.checked(memory, after_slot, cell_memory, cell_after_slot, as_columns=False)
    return _decorated(function, lambda f: IndexDefinition(f, alpha, workload, empty_streams, kept))


@overload
def row_rule(function: Function, /) -> RuleAgent: ...
@overload
def row_rule(
    *,
    memory: Starts | None = ...,
    after_slot: Function | None = ...,
    cell_memory: Starts | None = ...,
    cell_after_slot: Function | None = ...,
) -> Callable[[Function], RuleAgent]: ...
def row_rule(
    function: Function | None = None,
    /,
    *,
    memory: Starts | None = None,
    after_slot: Function | None = None,
    cell_memory: Starts | None = None,
    cell_after_slot: Function | None = None,
) -> Any:
    """Make a compiled agent of a function that sees all the flows and returns the row to serve.

    Use it where a flow's claim depends on the others. The function is
    `rule(flows, cell, **parameters)`. `flows` is a record array of the rows in use, so
    `flows.queue` is a column and `flows[row]` is a flow. Streams come first, and then short flows
    from oldest to youngest.

    It is called only when some flow has bits queued, but the rows include streams that have
    none. It breaks its own ties, has no option `alpha`, and cannot be an oracle. A row that does
    not exist is an error. Plain loops compile faster than expressions on whole arrays, and
    allocate nothing. Parameters, what it may use and the check are as for `index_rule`.

    Memory is declared as for `index_rule`. Here the argument `memory` has a record for each row, as
    `flows` has, so its fields cannot be named as an array's attributes are, such as `mean`.

    Args:
        function: The rule. Leave it out to declare memory, as in `@row_rule(cell_memory=...)`.
        memory: The fields of each flow, with their first values.
        after_slot: A function that is called once a slot for each flow, after service.
        cell_memory: The fields of the whole cell, with their first values.
        cell_after_slot: A function that is called once a slot, after those calls.

    Returns:
        The agent, or with no `function` a decorator that makes it.

    Raises:
        InputError: If `function` is not a plain function of that form, or a default is invalid.

    Examples:
        >>> @wsl_gym.row_rule
        ... def oldest_fast_flow(flows, cell, share=0.8):
        ...     useful = flows.rate * (flows.queue > 0)
        ...     return (flows.age * (useful >= share * useful.max())).argmax()
        >>> oldest_fast_flow.parameters()
        {'share': 0.8}
    """
    kept = Memory.checked(memory, after_slot, cell_memory, cell_after_slot, as_columns=True)
    return _decorated(function, lambda given: RowDefinition(given, kept))


def _decorated(function: Function | None, define: Callable[[Function], RuleDefinition]) -> Any:
    def decorate(function: Function) -> RuleAgent:
        definition = define(function)
        return RuleAgent(definition, definition.function.__name__, {})

    return decorate if function is None else decorate(function)
