"""Which arguments a rule's functions take, and the compiled calls that supply them.

A rule's numbers are α (0 for none), then its parameters, then an oracle's table of facts.
"""

import inspect
from collections import namedtuple
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numba.extending import overload

from wsl_gym.agents.rules.link_facts import FlowTruth, SizedTruth, sized_truth_of, truth_of
from wsl_gym.agents.unseen import Unseen, UnseenFlow
from wsl_gym.engine.arrays import Floats
from wsl_gym.engine.jit import inline
from wsl_gym.engine.layout import Flow
from wsl_gym.engine.observe import Seen, flow_at
from wsl_gym.errors import InputError, brief, check_names

Function = Callable[..., Any]
# A function's arguments in order: each is a role, or the place of one of the rule's parameters.
Arguments = tuple[str | int, ...]
_ROLES = {
    "flow": "flow",
    "cell": "cell",
    "truth": "truth_of(numbers[{facts}:], unseen.flows[np.uint64(row)], flow.rate)",
    "memory": "memory[1][np.uint64(row)]",
    "memories": "as_columns(memory[1])",  # a row rule's `memory`
    "cell_memory": "memory[0][0]",
    "sent": "sent",
}


ServedFlow = cast(Any, namedtuple)("ServedFlow", [*Flow._fields, "served"])


@inline
def _flow_at(seen: Seen, unseen: Unseen, row: int) -> Flow:
    return flow_at(seen, row)


@inline
def _served_flow_at(seen: Seen, unseen: Unseen, row: int) -> Any:
    served = unseen.flows[np.uint64(row)].served
    return ServedFlow(*(flow_at(seen, row)[:] + (served,)))  # noqa: RUF005


@inline
def _truth_of(facts: Floats, flow: UnseenFlow, rate: float) -> FlowTruth:
    return truth_of(facts, flow.tag, rate)


@inline
def _sized_truth_of(facts: Floats, flow: UnseenFlow, rate: float) -> SizedTruth:
    return sized_truth_of(facts, flow.tag, rate, float(flow.queue), flow.delivered)


class Given(NamedTuple):
    """The types of a rule's flow and truth, and the functions that make them."""

    flow: Any = Flow
    flow_at: Function = _flow_at
    truth: Any = FlowTruth
    truth_of: Function = _truth_of

    @classmethod
    def for_names(cls, names: Container[Any]) -> "Given":
        """Only code that mentions the further fields gets them, as other code may unpack these."""
        flow = (ServedFlow, _served_flow_at) if "served" in names else cls()[:2]
        is_sized = any(name in names for name in SizedTruth._fields[len(FlowTruth._fields) :])
        return cls(*flow, *((SizedTruth, _sized_truth_of) if is_sized else cls()[2:]))

    @property
    def row_type(self) -> np.dtype[Any]:
        """Of a row rule's `flows`."""
        return np.dtype((np.record, [(column, "f8") for column in self.flow._fields]))


def declared_by(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """Under `functools.wraps` they are the wrapper's own, unless it only passes `*arguments` on."""
    own = inspect.signature(function, follow_wrapped=False).parameters
    passes_on = any(parameter.kind is parameter.VAR_POSITIONAL for parameter in own.values())
    return inspect.signature(function).parameters if passes_on else own


def in_roles(declared: Sequence[inspect.Parameter], roles: Sequence[str]) -> list[str] | None:
    """The role of each of these arguments: that of its name, or else the next one that is left."""
    names = [each.name for each in declared]
    others = iter([role for role in roles if role not in names])
    is_required = (each.name in roles or each.default is each.empty for each in declared)
    if len(declared) != len(roles) or not all(is_required):
        return None
    return [name if name in roles else next(others) for name in names]


def hook_arguments(
    label: str, hook: Any, leading: Sequence[str], roles: Sequence[str], parameters: Sequence[str]
) -> Arguments:
    """After the `leading` ones, it may take any of the roles and of the rule's parameters."""
    if hook is None:
        return ()
    if not callable(hook):
        raise InputError(f"{label} must be a function, not {brief(hook)}")
    declared = list(declared_by(hook).values())
    rest = declared[len(leading) :]
    if len(declared) < len(leading) or any(
        p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) or (p.name in roles and p not in rest)
        for p in declared
    ):
        raise InputError(f"{label} must take {', '.join([*leading, *roles])}, and named parameters")
    # The roles may go by their order instead, but a misspelt parameter must not pass for `sent`.
    names, placed = [p.name for p in rest], in_roles(rest[: len(roles)], roles)
    is_doubtful = roles[0] in names or {*names[: len(roles)]} & {*parameters}
    if placed and not is_doubtful:
        names[: len(roles)] = placed
    check_names(names, [*roles, *parameters], f"argument of {label}")
    return *leading, *(name if name in roles else parameters.index(name) for name in names)


def caller(
    function: Function | None, arguments: Arguments, kinds: Sequence[type], given: Given
) -> Function:
    """Makes `(flow, cell, unseen, memory, row, numbers, sent) -> function(its arguments)`.

    `kinds` are the types of the rule's parameters. Numba cannot build a list of arguments in a
    loop, so the call is spelt out.
    """
    terms = [
        _ROLES[each].format(facts=1 + len(kinds))
        if isinstance(each, str)
        else f"{kinds[each].__name__}(numbers[{1 + each}])"
        for each in arguments
    ]
    call = f"function({', '.join(terms)})" if function else "None"
    scope = {"function": function, "truth_of": given.truth_of, "as_columns": as_columns, "np": np}
    source = f"lambda flow, cell, unseen, memory, row, numbers, sent: {call}"
    return inline(eval(source, scope | {"__name__": __name__}))


def as_columns(records: Any) -> Any:
    return records.view(np.recarray)


# Compiled arrays of records have their fields as attributes already.
overload(as_columns, strict=False)(lambda _: lambda records: records)
