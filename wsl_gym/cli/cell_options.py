"""Flags for the settings beyond the paper's model, which only --help-all lists."""

from typing import Any

import click

from wsl_gym.cli.flag_tables import Command, FlagTable, with_flags
from wsl_gym.errors import InputError, brief

CELL_FLAGS: FlagTable = {
    "blocks": (int, "N", "Resource blocks to assign in each slot."),
    "report_delay": (int, "SLOTS", "How late a channel report arrives."),
    "report_period": (int, "SLOTS", "The time from one channel report to the next."),
    "retry_delay": (int, "SLOTS", "The wait before lost bits can be sent again."),
    "backoff_db": (float, "DB", "How far a fading link's reported SNR is lowered."),
    "slot_seconds": (float, "SECONDS", "A slot's length, for tables in ms and Mbit/s."),
    "late_weight": (float, "COST", "The extra cost of a flow past its deadline."),
    "load_pattern": (str, "PHASES|none", "FACTORxSLOTS for each phase: 1x900,3x100[,random]."),
}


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


def _help_all(context: click.Context, option: click.Parameter, wanted: bool) -> None:
    if not wanted or context.resilient_parsing:
        return
    flags: list[Any] = [flag for flag in context.command.params if flag.name in CELL_FLAGS]
    for flag in flags:
        flag.hidden = False
    try:
        click.echo(context.get_help())
    finally:
        for flag in flags:
            flag.hidden = True
    context.exit()
