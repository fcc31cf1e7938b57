from pathlib import Path

import pytest

import wsl_gym
from wsl_gym.evaluation.checks.cautions import warn_about

QUICK = ("--slots", 3000, "--warmup", 300, "--seeds", 3)


def test_a_reference_with_a_long_name_is_named_in_its_row(cli):
    output = cli("compare", "--agents", "delay,wslo:alpha=125:age_cap=9", *QUICK)
    header, row = (line for line in output.splitlines() if "reference" in line)
    assert "vs reference" in header and row.startswith("wslo:alpha=125:age_cap=9")
    assert "vs wslo " in cli("compare", "--agents", "delay,wslo", *QUICK)


def test_actions_on_empty_rows_are_shown_only_for_agents_that_take_them(cli):
    Path("last_row.py").write_text("def rule(observation):\n    return 22\n")
    flags = ("--agents", "wslo,last_row:rule", "--slots", 50, "--warmup", 0, "--seeds", 1)
    outputs = (
        cli("compare", *flags, "--load", 0),
        cli("sweep", *flags, "--over", "load=0", "--workers", 1),
    )
    assert "last_row:rule: 100% of actions hit an empty row" in outputs[0]
    assert "last_row:rule at load=0: 100% of actions" in outputs[1]
    assert [output.count("empty row") for output in outputs] == [1, 1]


@pytest.mark.filterwarnings("error::wsl_gym.ResultWarning")
def test_each_warning_is_shown_once_as_text(cli, monkeypatch):
    def compare_and_warn(*arguments, compare=wsl_gym.compare, **settings):
        results = compare(*arguments, **settings)
        warn_about(results[0])
        return results

    monkeypatch.setattr(wsl_gym, "compare", compare_and_warn)
    output = cli("compare", "--agents", "wslo,srpt", "--load", 1.2, *QUICK)
    assert output.count("The load is 1.2") == 1 and "\nWarning: The load" in output
    assert "\nWarning for srpt: The backlog" in output


def test_a_sweep_names_the_points_that_a_warning_is_about_also_when_resumed(cli):
    for _ in range(2):
        output = cli("sweep", "--agents", "wslo,ws", "--over", "load=0.5,1.2", *QUICK)
        assert "Warning for wslo at load=1.2, ws at load=1.2: The load is 1.2" in output
        assert output.count("The load is") == 1


def test_columns_that_the_scenario_cannot_fill_are_left_out(cli):
    flags = ("--agents", "wslo", "--slots", 200, "--warmup", 0, "--scenario")
    bare, full = (cli("compare", *flags, name) for name in ("sim3-short", "default"))
    assert all(column in full and column not in bare for column in ("long backlog", "blocked %"))
