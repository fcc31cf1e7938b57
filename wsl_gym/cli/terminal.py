"""Progress bars and tables. Nothing printed is read as markup."""

import textwrap
from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from wsl_gym.progress import progress_bar as progress_bar

WIDTH, _WIDEST = 80, 100
_NARROWEST_NAME = 16


def say(text: str = "") -> None:
    _console().print(Text(text))


def print_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    say()
    _console().print(table)


def print_wide_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """In up to 100 columns. No figure is broken: what a terminal has no room for goes below."""
    console = Console()
    console.width = min(console.width, _WIDEST) if console.is_terminal else _WIDEST
    names, *columns = (_stacked(*column) for column in zip(headers, *rows, strict=True))
    room = console.width - min(_width(names), _NARROWEST_NAME)
    groups: list[list[list[str]]] = [[]]
    for column in columns:
        if groups[-1] and sum(_width(each) + 1 for each in [*groups[-1], column]) > room:
            groups.append([])
        groups[-1].append(column)
    for group in groups:
        airy = _width(names) + sum(_width(each) + 2 for each in group) <= console.width
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, airy))
        table.add_column(Text(names[0]), overflow="fold")
        for header, *_ in group:
            table.add_column(Text(header), justify="right", no_wrap=True)
        for row in list(zip(names, *group, strict=True))[1:]:
            table.add_row(*map(Text, row))
        say()
        console.print(table)


def _stacked(header: str, *entries: str) -> list[str]:
    """A column whose header takes as many lines as it needs to be no wider than its entries."""
    words = header.replace("-", "- ").split()
    lines = textwrap.wrap(header, _width([*words, *entries]), break_long_words=False)
    return ["\n".join(lines), *entries]


def _width(texts: Sequence[str]) -> int:
    return max(cell_len(line) for text in texts for line in text.split("\n"))


def _console() -> Console:
    console = Console()
    console.width = min(console.width, WIDTH)
    return console
