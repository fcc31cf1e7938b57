"""Columns of numbers from delimited text, as loggers, people and spreadsheets write it."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.limits import MAX_TRACE_SAMPLES

_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}
_COMMENTS = ("#", "//", "%")
# In order of precedence: where a semicolon or a tab separates, a comma is a decimal mark.
_BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", _BLANKS)
_LINES_SEARCHED = 200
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


def named_column(text: str, name: str, decimal: str | None = None) -> Columns:
    """The column under a header, whatever its case and padding. Lines above it are skipped."""
    if not isinstance(name, str) or not _label(name):
        raise InputError(f"column must be a header's text, not {brief(name)}")
    lines, wanted = _lines(text), _label(name)
    headers = [
        (number, delimiter, labels)
        for number, line in _leading_lines(lines)
        for delimiter in _DELIMITERS
        if wanted in (labels := [_label(c) for c in _split(line.lstrip("#"), delimiter)])
    ]
    if not headers:
        raise _no_such_column(lines, name)
    # A title may hold the name too, but only the header has the shape of the rows below it.
    start, delimiter, labels = max(headers, key=lambda header: _fit(lines, wanted, *header))
    if labels.count(wanted) > 1:
        raise InputError(f"line {start}: {labels.count(wanted)} columns are named {brief(name)}")
    index, width = labels.index(wanted), len(labels)
    numbers, cells = [], []
    for number, row in _rows(lines, start, delimiter):
        if len(row) != width:
            row = _fitted(row, labels, index, number, delimiter)
        numbers.append(number)
        cells.append(row[index])
    # Joined logs repeat their header.
    repeats = {cell for cell in set(cells) if _label(cell) == wanted}
    if repeats:
        kept = [row for row, cell in enumerate(cells) if cell not in repeats]
        numbers, cells = [numbers[row] for row in kept], [cells[row] for row in kept]
    return _to_numbers([cells], numbers, delimiter, decimal)


def bare_columns(text: str, width: int, decimal: str | None = None) -> Columns:
    """A file of exactly `width` columns. A title and a header are optional."""
    lines = _lines(text)
    start, delimiter = _first_numbers(lines, width)
    numbers, cells = [], []
    for number, row in _rows(lines, start - 1, delimiter):
        if len(row) != width:
            row = _without_empty_ends(row, width) + [""] * (width - len(row))
            if len(row) > width:
                raise InputError(f"line {number}: it has {len(row)} values, not {width}")
        numbers.append(number)
        cells += row
    return _to_numbers([cells[k::width] for k in range(width)], numbers, delimiter, decimal)


def _lines(text: str) -> list[str]:
    if text.count("\n") > MAX_TRACE_SAMPLES + _LINES_SEARCHED:
        raise InputError(f"it has more than {MAX_TRACE_SAMPLES:,} lines, which is the limit")
    if not text or text.isspace():
        raise InputError("it is empty")
    return text.split("\n")


def _leading_lines(lines: list[str], start: int = 0) -> Iterator[tuple[int, str]]:
    numbered = enumerate(islice(lines, start, None), start + 1)
    return islice(((n, line[:100_000]) for n, line in numbered if line.strip()), _LINES_SEARCHED)


def _label(cell: str) -> str:
    plain = unicodedata.normalize("NFKC", cell).replace("\u200b", "").replace("_", " ")
    return " ".join(plain.strip().strip("\"'").casefold().split())


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _BLANKS:
        return [cell.strip('"') for cell in line.split()]
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _is_comment(line: str) -> bool:
    return line.startswith(_COMMENTS) and not re.match(r"#[A-Z/0]+[A!?]\s*($|[,;\t|])", line)


def _rows(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The lines after the first `start`, without blank ones and comments."""
    numbered = enumerate(islice(lines, start, None), start + 1)
    for number, line in numbered:
        bare = line.lstrip(" \t,;|\xa0")
        if not bare or (bare[0] in "#/%" and _is_comment(line.lstrip())):
            continue
        if " #" in line and '"' not in line:
            line = re.split(r" #(?!N/A)(?=\s|[a-z])", line)[0]
        while line.count('"') % 2 and re.search(f'(^|{re.escape(delimiter)}) *"[^"]*$', line):
            following = next(numbered, None)
            if following is None or len(line) > 100_000:
                raise InputError(f"line {number}: a quotation mark is never closed")
            line += " " + following[1]
        try:
            yield number, _split(line, delimiter)
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None


def _fit(
    lines: list[str], wanted: str, start: int, delimiter: str, labels: list[str]
) -> tuple[bool, bool, int, bool]:
    below = [_split(line, delimiter) for _, line in islice(_leading_lines(lines, start), 10)]
    index = labels.index(wanted)
    first = next((row for row in below if not _is_comment(row[0].strip()) and any(row)), [])
    return (
        not _is_comment(lines[start - 1].strip()),
        len(first) > index and _could_be_a_sample(first[index]),
        sum(len(row) == len(labels) for row in below),
        delimiter != _BLANKS,
    )


def _no_such_column(lines: list[str], name: str) -> InputError:
    splits = (_split(line, d) for _, line in _leading_lines(lines) for d in _DELIMITERS[:-1])
    header = [cell.strip() for cell in max(splits, key=len)[:50] if cell.strip()]
    try:
        check_names([name], [brief(cell)[1:-1] for cell in header], "column")
    except InputError as error:
        return error
    return InputError(f"no header names the column {brief(name)}")


def _fitted(
    row: list[str], labels: list[str], index: int, number: int, delimiter: str
) -> list[str]:
    """A row of another length is safe only if no cell can have shifted."""
    row = _without_empty_ends(row, len(labels))
    if len(row) > len(labels) or (delimiter == _BLANKS and len(row) < len(labels)):
        raise InputError(
            f"line {number}: it has {len(row)} cells under a header of {len(labels)}, "
            "so its columns cannot be told apart"
        )
    return row + [""] * (index + 1 - len(row))


def _without_empty_ends(row: list[str], width: int) -> list[str]:
    while len(row) > width and not row[-1].strip():
        row = row[:-1]
    return row


def _first_numbers(lines: list[str], width: int) -> tuple[int, str]:
    """The first line of data, and its delimiter."""
    leading = [(n, line) for n, line in _leading_lines(lines) if not _is_comment(line.strip())]

    def fitting_lines(delimiter: str) -> list[int]:
        rows = (
            (n, _without_empty_ends(_split(line.split(" #")[0], delimiter), width))
            for n, line in leading
        )
        return [n for n, row in rows if len(row) == width and all(map(_could_be_a_sample, row))]

    delimiter = max(_DELIMITERS, key=lambda each: len(fitting_lines(each)))
    if not fitting_lines(delimiter):
        raise InputError(f"no line near its start holds exactly {width} number(s)")
    start = fitting_lines(delimiter)[0]
    # A line of numbers that does not fit is damaged data, not a title: report it.
    for number, line in leading:
        if number < start and _could_be_a_sample(_split(line, delimiter)[0], missing=False):
            return number, delimiter
    return start, delimiter


def _tidy(cell: str) -> str:
    plain = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u200b", "")
    return plain.strip().strip("\"'").strip().lower().removesuffix("%").strip()


def _could_be_a_sample(cell: str, missing: bool = True) -> bool:
    cell = _tidy(cell)
    return (missing and cell in _MISSING) or any(_parse(cell, m) is not None for m in ".,")


def _parse(cell: str, decimal: str) -> float | None:
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d{decimal}+-]", "", cell)
    if decimal == ",":
        cell = "" if "." in cell else cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def _to_numbers(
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
        mixed = _could_be_a_sample(cell) and "e" not in cells[cell]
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
