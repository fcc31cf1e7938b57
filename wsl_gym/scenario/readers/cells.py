"""From a table's cells to numbers: missing values, decimal marks and digit groups."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.limits import MAX_TRACE_SAMPLES

_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+({re.escape(mark)}\d*)?", re.ASCII)
    for mark, group in ((".", "[, '’]"), (",", "[. '’]"))
}


class Columns(NamedTuple):
    values: NDArray[np.float64]  # [row, column], with NaN for a missing cell
    lines: NDArray[np.int64]  # each row's line in the file

    def where(self, kept: ArrayLike) -> "Columns":
        rows = np.flatnonzero(kept)
        return Columns(self.values[rows], self.lines[rows])

    def refuse_first(self, wrong: ArrayLike, column: int, cause: str) -> None:
        """`cause` may hold {} for the value."""
        if np.any(wrong):
            row = int(np.argmax(wrong))
            value = f"{self.values[row, column]:.15g}"
            raise InputError(f"line {self.lines[row]}: {cause.format(value)}")


def _tidy(cell: str) -> str:
    plain = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u200b", "")
    return plain.strip().strip("\"'").strip().lower().removesuffix("%").strip()


def is_number(cell: str) -> bool:
    return any(_parse(_tidy(cell), mark) is not None for mark in ".,")


def is_missing(cell: str) -> bool:
    return _tidy(cell) in _MISSING


def could_be_a_sample(cell: str) -> bool:
    return is_missing(cell) or is_number(cell)


def _parse(cell: str, decimal: str) -> float | None:
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d{decimal}+-]", "", cell)
    if decimal == ",":
        cell = "" if "." in cell else cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def to_numbers(
    columns: list[list[str]], lines: list[int], delimiter: str, decimal: str | None
) -> Columns:
    if decimal is not None:
        check_names([decimal], ".,", "decimal mark")
    if len(lines) > MAX_TRACE_SAMPLES:
        raise InputError(f"it has more than {MAX_TRACE_SAMPLES:,} rows, which is the limit")
    if decimal != ",":
        plain = _all_plain(columns)
        if plain is not None and (decimal or delimiter != ";"):
            return Columns(plain, np.array(lines, np.int64))

    def line_of(cell: str) -> int:
        return min(lines[column.index(cell)] for column in columns if cell in column)

    distinct = {cell: _tidy(cell) for column in columns for cell in dict.fromkeys(column)}
    values = _read_cells(distinct, decimal, delimiter, line_of)
    table = np.array([[values[cell] for cell in column] for column in columns], np.float64).T
    return Columns(table, np.array(lines, np.int64))


def _all_plain(columns: list[list[str]]) -> NDArray[np.float64] | None:
    """The fast path, for a file of nothing but plain numbers."""
    try:
        values = np.array([np.fromiter(map(float, c), np.float64, len(c)) for c in columns]).T
    except ValueError:
        return None
    underscored = any("_" in "".join(column) for column in columns)
    return None if underscored or np.isinf(values).any() else values


def _read_cells(
    cells: dict[str, str], decimal: str | None, delimiter: str, line_of: Callable[[str], int]
) -> dict[str, float]:
    """Read every cell with the one decimal mark that fits them all."""
    present = {cell: tidy for cell, tidy in cells.items() if tidy not in _MISSING}
    readings, failures = {}, []
    for mark in decimal or ".,":
        reading = {}
        for cell, tidy in present.items():
            value = _parse(tidy, mark)
            if value is None or math.isinf(value):
                failures.append(cell)
                break
            reading[cell] = value
        else:
            readings[mark] = reading
    if not readings:
        cell = max(failures, key=line_of)
        mixed = could_be_a_sample(cell) and "e" not in cells[cell]
        cause = "does not have the file's decimal mark" if mixed else "is not a number"
        raise InputError(f"line {line_of(cell)}: {brief(cell)} {cause}")
    chosen = next(iter(readings.values()))
    for cell in present if len(readings) > 1 else ():
        # 1.234 is taken as it stands, except where semicolons hint at a European spreadsheet.
        if chosen[cell] != readings[","][cell] and ("," in cell or delimiter == ";"):
            raise InputError(
                f"line {line_of(cell)}: {brief(cell)} could be {chosen[cell]:g} or "
                f'{readings[","][cell]:g}; give decimal="." or decimal=","'
            )
    return {cell: chosen.get(cell, math.nan) for cell in cells}
