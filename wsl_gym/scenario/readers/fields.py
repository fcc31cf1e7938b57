"""From lines to fields, and from fields to numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.limits import MAX_TRACE_SAMPLES

_COMMENTS = ("#", "//", "%", "```")
# In order of precedence: where a semicolon or a tab separates, a comma is a decimal mark.
BLANKS = " "
DELIMITERS = ("\t", ";", "|", ",", BLANKS)
_LINES_SEARCHED = 200
_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+({re.escape(mark)}\d*)?", re.ASCII)
    for mark, group in ((".", "[, '’]"), (",", "[. '’]"))
}


def split_lines(text: str) -> list[str]:
    if text.count("\n") > MAX_TRACE_SAMPLES + _LINES_SEARCHED:
        raise InputError(f"it has more than {MAX_TRACE_SAMPLES:,} lines, which is the limit")
    if not text or text.isspace():
        raise InputError("it is empty")
    return text.split("\n")


def leading_lines(lines: list[str], start: int = 0) -> Iterator[tuple[int, str]]:
    numbered = enumerate(islice(lines, start, None), start + 1)
    return islice(((n, line[:100_000]) for n, line in numbered if line.strip()), _LINES_SEARCHED)


def as_label(field: str) -> str:
    plain = unicodedata.normalize("NFKC", field).replace("\u200b", "").replace("_", " ")
    return " ".join(plain.strip().strip("\"'").casefold().split())


def split_fields(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        return [field.strip('"') for field in line.split()]
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a field, and no comment."""
    line = line.strip()
    return line.startswith(_COMMENTS) and not re.match(r"#[A-Z/0]+[A!?]\s*($|[,;\t|])", line)


def rows_after(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The lines after the first `start`, without blank ones and comments."""
    numbered = enumerate(islice(lines, start, None), start + 1)
    for number, line in numbered:
        bare = line.lstrip(" \t,;|\xa0")
        if not bare or (bare[0] in "#/%`" and is_comment(line)):
            continue
        if " #" in line and '"' not in line:
            line = re.split(r" #(?!N/A)(?=\s|[a-z])", line)[0]
        while line.count('"') % 2 and re.search(f'(^|{re.escape(delimiter)}) *"[^"]*$', line):
            following = next(numbered, None)
            if following is None or len(line) > 100_000:
                raise InputError(f"line {number}: a quotation mark is never closed")
            line += " " + following[1]
        try:
            yield number, split_fields(line, delimiter)
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None


def column_of(rows: list[list[str]], index: int) -> list[str]:
    return [row[index] for row in rows if index < len(row)]


def without_empty_ends(row: list[str], width: int) -> list[str]:
    while len(row) > width and not row[-1].strip():
        row = row[:-1]
    return row


class Numbers(NamedTuple):
    values: NDArray[np.float64]  # [row, column], with NaN for a missing field
    lines: NDArray[np.int64]  # each row's line in the file

    def where(self, kept: ArrayLike) -> "Numbers":
        rows = np.flatnonzero(kept)
        return Numbers(self.values[rows], self.lines[rows])

    def refuse_first(self, wrong: ArrayLike, column: int, cause: str) -> None:
        """`cause` may hold {} for the value."""
        if np.any(wrong):
            row = int(np.argmax(wrong))
            value = f"{self.values[row, column]:.15g}"
            raise InputError(f"line {self.lines[row]}: {cause.format(value)}")


def _tidy(field: str) -> str:
    plain = unicodedata.normalize("NFKC", field).replace("−", "-").replace("\u200b", "")
    return plain.strip().strip("\"'").strip().lower().removesuffix("%").strip()


def is_number(field: str) -> bool:
    return any(_parse(_tidy(field), mark) is not None for mark in ".,")


def is_missing(field: str) -> bool:
    return _tidy(field) in _MISSING


def could_be_a_sample(field: str) -> bool:
    return is_missing(field) or is_number(field)


def _parse(field: str, decimal: str) -> float | None:
    if _GROUPED[decimal].fullmatch(field):
        field = re.sub(rf"[^\d{decimal}+-]", "", field)
    if decimal == ",":
        field = "" if "." in field else field.replace(",", ".")
    return float(field) if _PLAIN.fullmatch(field) else None


def to_numbers(
    columns: list[list[str]], lines: list[int], delimiter: str, decimal: str | None
) -> Numbers:
    if decimal is not None:
        check_names([decimal], ".,", "decimal mark")
    if len(lines) > MAX_TRACE_SAMPLES:
        raise InputError(f"it has more than {MAX_TRACE_SAMPLES:,} rows, which is the limit")
    point_is_likely = decimal == "." or (decimal is None and delimiter != ";")
    values = _all_plain(columns) if point_is_likely else None
    if values is None:
        values = _with_one_decimal_mark(columns, lines, delimiter, decimal)
    return Numbers(values, np.array(lines, np.int64))


def _all_plain(columns: list[list[str]]) -> NDArray[np.float64] | None:
    """The fast path, for a file of nothing but plain numbers."""
    try:
        values = np.array([np.fromiter(map(float, c), np.float64, len(c)) for c in columns]).T
    except ValueError:
        return None
    underscored = any("_" in "".join(column) for column in columns)
    return None if underscored or np.isinf(values).any() else values


def _with_one_decimal_mark(
    columns: list[list[str]], lines: list[int], delimiter: str, decimal: str | None
) -> NDArray[np.float64]:
    """Read every field with the one decimal mark that fits them all."""

    def line_of(field: str) -> int:
        return min(lines[column.index(field)] for column in columns if field in column)

    distinct = dict.fromkeys(chain(*columns))
    present = {field: tidy for field in distinct if (tidy := _tidy(field)) not in _MISSING}
    readings, failures = {}, []
    for mark in decimal or ".,":
        reading = {}
        for field, tidy in present.items():
            value = _parse(tidy, mark)
            if value is None or math.isinf(value):
                failures.append(field)
                break
            reading[field] = value
        else:
            readings[mark] = reading
    if not readings:
        field = max(failures, key=line_of)
        mixed = could_be_a_sample(field) and "e" not in present[field]
        cause = "does not have the file's decimal mark" if mixed else "is not a number"
        raise InputError(f"line {line_of(field)}: {brief(field)} {cause}")
    chosen = next(iter(readings.values()))
    for field in present if len(readings) > 1 else ():
        # 1.234 is taken as it stands, except where semicolons hint at a European spreadsheet.
        if chosen[field] != readings[","][field] and ("," in field or delimiter == ";"):
            raise InputError(
                f"line {line_of(field)}: {brief(field)} could be {chosen[field]:g} or "
                f'{readings[","][field]:g}; give decimal="." or decimal=","'
            )
    return np.array([[chosen.get(field, math.nan) for field in column] for column in columns]).T
