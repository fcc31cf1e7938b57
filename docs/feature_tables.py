"""The tables of networks.md, from the declared features."""

import re
from collections.abc import Iterable, Sequence

from wsl_gym.agents.networks import adaptive_features as adaptive
from wsl_gym.envs import features as flow
from wsl_gym.envs.formulas import Feature


def feature_tables() -> dict[str, str]:
    """The Markdown for each of the page's markers."""
    streams = [(at, own) for at, own in enumerate(adaptive.STREAM) if own not in adaptive.SHORT]
    return {
        "adaptive-cell": _table(adaptive.EACH_ROW, adaptive.CELL_TERMS, enumerate(adaptive.CELL)),
        "adaptive-short": _table((), adaptive.FLOW_TERMS, enumerate(adaptive.SHORT)),
        "adaptive-stream": _table((), (), streams),
        "flow-cell": _table(flow.EACH_ROW, flow.CELL_TERMS, enumerate(flow.CELL)),
        "flow-flow": _table((), flow.FLOW_TERMS, enumerate(flow.FLOW)),
    }


def _table(
    each_row: Sequence[Feature], terms: Sequence[Feature], inputs: Iterable[tuple[int, Feature]]
) -> str:
    lines = ["|Place|Name|Formula|Why|", "|---|---|---|---|"]
    for place, own in [*(("row", t) for t in each_row), *(("term", t) for t in terms), *inputs]:
        formula = re.sub(r" ([*/]) |(,) ", r"\1\2", own.formula)
        start = f"Starts at {own.start:g}. " if own.start else ""
        lines.append(f"|{place}|`{own.name}`|`{formula}`|{start}{own.why}|")
    return "\n".join(lines)
