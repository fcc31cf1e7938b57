import click
import pytest

import wsl_gym
from wsl_gym.cli import main
from wsl_gym.cli.options import scenario_settings

WHOLE_FLAGS = [
    (name, flag)
    for name, command in main.commands.items()
    for flag in command.get_params(click.Context(command))
    if flag.type.name == "integer"
]


@pytest.mark.parametrize(("name", "flag"), WHOLE_FLAGS, ids=lambda x: getattr(x, "name", x))
def test_every_whole_number_flag_takes_an_exponent(name, flag):
    value = main.commands[name].make_context(name, [flag.opts[0], "2.5e6"]).params[flag.name]
    assert value == 2_500_000 and isinstance(value, int)


@pytest.mark.parametrize("text", ["1.5", "1e-3", "nan", "snan", "inf", "many", "", "1e999999999"])
def test_other_numbers_are_refused_as_written(text):
    with pytest.raises(click.BadParameter, match=f"'{text}' is"):
        main.commands["compare"].make_context("compare", ["--slots", text])


def test_whole_numbers_reach_the_run_exactly(cli):
    flags = ("--slots", "1e3", "--warmup", "1_0", "--seeds", "1.0", "--first-seed", 2**63 + 1)
    cell = ("--max-flows", "1e1", "--learning-period", "2e1")
    cli("compare", "--agents", "wslo", *flags, *cell, "--json", "r.json")
    (result,) = wsl_gym.load_results("r.json")
    assert (result.protocol.slots, result.protocol.warmup, result.seeds) == (1000, 10, (2**63 + 1,))
    assert (result.scenario.max_flows, result.scenario.learning_period) == (10, 20)


@pytest.mark.parametrize("command", [["compare"], ["sweep"], ["capacity", "--agents", "wslo"]])
@pytest.mark.parametrize("seeds", [99999999, -3])
def test_a_refused_count_of_seeds_is_quoted(cli, command, seeds):
    assert f"from 1 to 10,000, not {seeds}" in cli(*command, "--seeds", seeds, fails=True)


def test_released_flags_of_the_scenario_are_listed_where_they_were(cli):
    basic = "scenario arrival-rate load short-links long-links max-flows learning-period "
    basic += "long-queue-weight blocking-weight"
    further = "blocks report-delay report-period retry-delay backoff-db slot-seconds late-weight "
    further += "load-pattern"
    brief, whole = (set(cli("capacity", flag).split()) for flag in ("--help", "--help-all"))
    assert {f"--{flag}" for flag in basic.split()} <= brief
    assert {f"--{flag}" for flag in further.split()} <= whole - brief
    assert not {"--name", "--classes", "--carrier"} & whole


def test_flags_become_the_settings_of_their_names():
    typed = "--max-flows none --blocks 1e1 --backoff-db 1.5 --load-pattern 1x9,3x1 --long-links G"
    flags = main.commands["capacity"].make_context("capacity", typed.split()).params
    assert scenario_settings(flags) == {
        "max_flows": "none",
        "blocks": 10,
        "backoff_db": 1.5,
        "load_pattern": {"factors": (1, 3), "slots": (9, 1), "random": False},
        "long_links": "G",
    }


def test_a_name_alone_does_not_bring_the_ftp_defaults(cli):
    wsl_gym.Scenario.paper(name="ftp-walking").to_file("cell.toml")
    output = cli("compare", "--scenario", "cell.toml", "--slots", "50", "--warmup", "0")
    assert "wslu" in output and "pretrained-ftp" not in output
