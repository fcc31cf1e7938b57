"""The flags that choose a scenario and change it, made from the declarations of its settings."""

from functools import partial
from typing import Any, Literal, get_args, get_origin

import click

from wsl_gym.cli.options import Command, whole_option
from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.carrier import LinkAdaptation
from wsl_gym.scenario.scenario import SETTINGS
from wsl_gym.scenario.settings import Setting
from wsl_gym.scenario.traffic import LoadPattern

# For each flag: its type, its placeholder in the help, and its help.
FlagTable = dict[str, tuple[Any, str, str]]
_PATTERN_HELP = " Write FACTORxSLOTS for each: 1x900,3x100[,random]."


def parse_load_pattern(text: str) -> dict[str, Any] | None:
    if text.lower() == "none":
        return None
    phases = text.replace(" ", "").removesuffix(",random")
    try:
        factors, slots = zip(*(map(float, p.split("x")) for p in phases.split(",")), strict=True)
    except ValueError:
        raise InputError(
            f"write --load-pattern as FACTORxSLOTS,..., for example 1x900,3x100, not {brief(text)}"
        ) from None
    return {"factors": factors, "slots": slots, "random": text.rstrip().endswith("random")}


def _flag(setting: Setting) -> tuple[Any, str, str] | None:
    """None for a setting that no one word can give."""
    symbol, text = setting.symbol or setting.unit.upper() or "N", setting.meaning.partition("\n")[0]
    if setting.type is LoadPattern:
        return str, f"{symbol}|none", text + _PATTERN_HELP
    if setting.may_be_unlimited:
        return str, f"{symbol}|none", text
    if get_origin(setting.type) is Literal:
        return str, "|".join(get_args(setting.type)), text
    if setting.type in (bool, LinkAdaptation):
        return bool, "true|false", text
    return (setting.type, symbol, text) if setting.type in (int, float, str) else None


_FLAGS = {name: flag for name, each in SETTINGS.items() if each.varies and (flag := _flag(each))}
_BASIC_FLAGS: FlagTable = {
    "scenario": (str, "NAME|FILE", "A named scenario or a TOML file; the flags below change it."),
    **{name: flag for name, flag in _FLAGS.items() if SETTINGS[name].basic},
}
# Those that only --help-all lists.
CELL_FLAGS = {name: flag for name, flag in _FLAGS.items() if name not in _BASIC_FLAGS}


def given_settings(flags: dict[str, Any]) -> dict[str, Any]:
    from wsl_gym.agents.notation import parse_value

    given = {name: flags[name] for name in ("scenario", *_FLAGS) if flags[name] is not None}
    for name in given.keys() & _FLAGS:
        if SETTINGS[name].type is LoadPattern:
            given[name] = parse_load_pattern(given[name])
        elif SETTINGS[name].may_be_unlimited:
            given[name] = parse_value(given[name])
    return given


def swept_value(setting: str, text: str) -> Any:
    """One of the values of --over, which takes true and false as a flag does."""
    from wsl_gym.agents.notation import parse_value

    is_switch = setting in _FLAGS and _FLAGS[setting][0] is bool
    return click.BOOL(text) if is_switch else parse_value(text)


def scenario_options(command: Command) -> Command:
    return with_flags(cell_options(command), _BASIC_FLAGS)


def cell_options(command: Command) -> Command:
    command = with_flags(command, CELL_FLAGS, hidden=True)
    return click.option(
        "--help-all",
        is_flag=True,
        is_eager=True,
        expose_value=False,
        callback=_help_all,
        help="Also list the flags for carriers, deadlines and bursts.",
    )(command)


def with_flags(command: Command, table: FlagTable, hidden: bool = False) -> Command:
    for name, (kind, metavar, text) in reversed(table.items()):
        flag = "--" + name.replace("_", "-")
        option: Any = whole_option if kind is int else partial(click.option, type=kind)
        command = option(flag, metavar=metavar, help=text, hidden=hidden)(command)
    return command


def _help_all(context: click.Context, option: click.Parameter, wanted: bool) -> None:
    if not wanted or context.resilient_parsing:
        return
    flags: list[Any] = [flag for flag in context.command.params if flag.name in CELL_FLAGS]
    for flag in flags:
        flag.hidden = False
        context.call_on_close(partial(setattr, flag, "hidden", True))
    click.echo(context.get_help())
    context.exit()
