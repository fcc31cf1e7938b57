"""Rows that are not what they seem: those that lack fields, and those that sum up the others.

A short row may lack its last fields, or one in the middle, as ns-3's uplink rows do. In the second
case every later field stands under the wrong name. A field is therefore read only if the kinds of
field that the columns hold (numbers, words, blanks) leave it no other column to belong to.
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.readers.columns import Layout
from wsl_gym.scenario.readers.fields import (
    BLANKS,
    Numbers,
    as_label,
    column_of,
    could_be_a_sample,
    without_empty_ends,
)
from wsl_gym.scenario.readers.text import Source, name_lines
from wsl_gym.scenario.sizes import Floats

_TOTAL = re.compile(r"(\w+ |sub-?)?(totals?|sums?|summe|gesamt)\b")
_LABEL = re.compile(
    rf"{_TOTAL.pattern}|(\w+ )?(means?|averages?|avg|mittelwert)\b"
    r"|(median|min|minimum|max|maximum|count|std|stdev|stddev)\W*$"
)
# A quick search of whole lines, which spares nearly every row a closer look.
_HINT = re.compile("total|sum|gesamt|mean|average|avg|mittelwert|median|min|max|count|std")
_DIGIT = re.compile(r"\d")
_FEWEST_SUMMED = 3  # with fewer, a row too often equals their sum or mean by chance
_MOST_SUMMARY_ROWS = 6
_Kind = Literal["blank", "number", "word"]


@lru_cache(maxsize=2**14)
def _kind(field: str) -> _Kind:
    if not field.strip():
        return "blank"
    return "number" if could_be_a_sample(field) else "word"


def warn_of_padded_rows(source: Source, layout: Layout, sample: list[list[str]]) -> None:
    """A spreadsheet pads short rows with blanks. The trace left is one type of row with a gap."""
    rows = [row for row in sample if len(row) == layout.width and row[layout.indices[-1]].strip()]
    columns = list(zip(*rows, strict=True))
    for types in columns:
        names = sorted(set(types))
        if len(names) != 2 or any(_kind(name) != "word" for name in names):
            continue
        for column in columns:
            kinds = set(zip(types, map(_kind, column), strict=True))
            for name, other in (names, names[::-1]):
                if kinds == {(name, "blank"), (other, "number")}:
                    source.warn(
                        f"every {brief(name)} row has a blank where the others have a number; if "
                        "a spreadsheet added it to a short row, their values are another column's"
                    )
                    return


class RowFitter:
    """Brings rows to the table's width, with a blank for each field whose column is in doubt."""

    def __init__(self, source: Source, layout: Layout, sample: list[list[str]]) -> None:
        self._source, self._layout = source, layout
        longest = max(map(len, sample), default=0)
        named = len(without_empty_ends(layout.names, 0)) or layout.width
        self.width = max(named, min(longest, layout.width))
        # Where every row ends in a delimiter, a row that lacks a field is as long as the header.
        if longest > layout.width and not any(row[-1].strip() for row in sample):
            self.width = layout.width + 1
        full = [row for row in sample if len(row) >= self.width]
        self._kinds = [{_kind(row[index]) for row in full} for index in range(self.width)]
        self._placed: dict[tuple[_Kind, ...], int] = {}
        self._short_rows = 0
        self._in_doubt: list[int] = []

    def fitted(self, row: list[str], number: int) -> list[str]:
        short = len(row) < self.width
        too_long = len(without_empty_ends(row, 0)) > self._layout.width
        # Blanks leave no trace of an empty field, not even of the first.
        if too_long or (short and self._layout.delimiter == BLANKS):
            raise InputError(
                f"line {number}: it has {len(row)} fields, not {self._layout.width}, "
                "so its columns cannot be told apart"
            )
        return self._padded(row, number) if short else row + [""] * (self._layout.width - len(row))

    def _padded(self, row: list[str], number: int) -> list[str]:
        self._short_rows += 1
        # With no line feed after it, the file's last field may have lost digits.
        cut_off = number == len(self._source.lines)
        kinds = tuple(map(_kind, row))
        whole = kinds[:-1] if cut_off else kinds
        if kinds not in self._placed:
            self._placed[kinds] = self._fields_placed(kinds)
        placed = min(self._placed[kinds], len(whole))
        if cut_off and self._short_rows == 1 and self._fits_from_the_left(whole):
            if any(placed <= index < len(whole) for index in self._layout.indices):
                self._source.warn(f"line {number} is taken as cut off, and read as far as it goes")
            placed = len(whole)
        if any(placed <= index < len(row) for index in self._layout.indices):
            self._in_doubt.append(number)
        return row[:placed] + [""] * (self._layout.width - placed)

    def report(self, rows: int) -> None:
        if not self._in_doubt:
            return
        cause = f"{name_lines(self._in_doubt)}: too few fields to tell which column each is in"
        if len(self._in_doubt) == rows:
            raise InputError(f"{cause}; if you know, take the column by its number")
        self._source.warn(f"{cause}, so they count as missing")

    def _fields_placed(self, kinds: tuple[_Kind, ...]) -> int:
        """How many of the first fields can only be in the column where they stand."""
        if not self._fits_from_the_left(kinds):
            return 1  # a row is taken to begin with its first field
        free = reversed(range(self.width))
        rightmost = [next(i for i in free if self._holds(i, kind)) for kind in reversed(kinds)]
        return max(1, sum(i == column for i, column in enumerate(reversed(rightmost))))

    def _fits_from_the_left(self, kinds: tuple[_Kind, ...]) -> bool:
        return all(self._holds(index, kind) for index, kind in enumerate(kinds))

    def _holds(self, index: int, kind: _Kind) -> bool:
        seen = self._kinds[index]
        if not seen or kind == "blank":
            return True
        return kind in seen or (kind == "word" and seen == {"blank"})


class SummaryLabels:
    """Tells a row labelled "Total" from one that has such a word as its data."""

    def __init__(self, source: Source, layout: Layout, sample: list[list[str]]) -> None:
        lines = source.lines if layout.width > 1 else []
        self.suspects = {n for n, line in enumerate(lines, 1) if _HINT.search(line.lower())}
        others = (n for n in range(len(lines), 0, -1) if n not in self.suspects)
        self._last_other = next((n for n in others if lines[n - 1].strip(" \t,;|")), 0)
        self._labels = layout.labels
        self._ordinary = [
            [field for field in column_of(sample, index) if not _LABEL.match(as_label(field))]
            for index in range(layout.width)
        ]
        self._holds_words = [_mostly(list(map(_is_word, fields))) for fields in self._ordinary]

    def is_summary(self, row: list[str], number: int) -> bool:
        fields = [as_label(field) for field in row[: len(self._ordinary)]]
        if fields == self._labels:
            return False
        for index, field in enumerate(fields):
            if not (self._ordinary[index] and _LABEL.match(field)):
                continue
            # Among other words, "average" may be a grade, and "max" a scheduler.
            heads_a_last_row = number > self._last_other and not any(fields[:index])
            if not self._holds_words[index] or _TOTAL.match(field) or heads_a_last_row:
                return True
        return False


def key_column(layout: Layout, sample: list[list[str]]) -> int | None:
    """A column that ordinary rows fill, such as the time, beside that of the values."""
    others = (index for index in range(layout.width) if index != layout.indices[-1])
    filled = (i for i in others if _mostly([bool(field.strip()) for field in column_of(sample, i)]))
    return next(filled, None)


def without_unlabelled_summaries(
    source: Source, layout: Layout, table: Numbers, keys: list[str]
) -> Numbers:
    """Leave out the rows that the numbers in the last column give away. `keys` may be empty."""
    values = table.values[:, -1]
    ordinary = _have_keys(keys) if keys else np.ones(len(values), bool)
    # A blank after the value says little, since loggers often leave the last fields out.
    found = _among_keyless(values, ordinary) if layout.indices[-1] > 0 else None
    summaries, doubtful = found or _among_last(values, keys if ordinary[-1:].all() else [])
    if summaries:
        lines = name_lines(table.lines[summaries].tolist())
        source.warn(f"{lines}: left out as a summary, being the sum or mean of other rows")
    if doubtful:
        lines = name_lines(table.lines[doubtful].tolist())
        source.warn(f"{lines}: read as data, but may be a summary of the rows above")
    return table.where(~np.isin(np.arange(len(values)), summaries)) if summaries else table


def _have_keys(keys: list[str]) -> NDArray[np.bool_]:
    """A key is lacking if it is blank, or is a word where most are not."""
    filled = np.array([bool(key.strip()) for key in keys])
    words = np.array([not key[:1].isdigit() and _is_word(key) for key in keys])
    return filled if words.mean() > 0.5 else filled & ~words


def _among_keyless(
    values: Floats, ordinary: NDArray[np.bool_]
) -> tuple[list[int], list[int]] | None:
    """A row without its key may sum up the whole table, or the group of rows above it.

    Returns the rows that do and those that might, or None if the keys tell nothing, because
    no row lacks one or plain samples do too.
    """
    last_ordinary = np.flatnonzero(ordinary).max(initial=0)
    if ordinary.all() or len(values) - 1 - last_ordinary > _MOST_SUMMARY_ROWS:
        return None
    summaries, doubtful, group_start = [], [], 0
    whole = group = _sum_and_mean(values[ordinary])
    for row in np.flatnonzero(~ordinary).tolist():
        if row > group_start:
            group = _sum_and_mean(values[group_start:row])
        group_start = row + 1
        # Amid the rows, a sample equals their mean too often for that to tell.
        telling = (*whole, *group) if row > last_ordinary else (whole[0], group[0])
        if math.isnan(values[row]):
            continue
        if any(exact and _is_shown_as(values[row], exact) for exact in telling):
            summaries.append(row)
        elif row > last_ordinary:
            doubtful.append(row)
        else:
            return None
    return summaries, doubtful


def _among_last(values: Floats, keys: list[str]) -> tuple[list[int], list[int]]:
    """The last rows that are summaries, and those that might be. Only a bare sum is sure."""
    for count in range(1, _MOST_SUMMARY_ROWS + 1):
        above, last = values[:-count], values[-count:]
        if (above > 0).sum() < _FEWEST_SUMMED:
            break
        is_sum, is_mean = (np.isclose(last, exact, 1e-3, 0) for exact in _sum_and_mean(above))
        rows = [*range(len(above), len(values))]
        if is_sum.any() and (is_sum | is_mean).all():
            return ([], rows) if keys else (rows, [])
    above = values[:-1][~np.isnan(values[:-1])]
    varied = len(above) >= _FEWEST_SUMMED and np.ptp(above) > 0
    if varied and math.isclose(values[-1], above.mean(), rel_tol=1e-3) and _ends_in_mean(keys):
        return [], [len(values) - 1]
    return [], []


def _ends_in_mean(keys: list[str]) -> bool:
    try:
        numbers = [float(key.replace(",", ".")) for key in keys]
    except ValueError:
        return False
    return not keys or math.isclose(numbers[-1], sum(numbers) / len(numbers), rel_tol=1e-12)


def _sum_and_mean(values: Floats) -> tuple[float, float]:
    present = values[~np.isnan(values)]
    return (float(present.sum()), float(present.mean())) if len(present) > 1 else (math.nan,) * 2


def _is_shown_as(shown: float, exact: float) -> bool:
    return math.isclose(shown, exact, rel_tol=1e-3) or shown in (round(exact, n) for n in range(3))


@lru_cache(maxsize=2**10)
def _is_word(field: str) -> bool:
    return not (_DIGIT.search(field) or could_be_a_sample(field))


def _mostly(flags: Sequence[bool]) -> bool:
    return 2 * sum(flags) > len(flags)
