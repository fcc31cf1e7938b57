"""The columns that a reader asks for, and where they were found."""

from typing import NamedTuple

from wsl_gym.errors import InputError, brief, whole_number
from wsl_gym.scenario.readers.rows import as_label

_MAX_COLUMN = 100_000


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
    names: list[str]  # the header's cells; none without a header
    indices: list[int]  # of the columns asked for

    @property
    def labels(self) -> list[str]:
        return [as_label(name) for name in self.names]


class NoSuchColumnsError(InputError):
    """The file does not have the shape that was tried."""
