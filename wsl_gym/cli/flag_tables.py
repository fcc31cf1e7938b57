"""Flags made from a table of settings."""

from collections.abc import Callable
from typing import Any

import click

from wsl_gym.cli.whole_numbers import whole_option

Command = Callable[..., Any]
# For each setting: its type, its placeholder in the help, and its help.
FlagTable = dict[str, tuple[Any, str, str]]


def with_flags(command: Command, table: FlagTable, hidden: bool = False) -> Command:
    for name, (kind, metavar, text) in reversed(table.items()):
        flag = "--" + name.replace("_", "-")
        settings: dict[str, Any] = {"metavar": metavar, "help": text, "hidden": hidden}
        if kind is int:
            command = whole_option(flag, **settings)(command)
        else:
            command = click.option(flag, type=kind, **settings)(command)
    return command
