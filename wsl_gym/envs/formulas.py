"""Lists of features, and the compiled functions that are written from their formulas.

A formula is a Python expression. The compiled code and the manual's tables are both made from
its text, so they cannot disagree. It may read `cell` and `flow`, as a rule does, and the name of
anything worked out before it. A list becomes the lines of one function, since a function for
each feature would be slow to compile.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.engine.jit import inline
from wsl_gym.engine.observe import cell_of, flow_at

SCALE = "Scale."  # its constants only shift, scale or cap it to a convenient range


class Feature(NamedTuple):
    """An input of a network, or a term from which inputs are made."""

    name: str
    formula: str
    why: str = ""  # the reason for its constants, and its meaning where that is not plain
    start: float = 0.0  # of a term that is updated for each row


def places(features: Sequence[Feature], *names: str) -> list[int]:
    """Where these lie in the network's input."""
    return [[feature.name for feature in features].index(name) for name in names]


def assign(terms: Sequence[Feature]) -> list[str]:
    return [f"{term.name} = {term.formula}" for term in terms]


def store(features: Sequence[Feature], only: Collection[Feature] | None = None) -> list[str]:
    """Lines that put the features in `out`, each at its place in the list."""
    return [
        f"out[{place}] = {feature.name} = {feature.formula}"
        for place, feature in enumerate(features)
        if only is None or feature in only
    ]


def cell_lines(
    each_row: Sequence[Feature], terms: Sequence[Feature], features: Sequence[Feature]
) -> list[str]:
    """Lines that store the cell's features, from the first `rows` rows of `seen`."""
    starts = ["cell = cell_of(seen)", *(f"{term.name} = {term.start}" for term in each_row)]
    loop = under("for row in range(rows):", ["flow = flow_at(seen, row)", *assign(each_row)])
    return [*starts, *loop, *assign(terms), *store(features)]


def under(header: str, lines: Sequence[str]) -> list[str]:
    return [header, *(f"    {line}" for line in lines)]


def compiled(signature: str, lines: Sequence[str], names: dict[str, Any]) -> Any:
    """A helper of kernels with these lines, which may also use `names`."""
    scope = {"__name__": __name__, "ceil": np.ceil, "cell_of": cell_of, "flow_at": flow_at, **names}
    defined: dict[str, Any] = {}
    exec("\n".join(under(f"def {signature}:", lines)), scope, defined)
    return inline(*defined.values())
