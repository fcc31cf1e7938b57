"""The files that a command is asked to write."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wsl_gym.errors import InputError

if TYPE_CHECKING:
    from wsl_gym.reports.entries import Results


def table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for name in ("Markdown", "LaTeX"):
        text = f"Save a {name} table, with the best in bold."
        command = click.option(f"--{name.lower()}", metavar="FILE", help=text)(command)
    return command


def check_paths(paths: dict[str, str | Path | None]) -> None:
    """Before the work. The keys say where each path came from."""
    from wsl_gym.files import check_writable

    taken: dict[Path, str] = {}
    for origin, path in paths.items():
        if path is not None:
            if (first := taken.setdefault(Path(path).resolve(), origin)) != origin:
                raise InputError(f"{first} and {origin} need different files")
            check_writable(path)


def write_tables(results: "Results", flags: dict[str, Any]) -> None:
    from wsl_gym.files import write_atomically
    from wsl_gym.reports import to_latex, to_markdown
    from wsl_gym.reports.columns import main_metrics
    from wsl_gym.reports.entries import entries_of

    main = main_metrics(entry.result for entry in entries_of(results))
    further = ["slowdown", "flow_throughput", "fairness"] if flags.get("full") else []
    metrics = list(dict.fromkeys([*main, flags["metric"], *further]))
    for flag, write in (("latex", to_latex), ("markdown", to_markdown)):
        if flags[flag]:
            write_atomically(flags[flag], write(results, metrics))
