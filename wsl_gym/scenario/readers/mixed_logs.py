"""Logs that hold several users or cells: choosing the rows of one, and noticing the need to."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.readers.columns import Column, Layout, chosen_index
from wsl_gym.scenario.readers.fields import as_label, column_of, is_missing, split_fields
from wsl_gym.scenario.readers.text import Source

Where = Mapping[str | int, str | int | float]
TIME = r"time|^(t|sec|seconds?|ms)\b"
# Labels of a column that names the user, the user's connection, or the place that serves the user.
_SUFFIX = r"[ -]?(id|idx|index|no|number|name)?"
_USER = re.compile(rf"(ue )?(imsi|imei|supi|ue|user|phone|device|client|terminal){_SUFFIX}")
_CONNECTION = re.compile(r"(ue |c[ -]?)?rnti")
_PLACE = re.compile(rf"(n?r? ?cell|pci|enb|gnb|bs|node|cc|carrier|flow|id){_SUFFIX}")
_STRETCHES, _STRETCH_ROWS = 20, 500  # looked at, spread over the file
_MOST_HANDOVERS = 0.2  # back to an earlier cell, as a share of the rows
_MOST_SHOWN = 5


def row_filter(layout: Layout, where: Where | None) -> Callable[[list[str]], bool] | None:
    """Whether a row has the values of `where`."""
    if where is None:
        return None
    if not isinstance(where, Mapping) or not all(
        isinstance(value, str | int | float | np.number) for value in where.values()
    ):
        raise InputError(
            f'where must give columns a value each, as {{"rnti": 70}}, not {brief(where)}'
        )
    wanted = [(_index(layout, key), _identity(str(value))) for key, value in where.items()]
    return lambda row: all(i < len(row) and _identity(row[i]) == value for i, value in wanted)


def no_such_rows(layout: Layout, where: Where, sample: list[list[str]]) -> InputError:
    found = [f"{brief(k)} has {_listed(column_of(sample, _index(layout, k)))}" for k in where]
    return InputError(f"no row fits where={brief(dict(where))}; {', and '.join(found)}")


def warn_if_mixed(source: Source, layout: Layout, lines: NDArray[np.int64]) -> None:
    """`lines` are those whose samples are used."""
    step = max(len(lines) // _STRETCHES, _STRETCH_ROWS)
    numbers = lines[np.arange(len(lines)) % step < _STRETCH_ROWS]
    rows = [split_fields(source.lines[number - 1], layout.delimiter) for number in numbers]
    rows = [row for row in rows if len(row) >= layout.width]
    columns = [[row[index].strip() for row in rows] for index in range(layout.width)]
    labels = dict(enumerate(layout.labels))
    clock = next((i for i, label in labels.items() if re.search(TIME, label)), 0)
    others = [index for index in range(layout.width) if index not in layout.indices]
    mixed = [index for index in others if _names_several(labels.get(index, ""), columns[index])]
    if clock != layout.indices[-1] and (not labels or re.search(TIME, labels[clock])):
        mixed += [index for index in others if _take_turns(columns[clock], columns[index])]
    if mixed:
        key = layout.names[mixed[0]].strip() if labels.get(mixed[0]) else mixed[0] + 1
        fields = [field for field in columns[mixed[0]] if _identity(field)]
        source.warn(
            f"its rows seem to mix several users or cells, since column {brief(key)} has "
            f"{_listed(fields)}. Choose one, as with where={brief({key: fields[0]})}"
        )


def _names_several(label: str, fields: list[str]) -> bool:
    """A lone user may get a new connection or place, but seldom returns to an earlier one."""
    if not any(kind.fullmatch(label) for kind in (_USER, _CONNECTION, _PLACE)):
        return False
    named = list(filter(None, map(_identity, fields)))
    returns = sum(a != b for a, b in pairwise(named)) - max(len(set(named)) - 1, 0)
    if _USER.fullmatch(label):
        return len(set(named)) > 1
    return returns > (0 if _CONNECTION.fullmatch(label) else max(1, _MOST_HANDOVERS * len(named)))


def _take_turns(times: list[str], fields: list[str]) -> bool:
    """Whether nearly every time has one row for each of the same few values."""
    at_time = defaultdict(list)
    for time, field in zip(times, fields, strict=True):
        at_time[time].append(field)
    if not 1 < len(at_time) < len(times):
        return False
    ((usual, count),) = Counter(tuple(sorted(each)) for each in at_time.values()).most_common(1)
    are_distinct = len(set(map(_identity, usual)) - {""}) == len(usual) > 1
    return are_distinct and count > 0.75 * len(at_time)


def _index(layout: Layout, key: str | int) -> int:
    # TOML's keys are always text.
    is_number = isinstance(key, str) and key.isdecimal() and key not in layout.labels
    column = Column("a key of where", int(key) if is_number else key)
    column.check()
    if column.label and not layout.names:
        raise InputError("it has no header, so where must give its columns by number, from 1")
    return chosen_index(layout, column)


@lru_cache(maxsize=2**14)
def _identity(field: str) -> str:
    """70, 070 and 70.0 are one, and a field with no value is empty."""
    label = as_label(field)
    whole = re.fullmatch(r"0*(\d+)([.,]0*)?", label)
    return whole[1] if whole else "" if is_missing(label) else label


def _listed(fields: Sequence[str]) -> str:
    distinct = [brief(field) for field in dict.fromkeys(map(str.strip, fields))]
    return ", ".join(distinct[:_MOST_SHOWN]) + (" and more" if distinct[_MOST_SHOWN:] else "")
