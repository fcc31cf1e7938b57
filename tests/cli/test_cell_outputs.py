"""Deadlines, carriers and real units at the command line, and the files for a paper."""

import csv
from pathlib import Path

import pytest
from PIL import Image

import wsl_gym

QUICK = ("--slots", 1000, "--warmup", 0, "--seeds", 2)
WSLO = ("--agents", "wslo", *QUICK)


def row_of(output, name, header):
    """The agent's figures in the first table that has this header."""
    lines = output[output.index(header) :].splitlines()
    return next(line.split()[1:] for line in lines if line.startswith(name))


def test_the_papers_model_shows_none_of_the_later_settings(cli):
    output = cli("compare", *WSLO) + cli("compare", "--help")
    for word in ("late %", "utilisation", "Mbit", "slowdown  ", "--blocks", "--backoff-db"):
        assert word not in output
    assert "--backoff-db" in cli("compare", "--help-all")
    assert "--backoff-db" not in cli("compare", "--help")


def test_deadlines_the_aim_and_each_class_have_columns(cli):
    flags = ("--scenario", "deadlines", *WSLO, "--json", "r.json")
    output = cli("compare", *flags, "--metric", "slowdown")
    (result,) = wsl_gym.load_results("r.json")
    late, slowdown = (float(text.split("±")[0]) for text in row_of(output, "wslo", "late %"))
    assert (late, slowdown) == pytest.approx(
        (100 * result.late_share.mean, result.slowdown.mean), rel=0.01
    )
    assert "fairness" not in output
    full = cli("compare", *flags, "--full")
    assert all(word in full for word in ("fairness:", "slowdown:", "late %:", "relaxed P"))
    assert max(map(len, full.splitlines())) <= 80


def test_flags_reach_the_carrier_and_the_load_pattern(cli):
    carrier = ("--blocks", 3, "--report-delay", 2, "--report-period", 4, "--retry-delay", 5)
    rest = ("--slot-seconds", 0.002, "--late-weight", 2, "--load-pattern", "1x90,3x10,random")
    output = cli("compare", *WSLO, *carrier, *rest, "--json", "r.json")
    (result,) = wsl_gym.load_results("r.json")
    assert result.scenario == wsl_gym.Scenario.paper(
        carrier={"blocks": 3, "report_delay": 2, "report_period": 4, "retry_delay": 5},
        load_pattern={"factors": [1, 3], "slots": [90, 10], "random": True},
        slot_seconds=0.002,
        late_weight=2,
    )
    delay = float(row_of(output, "wslo", "(ms)")[2].split("±")[0])
    assert delay == pytest.approx(2 * result.delay.mean, rel=0.01)
    assert "rate %" in output and "nan" not in output


def test_ftp_scenarios_have_defaults_of_their_own(cli, monkeypatch):
    def stop(agents, scenario, slots, **settings):
        raise wsl_gym.InputError(f"{','.join(agents)} {slots} {scenario.links[0].backoff_db}")

    monkeypatch.setattr(wsl_gym, "compare", stop)
    command = ("compare", "--scenario", "ftp-driving-heavy")
    rules = "moving_pf,maxrate,las,wslo,srpt"
    assert f"{rules},pretrained-ftp 400000 2.0" in cli(*command, "--backoff-db", 2, fails=True)
    assert ": ws 100000 0" in cli(*command, "--agents", "ws", "--slots", 100_000, fails=True)


def test_an_untrained_policy_is_marked_beside_its_score(cli):
    flags = ("--agents", "wslo,pretrained-v1", *QUICK, "--markdown", "t.md")
    output = cli("compare", "--scenario", "deadlines", *flags)
    assert "\npretrained-v1! " in output.replace("^", "") and "\n! a policy that was not" in output
    assert "| pretrained-v1! |" in Path("t.md").read_text().replace("^", "")
    assert "!" not in cli("compare", *flags)


def test_a_sweep_shows_a_load_only_where_there_is_one(cli):
    flags = (*WSLO, "--blocks", 2, "--workers", 1)
    output = cli("sweep", *flags, "--over", "report-delay=0,1", "--latex", "t.tex")
    loads = [line.split()[2] for line in output.splitlines() if line.startswith("wslo")]
    assert float(loads[0]) < 1 and loads[1] == "-" and "error rate" in output
    assert r"report\_delay & agent" in Path("t.tex").read_text()


def test_compare_writes_tables_and_records(cli):
    files = ("--latex", "t.tex", "--markdown", "t.md", "--records", "f.csv", "--json", "r.json")
    cli("compare", "--agents", "wslo,maxweight", *QUICK, *files)
    results = wsl_gym.load_results("r.json")
    assert Path("t.tex").read_text("utf-8") == wsl_gym.to_latex(results)
    assert Path("t.md").read_text("utf-8") == wsl_gym.to_markdown(results)
    rows = list(csv.DictReader(Path("f.csv").read_text().splitlines()))
    delays = [r["delay"] for r in rows if (r["agent"], r["seed"]) == ("wslo", "0") and r["delay"]]
    assert sum(map(float, delays)) / len(delays) == pytest.approx(results[0].delay.values[0])


def test_a_carrier_is_filmed(cli):
    cli("render", "--agents", "wslo", "--blocks", 4, "--frames", 3)
    assert Image.open("cell.gif").n_frames == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("capacity", "--scenario", "ftp-walking"), "no formula gives the capacity"),
        (("capacity", "--report-delay", 1), "read the utilisation"),
        (("compare", "--backoff-db", 1), "needs a fading link"),
        (("compare", "--blocks", 0), "blocks"),
        (("compare", "--load-pattern", "1x9,3"), "FACTORxSLOTS"),
        (("compare", "--load-pattern", "1x0.5"), "slots"),
        (("compare", "--slots", 10**9, "--metric", "late_share"), "needs a class with a deadline"),
        (("compare", "--slots", 10**9, "--records", "f.csv"), "records would take"),
        (("compare", "--slots", 10**9, "--latex", "a", "--markdown", "a"), "different files"),
        (("sweep", "--slots", 10**9, "--latex", "runs/sweep/sweep.csv"), "different files"),
        (("sweep", "--slots", 10**9, "--markdown", "."), "directory"),
    ],
)
def test_mistakes_are_found_before_the_work(cli, arguments, message):
    output = cli(*arguments, fails=True)
    assert message in output and "nan" not in output
