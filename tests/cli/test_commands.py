import csv
from pathlib import Path

import matplotlib
import pytest
from PIL import Image

import wsl_gym
from wsl_gym.agents.registry import PRETRAINED
from wsl_gym.cli.tables import figure

QUICK = ("--slots", 3000, "--warmup", 300, "--seeds", 3)


def test_compare_prints_the_default_agents_in_80_columns(cli):
    output = cli(
        "compare", *QUICK, "--full", "--json", "r.json", "--csv", "r.csv", "--plot", "r.png"
    )
    assert max(map(len, output.splitlines())) <= 80
    results = wsl_gym.load_results("r.json")
    assert [r.agent for r in results] == ["maxweight", "delay", "wslu", "wslo", "ws", "pretrained"]
    assert all(f"{r.cost.mean:.2f}±{r.cost.ci95:.2f}" in output for r in results[:5])
    assert "ws*" in output and "* oracle" in output
    assert len(list(csv.DictReader(Path("r.csv").read_text().splitlines()))) == 6
    assert Image.open("r.png").width > 500


def test_flags_change_the_scenario(cli):
    flags = ("--load", 0.5, "--long-links", "", "--max-flows", "none", "--learning-period", "inf")
    cli("compare", "--agents", "wslo:alpha=9,age_cap=3,delay", *flags, *QUICK, "--json", "r.json")
    first, second = wsl_gym.load_results("r.json")
    assert (first.agent, second.agent) == ("wslo:alpha=9:age_cap=3", "delay")
    assert first.scenario == wsl_gym.Scenario.paper(None, "GP", "", None, None, load=0.5)


def test_unstable_runs_show_no_figures_and_the_gap_is_on_request(cli):
    output = cli(
        "compare", "--agents", "maxweight", "--max-flows", "none", "--arrival-rate", 3, *QUICK
    )
    assert ["maxweight", "unstable", "-", "-", "-"] in [
        line.split() for line in output.splitlines()
    ]
    output = cli("compare", "--scenario", "small", "--max-flows", 2, "--optimum", *QUICK)
    assert "over optimum" in output and "2.2678" in output


@pytest.mark.parametrize("name", ["=1+1", "[red]$x", "$\\frac$", "_x", "a\x1b[2Jb"])
def test_odd_names_stay_text(cli, name):
    wsl_gym.Scenario.paper(name=name).to_file("cell.toml")
    Path(f"{name}.json").write_bytes(PRETRAINED.read_bytes())
    flags = ("--scenario", "cell.toml", "--agents", f"wslo,{name}.json", *QUICK)
    shown = name.replace("\x1b", "\\x1b")
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # keeps text as it is drawn
        output = cli("compare", *flags, "--plot", "r.svg")
    assert output.startswith(f"{shown}: load") and f"\n{shown}.json" in output
    assert f"{shown}.json</text>" in Path("r.svg").read_text()
    assert "\x1b" not in output + cli("sweep", *flags, "--over", "load=0.5")
    _, row = csv.DictReader(Path("runs/sweep/sweep.csv").read_text().splitlines())
    assert row["agent"] == "'" * name.startswith("=") + f"{name}.json"


def test_a_scheduler_in_the_users_own_module(cli):
    Path("my_rules.py").write_text("def first(observation):\n    return 3\n")
    assert "my_rules:first" in cli("compare", "--agents", "wslo,my_rules:first", *QUICK)
    assert "nearest is 'first'" in cli("compare", "--agents", "my_rules:frist", fails=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("compare", "--agents", "wsl"), "nearest"),
        (("compare", "--scenario", "nowhere.toml"), "nowhere.toml: cannot read"),
        (("compare", "--load", "nan"), "load"),
        (("compare", "--max-flows", "many"), "max_flows"),
        (("compare", "--optimum"), "short flows alone"),
        (("compare", "--json", "a", "--csv", "a"), "different files"),
        (("capacity", "--long-links", "P" * 30), "unsupportable"),
        (("sweep", "--over", "load"), "SETTING="),
        (("render", "--frames", 10**6), "frames"),
        (("train", "--recipe", "defualt"), "nearest is 'default'"),
        (("train", "--resume"), "no run to resume"),
        # These would run for hours if the path were found out only afterwards.
        (("compare", "--slots", 10**9, "--json", "file/r.json"), "cannot write"),
        (("compare", "--slots", 10**9, "--csv", "."), "directory"),
        (("compare", "--slots", 10**9, "--plot", "r.pgn"), "nearest is '.png'"),
        (("sweep", "--slots", 10**9, "--out", "file/sweep"), "cannot write"),
        (("train", "--steps", 10**11, "--out", "file/run"), "cannot write"),
        (("render", "--every", 10**6, "--out", "file/a.gif"), "cannot write"),
    ],
)
def test_mistakes_end_in_a_message_and_a_failing_exit(cli, arguments, message):
    Path("file").touch()
    assert message in cli(*arguments, fails=True)


def test_capacity(cli):
    assert "capacity: 0.6206" in cli("capacity")
    assert "largest stable load" in cli("capacity", "--agents", "wslo", "--slots", 2000)


def test_sweep(cli):
    assert "none" in cli("sweep", "--over", "max-flows=3,none", "--agents", "wslo,ws", *QUICK)
    assert len(Path("runs/sweep/sweep.csv").read_text().splitlines()) == 5
    assert Image.open("runs/sweep/sweep.png").width > 500


def test_render(cli):
    cli("render", "--frames", 12, "--agents", "ws,pretrained", "--scenario", "sim3-mixed")
    assert (Image.open("cell.gif").n_frames, Image.open("cell.gif").width) == (12, 640)


def test_a_trained_model_joins_the_table(cli):
    Path("r.toml").write_text(
        "format_version = 1\nrounds = 1\nenvs_per_scenario = 8\nvalidation_slots = 500\n"
        "[options]\nn_steps = 16\n"
    )
    cli("train", "--recipe", "r.toml", "--steps", 256, "--scenario", "small", "--out", "run")
    assert "Kept the best" in cli("train", "--resume", "--out", "run")
    cli("export", "run/model.zip", "mine.json")
    cli("compare", "--agents", "wslo,run/model.zip,mine.json,run", *QUICK, "--json", "r.json")
    _, *same = wsl_gym.load_results("r.json")
    assert same[0].cost == same[1].cost == same[2].cost


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([9.0, 9.1, 9.2], "9.10±0.25"),
        ([420e3, 422e3, 424e3], "(422±5)e3"),
        ([1.2e6, 1.3e6, 1.4e6], "(1.30±0.25)e6"),
    ],
)
def test_a_mean_and_its_interval_share_one_scale(values, shown):
    assert figure(wsl_gym.Estimate.of(values)) == shown
