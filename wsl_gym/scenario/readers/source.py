"""A file being read: its lines, and errors and warnings that name it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from wsl_gym.files import PathLike, blamed_on
from wsl_gym.scenario.readers.rows import split_lines
from wsl_gym.scenario.readers.text import read_text


class Source(NamedTuple):
    path: PathLike
    lines: list[str]

    def warn(self, message: str) -> None:
        logging.getLogger("wsl_gym").warning("%r: %s", str(self.path), message)


@contextmanager
def opened(path: PathLike) -> Iterator[Source]:
    with blamed_on(path):
        yield Source(path, split_lines(read_text(path)))


def name_lines(numbers: Sequence[int]) -> str:
    """The start of a message about one line or many."""
    return f"line {numbers[0]}" + (f" and {len(numbers) - 1:,} more" if len(numbers) > 1 else "")
