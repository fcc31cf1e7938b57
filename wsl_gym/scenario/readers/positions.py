"""Finding columns by their position, with or without a header above them."""

from collections.abc import Sequence

from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.readers.cells import could_be_a_sample, is_number
from wsl_gym.scenario.readers.layout import Layout, NoSuchColumnsError
from wsl_gym.scenario.readers.rows import (
    BLANKS,
    DELIMITERS,
    is_comment,
    leading_lines,
    split_cells,
    without_empty_ends,
)
from wsl_gym.scenario.readers.source import Source

# Where blanks and commas would both split a row into numbers, the commas are decimal marks.
_DELIMITERS_COMMA_LAST = sorted(DELIMITERS, key=lambda delimiter: delimiter == ",")


def exactly_numbers(lines: list[str], width: int) -> Layout:
    """A table that has `width` columns of numbers and no others."""
    leading = _leading_content(lines)

    def rows(delimiter: str) -> list[list[str]]:
        return [without_empty_ends(split_cells(line, delimiter), width) for _, line in leading]

    def fitting(delimiter: str) -> list[bool]:
        return [len(row) == width and _are_samples(row) for row in rows(delimiter)]

    delimiter = max(DELIMITERS, key=lambda each: sum(fitting(each)))
    if not any(fitting(delimiter)):
        raise NoSuchColumnsError(f"no line near its start holds exactly {width} number(s)")
    first = _with_damaged_rows(rows(delimiter), fitting(delimiter).index(True), width)
    start = leading[first][0] - 1
    names = _names_above(lines, start, delimiter)
    return Layout(start, delimiter, width, names if len(names) == width else [], [*range(width)])


def numbers_at(source: Source, positions: Sequence[int], decimal: str | None) -> Layout:
    """A table of any width that has numbers at these positions."""
    leading = _leading_content(source.lines)
    commas_are_decimal = decimal == "," and not any('"' in line for _, line in leading)
    splits = {
        delimiter: [split_cells(line, delimiter) for _, line in leading]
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
        first = _with_damaged_rows(rows, data[0], len(rows[data[0]]))
    start, width = leading[first][0] - 1, max(len(rows[i]) for i in data)
    names = _names_above(source.lines, start, delimiter)
    if len(names) < len(without_empty_ends(rows[data[0]], 1)):
        names = []
    elif len(rows[data[0]]) <= len(names) < width:
        width = len(names)  # so that a row with a cell too many is refused
    if delimiter == "," and width == 2 and list(positions) == [0] and not (names or decimal):
        _refuse_possible_decimal_commas([leading[index] for index in data])
    return Layout(start, delimiter, width, names[:width], [])


def _leading_content(lines: list[str]) -> list[tuple[int, str]]:
    leading = leading_lines(lines)
    return [(n, line.split(" #")[0]) for n, line in leading if not is_comment(line.strip())]


def _are_samples(row: list[str]) -> bool:
    return all(map(could_be_a_sample, row)) and any(map(is_number, row))


def _with_damaged_rows(rows: list[list[str]], first: int, width: int) -> int:
    """Damaged lines just above the data must be reported, not skipped as a title."""

    def is_damaged_data(row: list[str]) -> bool:
        return all(map(could_be_a_sample, row)) or (len(row) == width and any(map(is_number, row)))

    while first and is_damaged_data(rows[first - 1]):
        first -= 1
    return first


def _has_words_above_numbers(row: list[str], below: list[list[str]]) -> bool:
    return bool(below) and any(
        not could_be_a_sample(cell)
        and all(index < len(other) and is_number(other[index]) for other in below)
        for index, cell in enumerate(row)
    )


def _names_above(lines: list[str], start: int, delimiter: str) -> list[str]:
    above = next((line for line in reversed(lines[:start]) if line.strip()), None)
    return [] if above is None else split_cells(above[:100_000].lstrip("#%"), delimiter)


def _refuse_possible_decimal_commas(lines: list[tuple[int, str]]) -> None:
    if all(is_number(line) and "." not in line for _, line in lines):
        number, line = next((number, line) for number, line in lines if "," in line)
        raise InputError(
            f'line {number}: {brief(line)} could be two columns or one number; give decimal="." '
            'or decimal=","'
        )
