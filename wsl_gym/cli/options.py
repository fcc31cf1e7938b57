"""Flags that several commands share, and what they choose: a scenario, a protocol and files."""

from collections.abc import Callable
from dataclasses import asdict
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wsl_gym.errors import InputError, brief
from wsl_gym.files import check_writable, write_atomically

if TYPE_CHECKING:
    from wsl_gym.reports.labels import Results
    from wsl_gym.scenario.scenario import Scenario

Command = Callable[..., Any]
# Far above every limit. Expanding 1e999999999 to check it against one would hang.
_MOST_DIGITS = 30
_ALL = "*"
# A file arrives about once in 1,000 slots of an nr-* or ftp-* scenario, so its runs are longer.
_SLOTS, _FTP_SLOTS = 100_000, 400_000
_CARRIER_RULES = "moving_pf,maxrate,las,wslo,srpt"
_USER_RULES = "moving_pf,maxrate,roundrobin"
_FRAME_RULES = "moving_pf,edf,mlwdf,in_time"
_BLIND_RULES = "moving_pf,wslo,las,gittins"
_MIXED_RULES = "moving_pf,wslo,srpt"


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
        from wsl_gym.cli.scenario_flags import scenario_options

        if all(option.name != "scenario" for option in self.params):
            flags = click.command()(scenario_options(lambda: None)).params
            self.params[self._place : self._place] = flags
        return super().get_params(ctx)


def _set_own_aim_apart(context: click.Context, option: click.Parameter, value: str) -> str:
    """Tables have a column for the flag `metric`. Tuning takes `aim`, which may be a function."""
    from wsl_gym.studies.own_aims import names_a_function

    context.params["aim"] = value
    return "cost" if names_a_function(value) else value


def run_options(command: Command) -> Command:
    for option in (
        whole_option("--workers", help="Cores to use.  [default: all]"),
        click.option(
            "--metric",
            default="cost",
            callback=_set_own_aim_apart,
            help="What --tune and the agent adapted aim at: a metric, or your function of a "
            "result, as mine.py:aim.",
        ),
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


def table_options(command: Command) -> Command:
    for name in ("Markdown", "LaTeX"):
        text = f"Save a {name} table, with the best in bold."
        command = click.option(f"--{name.lower()}", metavar="FILE", help=text)(command)
    return command


def scenario_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """The scenario's flags that were given, as `make_scenario` takes them."""
    from wsl_gym.cli.scenario_flags import given_settings

    return given_settings(flags)


def chosen_scenario(flags: dict[str, Any]) -> "Scenario":
    from wsl_gym.scenario.named import make_scenario

    return make_scenario(**scenario_settings(flags))


def is_default(flag: str) -> bool:
    source = click.get_current_context().get_parameter_source(flag)
    return source is click.core.ParameterSource.DEFAULT


def ftp_default(flag: str, scenario: "Scenario") -> bool:
    """Whether this flag was left out, in a scenario that its usual default does not suit."""
    from wsl_gym.scenario.named import FTP_SCENARIOS, NR_SCENARIOS

    is_named = scenario.name in FTP_SCENARIOS | NR_SCENARIOS
    return is_named and bool(scenario.fading_links) and is_default(flag)


def chosen_agents(agents: str, scenario: "Scenario", carrier_rules: str = _CARRIER_RULES) -> str:
    """Those that were given, or else rules that suit the cell and the policies trained for it."""
    from wsl_gym.agents.making import make_agent
    from wsl_gym.agents.registry import SHIPPED
    from wsl_gym.evaluation.agent_facts import is_untrained_for

    if not is_default("agents") or not (rules := _own_rules(scenario, carrier_rules)):
        return agents
    trained = (name for name in SHIPPED if not is_untrained_for(make_agent(name), scenario))
    return ",".join([rules, *trained])


def _own_rules(scenario: "Scenario", carrier_rules: str) -> str:
    """Empty for a cell that the paper's rules suit."""
    from wsl_gym.evaluation.metrics import scenario_kinds as cell

    if cell.is_judged_by_streams(scenario):
        return _FRAME_RULES if cell.has_frame_deadlines(scenario) else _USER_RULES
    if scenario.visible_bits:
        return _BLIND_RULES
    if cell.has_full_buffers_or_frames(scenario):
        return _MIXED_RULES
    return carrier_rules if cell.has_carrier(scenario) else ""


def chosen_protocol(flags: dict[str, Any], scenario: "Scenario") -> dict[str, Any]:
    from wsl_gym.evaluation.evaluate import make_protocol

    # The count is checked by itself first, so that a refusal quotes it.
    seeds = [flags["first_seed"] + seed for seed in make_protocol(seeds=flags["seeds"]).seeds]
    slots = _FTP_SLOTS if ftp_default("slots", scenario) else flags["slots"]
    return asdict(make_protocol(slots, flags["warmup"], seeds, flags["flow_limit"]))


def chosen_run(flags: dict[str, Any], scenario: "Scenario") -> dict[str, Any]:
    """The flags of `run_options`, as `compare` and `sweep` take them."""
    tuning = {"tune": flags["tune"], "metric": flags["aim"], "workers": flags["workers"]}
    return chosen_protocol(flags, scenario) | tuning


def check_paths(paths: dict[str, str | Path | None]) -> None:
    """Before the work. The keys say where each path came from."""
    taken: dict[Path, str] = {}
    for origin, path in paths.items():
        if path is not None:
            if (first := taken.setdefault(Path(path).resolve(), origin)) != origin:
                raise InputError(f"{first} and {origin} need different files")
            check_writable(path)


def write_tables(results: "Results", flags: dict[str, Any]) -> None:
    from wsl_gym.reports import to_latex, to_markdown
    from wsl_gym.reports.columns import COLUMNS, filled, main_columns
    from wsl_gym.reports.labels import named_results

    plain = [each.result for each in named_results(results)]
    further = filled(COLUMNS, plain) if flags.get("full") else []
    aim = [flags["metric"]] * (flags["metric"] != "cost")  # the cost is main, unless always 0
    metrics = list(dict.fromkeys([*(each.name for each in main_columns(plain)), *aim, *further]))
    for flag, write in (("latex", to_latex), ("markdown", to_markdown)):
        if flags[flag]:
            write_atomically(flags[flag], write(results, metrics))
