"""Flags that several commands share."""

from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

import click

from wsl_gym.errors import InputError, brief

if TYPE_CHECKING:
    from wsl_gym.scenario.scenario import Scenario

Command = Callable[..., Any]
# For each setting: its type, its placeholder in the help, and its help.
FlagTable = dict[str, tuple[Any, str, str]]
# Far above every limit. Expanding 1e999999999 to check it against one would hang.
_MOST_DIGITS = 30
_ALL = "*"
# A file arrives about once in 1,000 slots of an FTP scenario, so its runs are longer.
_SLOTS, _FTP_SLOTS = 100_000, 400_000
FTP_RULES = "pf,maxrate,roundrobin,maxweight,wslo,srpt"
_SCENARIO_FLAGS: FlagTable = {
    "scenario": (str, "NAME|FILE", "A named scenario or a TOML file; the flags below change it."),
    "arrival_rate": (float, "RATE", "Short flows per slot."),
    "load": (float, "LOAD", "The arrival rate as a share of capacity."),
    "short_links": (str, "LETTERS", "A class of short flows for each letter: G, P or R."),
    "long_links": (str, "LETTERS", "An L-flow for each letter; '' or none for no L-flows."),
    "max_flows": (str, "N|none", "The cap on short flows."),
    "learning_period": (str, "D|none", "The slots of history in a flow's best rate."),
    "long_queue_weight": (float, "COST", "The cost of a bit buffered for a stream."),
    "blocking_weight": (float, "COST", "The cost of a blocked flow."),
}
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


class _WholeNumber(click.ParamType):
    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            number = Decimal(value)  # a float would round a seed above 2**53
        except InvalidOperation:
            number = Decimal("nan")
        if not number.is_finite() or number != number.to_integral_value():
            self.fail(f"{brief(value)} is not a whole number such as 1000 or 1e6.", param, ctx)
        if number.adjusted() >= _MOST_DIGITS:
            self.fail(f"{brief(value)} is too large.", param, ctx)
        return int(number)


def whole_option(flag: str, **settings: Any) -> Callable[[Command], Command]:
    return click.option(flag, type=_WholeNumber(), **settings)


def with_flags(command: Command, table: FlagTable, hidden: bool = False) -> Command:
    for name, (kind, metavar, text) in reversed(table.items()):
        flag = "--" + name.replace("_", "-")
        settings: dict[str, Any] = {"metavar": metavar, "help": text, "hidden": hidden}
        if kind is int:
            command = whole_option(flag, **settings)(command)
        else:
            command = click.option(flag, type=kind, **settings)(command)
    return command


def agents_option(default: str | None) -> Callable[[Command], Command]:
    return click.option(
        "--agents",
        default=default,
        metavar="A,B,...",
        help="Built-ins such as wslo:alpha=125, exported weights, run directories, module:name, "
        "or SB3 zips (which run code from the file).",
    )


class ScenarioCommand(click.Command):
    """A command with the scenario's flags, which its help lists after the option `scenario_after`.

    They are made on first use, so that `wsl-gym --help` does not wait for pydantic.
    """

    def __init__(self, *arguments: Any, scenario_after: str = "", **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._place = ["", *(option.name for option in self.params)].index(scenario_after)

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if all(option.name != "scenario" for option in self.params):
            flags = click.command()(scenario_options(lambda: None)).params
            self.params[self._place : self._place] = flags
        return super().get_params(ctx)


def scenario_options(command: Command) -> Command:
    return with_flags(cell_options(command), _SCENARIO_FLAGS)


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


def run_options(command: Command) -> Command:
    for option in (
        whole_option("--workers", help="Cores to use.  [default: all]"),
        click.option("--metric", default="cost", help="What --tune aims at."),
        click.option(
            "--tune",
            is_flag=False,
            flag_value=_ALL,
            metavar="[A,B,...]",
            callback=lambda context, option, value: value == _ALL or value or False,
            help="First tune all that each rule leaves open, or these parameters of any agent. "
            "no-new-alpha tunes the rules without giving any an alpha, which would make it WSL.",
        ),
        whole_option("--flow-limit", default=2000, help="Where a run with no cap is unstable."),
        whole_option("--first-seed", default=0, help="The seeds count up from this."),
        whole_option("--seeds", default=8, help="Independent runs."),
        whole_option("--warmup", default=10_000, help="Slots before the counted ones."),
        whole_option("--slots", default=_SLOTS, help="Counted slots per seed."),
    ):
        command = option(command)
    return command


def scenario_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """The scenario's flags that were given, as `make_scenario` takes them."""
    from wsl_gym.agents.spec import parse_value

    given = {name: flags[name] for name in _SCENARIO_FLAGS | CELL_FLAGS if flags[name] is not None}
    for name in {"max_flows", "learning_period"} & given.keys():
        given[name] = parse_value(given[name])
    if "load_pattern" in given:
        given["load_pattern"] = parse_load_pattern(given["load_pattern"])
    return given


def chosen_scenario(flags: dict[str, Any]) -> "Scenario":
    from wsl_gym.scenario.named import make_scenario

    return make_scenario(**scenario_settings(flags))


def ftp_default(flag: str, scenario: "Scenario") -> bool:
    """Whether this flag was left out, in a scenario that its usual default does not suit."""
    from wsl_gym.scenario.named import FTP_SCENARIOS

    source = click.get_current_context().get_parameter_source(flag)
    return scenario.name in FTP_SCENARIOS and source is click.core.ParameterSource.DEFAULT


def chosen_agents(agents: str, scenario: "Scenario", ftp_rules: str = FTP_RULES) -> str:
    return f"{ftp_rules},pretrained-ftp" if ftp_default("agents", scenario) else agents


def chosen_protocol(flags: dict[str, Any], scenario: "Scenario") -> dict[str, Any]:
    from dataclasses import asdict

    from wsl_gym.evaluation.evaluate import make_protocol

    # The count is checked by itself first, so that a refusal quotes it.
    seeds = [flags["first_seed"] + seed for seed in make_protocol(seeds=flags["seeds"]).seeds]
    slots = _FTP_SLOTS if ftp_default("slots", scenario) else flags["slots"]
    return asdict(make_protocol(slots, flags["warmup"], seeds, flags["flow_limit"]))
