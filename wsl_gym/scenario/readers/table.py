"""Reading columns of numbers from delimited text, as loggers, people and spreadsheets write it."""

from collections.abc import Sequence
from itertools import compress

from wsl_gym.errors import InputError
from wsl_gym.scenario.readers import headers, positions
from wsl_gym.scenario.readers.cells import Columns, to_numbers
from wsl_gym.scenario.readers.layout import Column, Layout, NoSuchColumnsError
from wsl_gym.scenario.readers.rows import BLANKS, as_label, rows_after, without_empty_ends
from wsl_gym.scenario.readers.source import Source


def read_samples(source: Source, columns: Sequence[Column], decimal: str | None) -> Columns:
    return read_rows(source, find_layout(source, columns, decimal), decimal)


def find_layout(source: Source, columns: Sequence[Column], decimal: str | None) -> Layout:
    for column in columns:
        column.check()
    named = [column for column in columns if column.label]
    numbered = [column.position for column in columns if column.position is not None]
    if named:
        return headers.with_columns(headers.header_naming(source, named[0]), columns)
    if numbered:
        return headers.with_columns(positions.numbers_at(source, numbered, decimal), columns)
    header = headers.header_matching(source.lines, columns) if len(columns) > 1 else None
    try:
        return header or positions.exactly_numbers(source.lines, len(columns))
    except NoSuchColumnsError as error:
        headers.refuse_rival_columns(source.lines, columns)
        options = " and ".join(column.option for column in columns)
        raise NoSuchColumnsError(
            f"{error}; if it has other columns, give {options}, by name or by number from 1"
        ) from None


def read_rows(source: Source, layout: Layout, decimal: str | None) -> Columns:
    numbers, cells = [], []
    for number, row in rows_after(source.lines, layout.start, layout.delimiter):
        if len(row) != layout.width:
            row = _fitted(row, layout.width, number, layout.delimiter)
        numbers.append(number)
        for index in layout.indices:
            cells.append(row[index])
    columns = [cells[k :: len(layout.indices)] for k in range(len(layout.indices))]
    repeats = _repeats_of_header(columns[0], layout)
    if repeats:
        kept = [cell not in repeats for cell in columns[0]]
        numbers = list(compress(numbers, kept))
        columns = [list(compress(column, kept)) for column in columns]
    return to_numbers(columns, numbers, layout.delimiter, decimal)


def _fitted(row: list[str], width: int, number: int, delimiter: str) -> list[str]:
    """A row of another length is safe only if no cell can have shifted."""
    row = without_empty_ends(row, width)
    if len(row) > width or (delimiter == BLANKS and len(row) < width):
        raise InputError(
            f"line {number}: it has {len(row)} cells, not {width}, "
            "so its columns cannot be told apart"
        )
    return row + [""] * (width - len(row))


def _repeats_of_header(cells: list[str], layout: Layout) -> set[str]:
    """Joined logs repeat their header."""
    label = dict(enumerate(layout.labels)).get(layout.indices[0])
    if not label:
        return set()
    return {cell for cell in set(cells) if not cell[:1].isdigit() and as_label(cell) == label}
