"""Finding columns by what a header calls them."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import mode

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.scenario.readers.cells import could_be_a_sample, is_number
from wsl_gym.scenario.readers.layout import Column, Layout
from wsl_gym.scenario.readers.rows import (
    BLANKS,
    DELIMITERS,
    is_comment,
    leading_lines,
    rows_after,
    split_cells,
)
from wsl_gym.scenario.readers.source import Source

_ROWS_COMPARED = 10


def possible_headers(lines: list[str]) -> Iterator[Layout]:
    for number, line in leading_lines(lines):
        for delimiter in DELIMITERS:
            names = split_cells(line.lstrip("#"), delimiter)
            yield Layout(number, delimiter, len(names), names, [])


def header_naming(source: Source, column: Column) -> Layout:
    """The header with a column's name, whatever its case and padding."""
    lines = source.lines
    headers = [header for header in possible_headers(lines) if column.label in header.labels]
    if not headers:
        raise _no_such_column(lines, column)
    # A title may hold the name too, but only the header has the shape of the rows below it.
    header = max(headers, key=lambda each: _fit(lines, each, each.labels.index(str(column.label))))
    if all(map(is_number, header.names)):
        source.warn(
            f"line {header.start} holds only numbers, but is taken as the header. If it is data, "
            f"give {column.option} as a number, without quotation marks"
        )
    return header


def header_matching(lines: list[str], columns: Sequence[Column]) -> Layout | None:
    """The header with just one label for each column's pattern, in any order."""
    for header in possible_headers(lines):
        found = [_matches(header, column) for column in columns]
        indices = [matches[0] for matches in found if len(matches) == 1]
        if len(set(indices)) == len(columns) and _heads_numbers(lines, header, indices):
            return header._replace(indices=indices)
    return None


def with_columns(layout: Layout, columns: Sequence[Column]) -> Layout:
    """Place the chosen columns, and then the others among those that are left."""
    chosen = [None if c.choice is None else chosen_index(layout, c) for c in columns]
    left = [index for index in range(layout.width) if index not in chosen]
    indices = [
        _only_candidate(layout, column, left) if index is None else index
        for column, index in zip(columns, chosen, strict=True)
    ]
    if len(set(indices)) < len(indices):
        raise InputError(f"{' and '.join(c.option for c in columns)} must be different columns")
    return layout._replace(indices=indices)


def refuse_rival_columns(lines: list[str], columns: Sequence[Column]) -> None:
    """Say so if the header has several labels that could be one of the columns."""
    header = likeliest_header(lines)
    if header is None:
        return
    for column in columns:
        if len(_matches(header, column)) > 1:
            raise _rivals(header, column, _matches(header, column))


def likeliest_header(lines: list[str]) -> Layout | None:
    """The line as wide as the data that has the most words, if it has more than the data."""
    leading = [line for _, line in leading_lines(lines) if not is_comment(line.strip())]

    def numbers(delimiter: str) -> int:
        return sum(is_number(cell) for line in leading for cell in split_cells(line, delimiter))

    def words(row: list[str]) -> int:
        return sum(not could_be_a_sample(cell) for cell in row)

    delimiter = max(DELIMITERS, key=numbers)
    rows = [split_cells(line, delimiter) for line in leading]
    data = [(len(row), words(row)) for row in rows if any(map(is_number, row))]
    width, usual_words = mode(data[::-1]) if data else (1, 0)
    headers = [
        header
        for header in possible_headers(lines)
        if (header.delimiter == delimiter or not data)
        and header.width >= width
        and words(header.names) > usual_words
    ]
    return max(
        headers,
        key=lambda each: (not is_comment(lines[each.start - 1].strip()), words(each.names)),
        default=None,
    )


def _matches(header: Layout, column: Column) -> list[int]:
    return [i for i, label in enumerate(header.labels) if re.search(column.pattern, label)]


def chosen_index(layout: Layout, column: Column) -> int:
    if column.position is not None:
        if column.position >= layout.width:
            raise InputError(
                f"{column.option} is {column.choice}, but it has {layout.width} column(s)"
            )
        return column.position
    indices = [i for i, label in enumerate(layout.labels) if label == column.label]
    if not indices:
        raise _unknown_name(layout, column)
    if len(indices) > 1:
        raise InputError(
            f"line {layout.start}: {len(indices)} columns are named {brief(column.choice)}; "
            f"give {column.option} as a number"
        )
    return indices[0]


def _only_candidate(layout: Layout, column: Column, left: list[int]) -> int:
    candidates = left if len(left) == 1 else [i for i in _matches(layout, column) if i in left]
    if len(candidates) > 1:
        raise _rivals(layout, column, candidates)
    if not candidates:
        raise InputError(f"it has {layout.width} column(s), so {column.option} must be given too")
    return candidates[0]


def _rivals(header: Layout, column: Column, indices: list[int]) -> InputError:
    names = " or ".join(brief(header.names[index].strip()) for index in indices[:20])
    return InputError(f"line {header.start}: {column.option} could be {names}; give one of them")


def _heads_numbers(lines: list[str], header: Layout, indices: list[int]) -> bool:
    below = islice(rows_after(lines, header.start, header.delimiter), _ROWS_COMPARED)
    rows = [row for _, row in below]
    return (
        not is_comment(lines[header.start - 1].strip())
        and any(len(row) == header.width for row in rows)
        and all(could_be_a_sample(rows[0][i]) for i in indices if i < len(rows[0]))
    )


def _fit(lines: list[str], header: Layout, index: int) -> tuple[bool, bool, int, bool]:
    following = islice(leading_lines(lines, header.start), _ROWS_COMPARED)
    whole = (line for _, line in following if line.count('"') % 2 == 0)
    below = [split_cells(line, header.delimiter) for line in whole]
    first = next((row for row in below if not is_comment(row[0].strip()) and any(row)), [])
    return (
        not is_comment(lines[header.start - 1].strip()),
        len(first) > index and could_be_a_sample(first[index]),
        sum(len(row) == header.width for row in below),
        header.delimiter != BLANKS,
    )


def _no_such_column(lines: list[str], column: Column) -> InputError:
    header = likeliest_header(lines)
    if header:
        return _unknown_name(header, column)
    return InputError(
        f"it has no header, so no column is named {brief(column.choice)}; "
        f"take one by its number, as in {column.option}=1 for the first"
    )


def _unknown_name(header: Layout, column: Column) -> InputError:
    names = [brief(name.strip())[1:-1] for name in header.names[:50] if name.strip()]
    try:
        check_names([column.choice], names, "column")
    except InputError as error:
        return error
    return InputError(f"no header names the column {brief(column.choice)}")
