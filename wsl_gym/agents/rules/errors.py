"""Saying briefly where a rule went wrong, and why."""

import linecache
import re
import traceback
from types import FunctionType
from typing import Any

from wsl_gym.agents.rules.link_facts import FlowTruth
from wsl_gym.engine.layout import Cell, Flow
from wsl_gym.errors import InputError, check_names, printable

_KINDS: dict[str, Any] = {"Flow": Flow, "Record": Flow, "Cell": Cell, "FlowTruth": FlowTruth}
_UNKNOWN_FIELD = re.compile(r"Unknown attribute '(\w+)' of type .*?(Flow\w*|Cell|Record)\(")
# Common mistakes, by what Numba says of them. If its words change, the general message is left.
_MISTAKES = {
    r"NumPyRandomGenerator|RandomState|random\.Random|default_rng": (
        "a rule cannot use a random generator of its own. Call np.random.random() and the like, "
        "which each run seeds"
    ),
    r"setitem\(readonly|[Cc]annot modify readonly": (
        "a rule cannot write to an array that is defined outside it, and remembers nothing. "
        "A scheduler with state can be a Python function or object"
    ),
    r"[gs]etitem\(.*, \(?float64\)|[gs]etitem\(.*Tuple\([^)]*float64[^)]*\)\)|index type float64": (
        "an index must be a whole number, and every column is a float: write table[int(...)]"
    ),
}


def located(function: FunctionType, line: int | None, cause: str) -> str:
    code = function.__code__
    line = line or code.co_firstlineno
    source = linecache.getline(code.co_filename, line, function.__globals__).strip()
    where = f"{code.co_filename}, line {line}" + (f" ({source[:100]})" if source else "")
    return printable(f"rule {function.__name__}: {where}: {cause}")


def last_line(function: FunctionType, error: Exception) -> int | None:
    """In the function's own file. Compiled code leaves none."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == function.__code__.co_filename]
    return lines[-1] if lines else None


def explain(function: FunctionType, report: str) -> str:
    """Numba's report runs to pages. Keep its first cause, and the first line of the user's."""
    report = re.sub(r"\x1b\[[\d;]*m", "", report)
    own_file = re.escape(function.__code__.co_filename.replace("\\", "/").rsplit("/", 1)[-1])
    line = re.search(rf'{own_file}(?:", line | \()(\d+)', report)
    return located(function, int(line[1]) if line else None, _cause(report))


def _cause(report: str) -> str:
    if unknown := _UNKNOWN_FIELD.search(report):
        try:
            check_names([unknown[1]], _KINDS[unknown[2]]._fields, "column")
        except InputError as error:
            return str(error)
    for words, advice in _MISTAKES.items():
        if re.search(words, report):
            return advice
    lines = [line.strip() for line in report.splitlines() if line.strip()]
    calls = [line.removeprefix(">>> ") for line in lines if line.startswith(">>> ")]
    causes = [f"there is no {call}" for call in calls] or [
        x for x in lines if "Failed in " not in x
    ]
    cause = next(iter(causes), "").rstrip(":")[:160]
    return f"Numba cannot compile this ({cause}). A rule may use numbers, math and NumPy"
