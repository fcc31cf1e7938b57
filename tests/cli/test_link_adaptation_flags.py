"""Link adaptation in flags and sweeps."""

import pandas as pd
import pytest

import wsl_gym
from wsl_gym import LinkAdaptation
from wsl_gym.studies import sweeps

QUICK = ("--agents", "moving_pf", "--slots", 300, "--warmup", 0, "--seeds", 2, "--workers", 1)


@pytest.mark.parametrize(
    ("flags", "adaptation"),
    [
        ("ftp-walking --link-adaptation true", LinkAdaptation()),
        ("nr-walking --link-adaptation false", None),
        ("ftp-walking --attempts 2", LinkAdaptation(attempts=2)),
        ("nr-walking --target-error .01 --step-db 1", LinkAdaptation(target_error=0.01, step_db=1)),
    ],
)
def test_flags_reach_the_run(cli, flags, adaptation):
    cli("compare", "--scenario", *flags.split(), *QUICK, "--json", "r.json")
    assert wsl_gym.load_results("r.json")[0].scenario.link_adaptation == adaptation


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare --link-adaptation true", "must be a FadingLink"),
        ("compare --scenario nr-walking --link-adaptation false --attempts 2", "which is off"),
        ("compare --scenario nr-walking --target-error 10", "target_error"),
        (
            "sweep --scenario nr-walking --over link-adaptation=true,maybe",
            "'maybe' is not a valid boolean",
        ),
        ("sweep --scenario nr-walking --over attempts=1,1.5", "attempts"),
        ("capacity --scenario nr-walking --agents moving_pf", "no formula gives the capacity"),
    ],
)
def test_mistakes_are_refused(cli, command, message):
    assert message in cli(*command.split(), fails=True)


def test_there_is_no_stable_load_to_search_for():
    with pytest.raises(wsl_gym.InputError, match="no formula gives the capacity"):
        wsl_gym.max_stable_load("moving_pf", "nr-walking")


def test_a_sweep_switches_the_scenarios_own_adaptation(cli):
    flags = ("--scenario", "full-buffer", "--attempts", 2, "--over", "link-adaptation=false,True")
    assert {"false", "true"} <= set(cli("sweep", *flags, *QUICK).split())
    rows = pd.read_csv("runs/sweep/sweep.csv").fillna(0)
    assert rows["link_adaptation"].tolist() == rows["value"].tolist() == [False, True]
    assert rows["attempts"].tolist() == [0, 2]


@pytest.mark.parametrize(
    ("setting", "values"),
    [
        ("link_adaptation", [False, True]),
        ("target_error", [0.01, 0.3]),
        ("step_db", [0, 1]),
        ("attempts", [1, 2]),
    ],
)
def test_a_sweep_varies_the_link_and_resumes(tmp_path, monkeypatch, setting, values):
    def swept(step_db=0.25):
        scenario = wsl_gym.make_scenario("full-buffer", step_db=step_db)
        run = {"slots": 300, "warmup": 0, "seeds": 2, "workers": 1, "warn": False}
        return wsl_gym.sweep("moving_pf", setting, values, scenario, out=tmp_path, **run)

    first, second = swept().of("moving_pf")
    assert first.throughput != second.throughput
    monkeypatch.setattr(sweeps, "evaluate", pytest.fail)
    assert swept().of("moving_pf") == [first, second]
    with pytest.raises(wsl_gym.InputError, match="other settings"):
        swept(step_db=0.5)
