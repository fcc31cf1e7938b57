"""Progress bars, which show only where someone is watching: on a terminal or in a notebook."""

import html
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from importlib import import_module

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

Advance = Callable[[int], None]
# A terminal has room for one live display, so a bar within another joins it.
_shown: ContextVar[Progress | None] = ContextVar("shown", default=None)


def progress_bar(label: str, total: int) -> AbstractContextManager[Advance]:
    """It gives the function that advances the bar."""
    console = Console(stderr=True)
    if console.is_jupyter:
        return _in_a_notebook(label, total)
    return _on_a_terminal(console, label, total) if console.is_terminal else no_bar()


def no_bar() -> AbstractContextManager[Advance]:
    return nullcontext(lambda steps: None)


@contextmanager
def _on_a_terminal(console: Console, label: str, total: int) -> Iterator[Advance]:
    with ExitStack() as stack:
        if (bars := _shown.get()) is None:
            bars = Progress(console=console, transient=True, redirect_stdout=Console().is_terminal)
            stack.callback(_shown.reset, _shown.set(stack.enter_context(bars)))
        task = bars.add_task(escape(label), total=total)
        stack.callback(bars.remove_task, task)
        yield partial(bars.advance, task)


@contextmanager
def _in_a_notebook(label: str, total: int) -> Iterator[Advance]:
    """In plain HTML, since Rich's own bar needs ipywidgets there."""
    display = import_module("IPython.display").display
    handle, done = display({"text/plain": ""}, raw=True, display_id=True), 0

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        bar = f'{html.escape(label)} <progress value="{done}" max="{total}"></progress>'
        handle.update({"text/html": bar}, raw=True)

    try:
        advance(0)
        yield advance
    finally:
        handle.update({"text/plain": ""}, raw=True)
