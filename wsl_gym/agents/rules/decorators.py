"""Schedulers written as plain functions: `index_rule` and `row_rule`."""

from collections.abc import Callable
from typing import Any, overload

from wsl_gym.agents.rules.agent import RuleAgent
from wsl_gym.agents.rules.compiler import Function
from wsl_gym.agents.rules.definition import IndexDefinition, RowDefinition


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
        definition = IndexDefinition(function, alpha, workload, empty_streams)
        return RuleAgent(definition, definition.function.__name__, {})

    return decorate if function is None else decorate(function)


def row_rule(function: Function, /) -> RuleAgent:
    """Make an agent of `function(flows, cell, **parameters)`, which returns the row to serve.

    `flows` is a record array of the rows in use: `flows.queue` is a column, and `flows[row]` a
    flow. The function is called only when some flow has bits queued.
    """
    definition = RowDefinition(function)
    return RuleAgent(definition, definition.function.__name__, {})
