"""Rows with fewer fields than the table has columns.

Such a row may lack its last fields, or one in the middle, as ns-3's uplink rows do. In the second
case every later field stands under the wrong name. A field is therefore read only if the kinds of
field that the columns hold (numbers, words, blanks) leave it no other column to belong to.
"""

from enum import Enum, auto
from functools import lru_cache

from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.readers.columns import Layout
from wsl_gym.scenario.readers.fields import BLANKS, could_be_a_sample, without_empty_ends
from wsl_gym.scenario.readers.text import Source, name_lines


class _Kind(Enum):
    BLANK = auto()
    NUMBER = auto()
    WORD = auto()


@lru_cache(maxsize=2**14)
def _kind(field: str) -> _Kind:
    if not field.strip():
        return _Kind.BLANK
    return _Kind.NUMBER if could_be_a_sample(field) else _Kind.WORD


def warn_of_padded_rows(source: Source, layout: Layout, sample: list[list[str]]) -> None:
    """A spreadsheet pads short rows with blanks. The trace left is one type of row with a gap."""
    rows = [row for row in sample if len(row) == layout.width and row[layout.indices[-1]].strip()]
    columns = list(zip(*rows, strict=True))
    for types in columns:
        names = sorted(set(types))
        if len(names) != 2 or any(_kind(name) is not _Kind.WORD for name in names):
            continue
        for column in columns:
            kinds = set(zip(types, map(_kind, column), strict=True))
            for name, other in (names, names[::-1]):
                if kinds == {(name, _Kind.BLANK), (other, _Kind.NUMBER)}:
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
        whole = row[:-1] if cut_off else row
        placed = min(self._fields_placed(row), len(whole))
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

    def _fields_placed(self, row: list[str]) -> int:
        """How many of the first fields can only be in the column where they stand."""
        kinds = tuple(map(_kind, row))
        if kinds not in self._placed:
            columns = self._last_possible_columns(kinds) if self._fits_from_the_left(row) else []
            # A row is taken to begin with its first field.
            self._placed[kinds] = max(1, sum(i == column for i, column in enumerate(columns)))
        return self._placed[kinds]

    def _last_possible_columns(self, kinds: tuple[_Kind, ...]) -> list[int]:
        free = reversed(range(self.width))
        return [next(i for i in free if self._holds(i, kind)) for kind in reversed(kinds)][::-1]

    def _fits_from_the_left(self, row: list[str]) -> bool:
        return all(self._holds(index, _kind(field)) for index, field in enumerate(row))

    def _holds(self, index: int, kind: _Kind) -> bool:
        seen = self._kinds[index]
        if not seen or kind is _Kind.BLANK:
            return True
        return kind in seen or (kind is _Kind.WORD and seen == {_Kind.BLANK})
