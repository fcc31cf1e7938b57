"""Finding the columns that a reader asks for, by a header's names or by their positions."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import mode
from typing import NamedTuple, NoReturn

from wsl_gym.errors import InputError, brief, check_names, whole_number
from wsl_gym.scenario.readers.fields import (
    BLANKS,
    DELIMITERS,
    as_label,
    could_be_a_sample,
    is_comment,
    is_number,
    leading_lines,
    rows_after,
    split_fields,
    without_empty_ends,
)
from wsl_gym.scenario.readers.text import Source

_MAX_COLUMN = 100_000
_ROWS_COMPARED = 10
# Where blanks and commas would both split a row into numbers, the commas are decimal marks.
_DELIMITERS_COMMA_LAST = sorted(DELIMITERS, key=lambda delimiter: delimiter == ",")


class Column(NamedTuple):
    option: str  # the reader's argument that chooses it
    choice: str | int | None  # a header's text, a number from 1, or None to have it found
    pattern: str = ""  # how to know it in a header when there is no choice

    @property
    def label(self) -> str | None:
        return as_label(self.choice) if isinstance(self.choice, str) else None

    @property
    def position(self) -> int | None:
        """The index in a row, if the column was chosen by number."""
        if self.choice is None or self.label is not None:
            return None
        return whole_number(self.option, self.choice, 1, _MAX_COLUMN) - 1

    def check(self) -> None:
        if not (self.label or self.position is not None or (self.choice is None and self.pattern)):
            raise InputError(
                f"{self.option} must be a header's text or a column's number, "
                f"not {brief(self.choice)}"
            )


class Layout(NamedTuple):
    start: int  # the number of lines above the data
    delimiter: str
    width: int
    names: list[str]  # the header's fields; none without a header
    indices: list[int]  # of the columns asked for

    @property
    def labels(self) -> list[str]:
        return [as_label(name) for name in self.names]

    @property
    def first_label(self) -> str:
        """That of the first column asked for; empty without a header."""
        return dict(enumerate(self.labels)).get(self.indices[0], "")


class NoSuchColumnsError(InputError):
    """The file does not have the shape that was tried."""


def find_layout(source: Source, columns: Sequence[Column], decimal: str | None) -> Layout:
    for column in columns:
        column.check()
    named = [column for column in columns if column.label]
    numbered = [column.position for column in columns if column.position is not None]
    if named:
        return with_columns(header_naming(source, named[0]), columns)
    if numbered:
        return with_columns(numbers_at(source, numbered, decimal), columns)
    header = header_matching(source.lines, columns) if len(columns) > 1 else None
    try:
        return header or exactly_numbers(source.lines, len(columns))
    except NoSuchColumnsError as error:
        refuse_rival_columns(source.lines, columns)
        options = " and ".join(column.option for column in columns)
        raise NoSuchColumnsError(
            f"{error}; if it has other columns, give {options}, by name or by number from 1"
        ) from None


def possible_headers(lines: list[str]) -> Iterator[Layout]:
    for number, line in leading_lines(lines):
        for delimiter in DELIMITERS:
            names = split_fields(line.lstrip("#"), delimiter)
            yield Layout(number, delimiter, len(names), names, [])


def header_naming(source: Source, column: Column) -> Layout:
    """The header with a column's name, whatever its case and padding."""
    lines = source.lines
    headers = [header for header in possible_headers(lines) if column.label in header.labels]
    if not headers:
        _refuse_name(likeliest_header(lines), column)
    # A title may hold the name too, but only the header has the shape of the rows below it.
    header = max(headers, key=lambda each: _likeness_to_header(lines, each, column))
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
    if header := likeliest_header(lines):
        for column in columns:
            _refuse_rivals(header, column, _matches(header, column))


def likeliest_header(lines: list[str]) -> Layout | None:
    """The line as wide as the data that has the most words, if it has more than the data."""
    leading = [line for _, line in leading_lines(lines) if not is_comment(line)]

    def numbers(delimiter: str) -> int:
        return sum(is_number(field) for line in leading for field in split_fields(line, delimiter))

    def words(row: list[str]) -> int:
        return sum(not could_be_a_sample(field) for field in row)

    delimiter = max(DELIMITERS, key=numbers)
    rows = [split_fields(line, delimiter) for line in leading]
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
        key=lambda each: (not is_comment(lines[each.start - 1]), words(each.names)),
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
        _refuse_name(layout, column)
    if len(indices) > 1:
        raise InputError(
            f"line {layout.start}: {len(indices)} columns are named {brief(column.choice)}; "
            f"give {column.option} as a number"
        )
    return indices[0]


def _only_candidate(layout: Layout, column: Column, left: list[int]) -> int:
    candidates = left if len(left) == 1 else [i for i in _matches(layout, column) if i in left]
    _refuse_rivals(layout, column, candidates)
    if not candidates:
        raise InputError(f"it has {layout.width} column(s), so {column.option} must be given too")
    return candidates[0]


def _refuse_rivals(header: Layout, column: Column, indices: list[int]) -> None:
    if len(indices) > 1:
        names = " or ".join(brief(header.names[index].strip()) for index in indices[:20])
        raise InputError(f"line {header.start}: {column.option} could be {names}; give one of them")


def _heads_numbers(lines: list[str], header: Layout, indices: list[int]) -> bool:
    below = islice(rows_after(lines, header.start, header.delimiter), _ROWS_COMPARED)
    rows = [row for _, row in below]
    return (
        not is_comment(lines[header.start - 1])
        and any(len(row) == header.width for row in rows)
        and all(could_be_a_sample(rows[0][i]) for i in indices if i < len(rows[0]))
    )


def _likeness_to_header(lines: list[str], header: Layout, column: Column) -> tuple[int, ...]:
    """Judged by the rows below the line. More is better."""
    index = header.labels.index(str(column.label))
    following = islice(leading_lines(lines, header.start), _ROWS_COMPARED)
    whole = (line for _, line in following if line.count('"') % 2 == 0)
    below = [split_fields(line, header.delimiter) for line in whole]
    first = next((row for row in below if not is_comment(row[0]) and any(row)), [])
    return (
        not is_comment(lines[header.start - 1]),
        len(first) > index and could_be_a_sample(first[index]),
        sum(len(row) == header.width for row in below),
        header.delimiter != BLANKS,
    )


def _refuse_name(header: Layout | None, column: Column) -> NoReturn:
    if header is None:
        raise InputError(
            f"it has no header, so no column is named {brief(column.choice)}; "
            f"take one by its number, as in {column.option}=1 for the first"
        )
    names = [brief(name.strip())[1:-1] for name in header.names[:50] if name.strip()]
    check_names([column.choice], names, "column")
    raise InputError(f"no header names the column {brief(column.choice)}")


def exactly_numbers(lines: list[str], width: int) -> Layout:
    """A table that has `width` columns of numbers and no others."""
    leading = _leading_content(lines)
    splits = {
        delimiter: [without_empty_ends(split_fields(line, delimiter), width) for _, line in leading]
        for delimiter in DELIMITERS
    }

    def fits(row: list[str]) -> bool:
        return len(row) == width and all(map(could_be_a_sample, row)) and any(map(is_number, row))

    delimiter = max(splits, key=lambda each: sum(map(fits, splits[each])))
    data = [index for index, row in enumerate(splits[delimiter]) if fits(row)]
    if not data:
        raise NoSuchColumnsError(f"no line near its start holds exactly {width} number(s)")
    first = _first_data_row(splits[delimiter], data[0], width)
    start = leading[first][0] - 1
    names = _names_above(lines, start, delimiter)
    return Layout(start, delimiter, width, names if len(names) == width else [], [*range(width)])


def numbers_at(source: Source, positions: Sequence[int], decimal: str | None) -> Layout:
    """A table of any width that has numbers at these positions."""
    leading = _leading_content(source.lines)
    commas_are_decimal = decimal == "," and not any('"' in line for _, line in leading)
    splits = {
        delimiter: [split_fields(line, delimiter) for _, line in leading]
        for delimiter in _DELIMITERS_COMMA_LAST
        if not (delimiter == "," and commas_are_decimal)
    }

    def fits(row: list[str], delimiter: str) -> bool:
        if len(row) <= max(positions) or not any(map(is_number, row)):
            return False
        after_commas = delimiter == BLANKS and row[0].endswith(",")
        return not after_commas and all(could_be_a_sample(row[index]) for index in positions)

    def merit(delimiter: str) -> tuple[int, bool]:
        fitting = [row for row in splits[delimiter] if fits(row, delimiter)]
        return len(fitting), any(len(row) > 1 for row in fitting)

    delimiter = max(splits, key=merit)
    rows = splits[delimiter]
    data = [index for index, row in enumerate(rows) if fits(row, delimiter)]
    if not data:
        numbers = " and ".join(str(position + 1) for position in positions)
        raise InputError(
            f"no line near its start has a number in column {numbers}; the first column is 1"
        )
    if _has_words_above_numbers(rows[data[0]], [rows[index] for index in data[1:]]):
        source.warn(f"line {leading[data[0]][0]} is unlike those below, and is taken as a title")
        del data[0]
        first = data[0]
    else:
        first = _first_data_row(rows, data[0], len(rows[data[0]]))
    start, width = leading[first][0] - 1, max(len(rows[i]) for i in data)
    names = _names_above(source.lines, start, delimiter)
    if len(names) < len(without_empty_ends(rows[data[0]], 1)):
        names = []
    elif len(rows[data[0]]) <= len(names) < width:
        width = len(names)  # so that a row with a field too many is refused
    if delimiter == "," and width == 2 and list(positions) == [0] and not (names or decimal):
        _refuse_possible_decimal_commas([leading[index] for index in data])
    return Layout(start, delimiter, width, names[:width], [])


def _leading_content(lines: list[str]) -> list[tuple[int, str]]:
    leading = leading_lines(lines)
    return [(n, line.split(" #")[0]) for n, line in leading if not is_comment(line)]


def _first_data_row(rows: list[list[str]], first: int, width: int) -> int:
    """Damaged lines just above the data must be reported, not skipped as a title."""

    def is_damaged_data(row: list[str]) -> bool:
        return all(map(could_be_a_sample, row)) or (len(row) == width and any(map(is_number, row)))

    while first and is_damaged_data(rows[first - 1]):
        first -= 1
    return first


def _has_words_above_numbers(row: list[str], below: list[list[str]]) -> bool:
    return bool(below) and any(
        not could_be_a_sample(field)
        and all(index < len(other) and is_number(other[index]) for other in below)
        for index, field in enumerate(row)
    )


def _names_above(lines: list[str], start: int, delimiter: str) -> list[str]:
    above = next((line for line in reversed(lines[:start]) if line.strip()), None)
    return [] if above is None else split_fields(above[:100_000].lstrip("#%"), delimiter)


def _refuse_possible_decimal_commas(lines: list[tuple[int, str]]) -> None:
    if all(is_number(line) and "." not in line for _, line in lines):
        number, line = next((number, line) for number, line in lines if "," in line)
        raise InputError(
            f'line {number}: {brief(line)} could be two columns or one number; give decimal="." '
            'or decimal=","'
        )
