"""Schedulers written as plain functions: `index_rule` and `row_rule`."""

from collections.abc import Callable
from functools import partial
from typing import Any, overload

from wsl_gym.agents.rules.agent import RuleAgent
from wsl_gym.agents.rules.definition import IndexDefinition, RowDefinition
from wsl_gym.agents.rules.scorers import Function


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
    """Make a compiled agent of a function that gives each flow a number. The largest is served.

    The function is `rule(flow, cell, **parameters)`. `flow` has the observation's columns as
    attributes and `cell` its totals, all floats. Those of WSLCell-v0 can be read in any scenario,
    and are neutral where it does not use them. Ties are broken uniformly at random.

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

    **What it may use.** Numba compiles it, so it may use arithmetic, conditions, loops, `math`
    and the common functions of NumPy. It may read numbers, tuples and arrays defined outside it,
    but not lists, dicts or objects, and it remembers nothing. It may call your other functions,
    which need no decorator; `numba.njit` and `numba.vectorize` do no harm, and a declared
    signature is kept. If any of these changes, as in a notebook, it is compiled again before its
    next run. It is never cached on disk, so its first use in a process takes a few seconds.

    It may call another rule, such as `steep = make_agent("srpt", power=8)`: `steep(flow, cell)`
    is that agent's index with that agent's options. A rule with no `alpha` takes over one that
    was given to the agent that it calls, and its result warns of what became of that α.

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
    """
    if function is None:
        return partial(index_rule, alpha=alpha, workload=workload, empty_streams=empty_streams)
    definition = IndexDefinition(function, alpha, workload, empty_streams)
    return RuleAgent(definition, definition.function.__name__, {})


def row_rule(function: Function, /) -> RuleAgent:
    """Make a compiled agent of a function that sees all the flows and returns the row to serve.

    Use it where a flow's claim depends on the others. The function is
    `rule(flows, cell, **parameters)`. `flows` is a record array of the rows in use, so
    `flows.queue` is a column and `flows[row]` is a flow. Streams come first, and then short flows
    from oldest to youngest.

    It is called only when some flow has bits queued, but the rows include streams that have
    none. It breaks its own ties, has no option `alpha`, and cannot be an oracle. A row that does
    not exist is an error. Plain loops compile faster than expressions on whole arrays, and
    allocate nothing. Parameters, what it may use and the check are as for `index_rule`.

    Args:
        function: The rule.

    Returns:
        The agent.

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
    definition = RowDefinition(function)
    return RuleAgent(definition, definition.function.__name__, {})
