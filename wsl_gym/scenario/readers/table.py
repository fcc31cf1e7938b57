"""Finding columns in delimited text, as loggers, people and spreadsheets write it."""

import re
from collections.abc import Iterator, Sequence
from itertools import compress, islice
from typing import NamedTuple

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.scenario.readers.cells import Columns, could_be_a_sample, is_number, to_numbers
from wsl_gym.scenario.readers.rows import (
    BLANKS,
    DELIMITERS,
    as_label,
    is_comment,
    leading_lines,
    rows_after,
    split_cells,
    split_lines,
    without_empty_ends,
)


class _Header(NamedTuple):
    line: int
    delimiter: str
    labels: list[str]


def named_column(text: str, name: str, decimal: str | None = None) -> Columns:
    """The column under a header, whatever its case and padding. Lines above it are skipped."""
    if not isinstance(name, str) or not as_label(name):
        raise InputError(f"column must be a header's text, not {brief(name)}")
    lines, wanted = split_lines(text), as_label(name)
    headers = [header for header in _possible_headers(lines) if wanted in header.labels]
    if not headers:
        raise _no_such_column(lines, name)
    # A title may hold the name too, but only the header has the shape of the rows below it.
    start, delimiter, labels = max(headers, key=lambda header: _fit(lines, wanted, *header))
    if labels.count(wanted) > 1:
        raise InputError(f"line {start}: {labels.count(wanted)} columns are named {brief(name)}")
    return _under_header(lines, _Header(start, delimiter, labels), [labels.index(wanted)], decimal)


def bare_columns(text: str, roles: Sequence[str], decimal: str | None = None) -> Columns:
    """A column for each role, in order. A title and a header are optional.

    A role is a pattern. If a header has one label for each, its columns may be in any order and
    have others beside them.
    """
    lines, width = split_lines(text), len(roles)
    for header in _possible_headers(lines) if width > 1 else ():
        found = [[i for i, name in enumerate(header.labels) if re.search(r, name)] for r in roles]
        indices = [matches[0] for matches in found if len(matches) == 1]
        if len(set(indices)) == width and _heads_numbers(lines, header, indices):
            return _under_header(lines, header, indices, decimal)
    start, delimiter = _first_numbers(lines, width)
    numbers, cells = [], []
    for number, row in rows_after(lines, start - 1, delimiter):
        if len(row) != width:
            row = _fitted(row, width, number, delimiter)
        numbers.append(number)
        cells += row
    return to_numbers([cells[k::width] for k in range(width)], numbers, delimiter, decimal)


def _possible_headers(lines: list[str]) -> Iterator[_Header]:
    for number, line in leading_lines(lines):
        for delimiter in DELIMITERS:
            yield _Header(
                number, delimiter, [as_label(c) for c in split_cells(line.lstrip("#"), delimiter)]
            )


def _heads_numbers(lines: list[str], header: _Header, indices: list[int]) -> bool:
    _, row = next(rows_after(lines, header.line, header.delimiter), (0, []))
    fits = len(row) == len(header.labels) and not is_comment(lines[header.line - 1].strip())
    return fits and all(could_be_a_sample(row[index]) for index in indices)


def _under_header(
    lines: list[str], header: _Header, indices: list[int], decimal: str | None
) -> Columns:
    start, delimiter, labels = header
    numbers, cells = [], []
    for number, row in rows_after(lines, start, delimiter):
        if len(row) != len(labels):
            row = _fitted(row, len(labels), number, delimiter)
        numbers.append(number)
        for index in indices:
            cells.append(row[index])
    columns = [cells[k :: len(indices)] for k in range(len(indices))]
    # Joined logs repeat their header.
    words = (cell for cell in set(columns[0]) if not cell[:1].isdigit())
    repeats = {cell for cell in words if as_label(cell) == labels[indices[0]]}
    if repeats:
        kept = [cell not in repeats for cell in columns[0]]
        numbers, columns = list(compress(numbers, kept)), [list(compress(c, kept)) for c in columns]
    return to_numbers(columns, numbers, delimiter, decimal)


def _fit(
    lines: list[str], wanted: str, start: int, delimiter: str, labels: list[str]
) -> tuple[bool, bool, int, bool]:
    below = [split_cells(line, delimiter) for _, line in islice(leading_lines(lines, start), 10)]
    index = labels.index(wanted)
    first = next((row for row in below if not is_comment(row[0].strip()) and any(row)), [])
    return (
        not is_comment(lines[start - 1].strip()),
        len(first) > index and could_be_a_sample(first[index]),
        sum(len(row) == len(labels) for row in below),
        delimiter != BLANKS,
    )


def _no_such_column(lines: list[str], name: str) -> InputError:
    splits = (split_cells(line, d) for _, line in leading_lines(lines) for d in DELIMITERS[:-1])
    header = [cell.strip() for cell in max(splits, key=len)[:50] if cell.strip()]
    try:
        check_names([name], [brief(cell)[1:-1] for cell in header], "column")
    except InputError as error:
        return error
    return InputError(f"no header names the column {brief(name)}")


def _fitted(row: list[str], width: int, number: int, delimiter: str) -> list[str]:
    """A row of another length is safe only if no cell can have shifted."""
    row = without_empty_ends(row, width)
    if len(row) > width or (delimiter == BLANKS and len(row) < width):
        raise InputError(
            f"line {number}: it has {len(row)} cells, not {width}, "
            "so its columns cannot be told apart"
        )
    return row + [""] * (width - len(row))


def _first_numbers(lines: list[str], width: int) -> tuple[int, str]:
    """The first line of data, and its delimiter."""
    leading = [(n, line) for n, line in leading_lines(lines) if not is_comment(line.strip())]

    def rows(delimiter: str) -> list[list[str]]:
        splits = (split_cells(line.split(" #")[0], delimiter) for _, line in leading)
        return [without_empty_ends(row, width) for row in splits]

    def fitting(delimiter: str) -> list[bool]:
        return [
            len(row) == width and all(map(could_be_a_sample, row)) and any(map(is_number, row))
            for row in rows(delimiter)
        ]

    def is_damaged_data(row: list[str]) -> bool:
        numbers = list(map(is_number, row))
        return all(map(could_be_a_sample, row)) or (len(row) == width and any(numbers))

    delimiter = max(DELIMITERS, key=lambda each: sum(fitting(each)))
    if not any(fitting(delimiter)):
        raise InputError(f"no line near its start holds exactly {width} number(s)")
    # Damaged lines just above must be reported, not skipped as a title.
    start, above = fitting(delimiter).index(True), rows(delimiter)
    while start and is_damaged_data(above[start - 1]):
        start -= 1
    return leading[start][0], delimiter
