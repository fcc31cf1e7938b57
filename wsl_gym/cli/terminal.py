"""Progress bars and tables. Nothing printed is read as markup."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from rich import box
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

WIDTH = 80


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


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields the function that advances the bar. It shows only on a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda steps: None
        return
    with Progress(console=console, transient=True, redirect_stdout=Console().is_terminal) as bar:
        yield partial(bar.advance, bar.add_task(escape(label), total=total))


def _console() -> Console:
    console = Console()
    console.width = min(console.width, WIDTH)
    return console
