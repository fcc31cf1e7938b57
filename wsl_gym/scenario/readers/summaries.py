"""Rows that sum up the others, as spreadsheets add them, and that must not pass for samples."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from wsl_gym.scenario.readers.columns import Layout
from wsl_gym.scenario.readers.fields import Numbers, as_label, column_of, could_be_a_sample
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

    None if the keys tell nothing, because no row lacks one or plain samples do too.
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
    """Only a sum with nothing beside it is sure enough to be left out."""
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
