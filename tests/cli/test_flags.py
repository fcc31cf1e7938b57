import click
import pytest

import wsl_gym
from wsl_gym.cli import main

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
