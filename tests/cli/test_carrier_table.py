"""The one table of a carrier, and the agents that it has by default."""

import re

import pytest

import wsl_gym
from wsl_gym.agents import registry
from wsl_gym.cli.terminal import print_wide_table

QUICK = ("--slots", 1500, "--warmup", 0, "--seeds", 3, "--json", "r.json")


def figures(output, agent):
    row = next(line for line in output.splitlines() if line.startswith(agent)).split()[1:]
    return [text if text == "reference" else float(text.split("±")[0]) for text in row]


def tables_in(output):
    return len(re.findall("^─+$", output, re.MULTILINE))


def test_files_get_one_table_in_real_units(cli):
    flags = ("--scenario", "nr-walking", "--arrival-rate", 0.004, "--agents", "wslo,moving_pf")
    output = cli("compare", *flags, *QUICK)
    wslo, usual = wsl_gym.load_results("r.json")
    assert figures(output, "wslo") == pytest.approx(
        [
            wslo.flow_throughput.mean / 500,
            wslo.flow_throughput_p5.mean / 500,
            wslo.delay.mean / 2,
            wslo.flows.mean,
            wslo.flows.mean / usual.flows.mean,
            100 * wslo.utilisation.mean,
            100 * wslo.error_rate.mean,
        ],
        rel=0.01,
    )
    assert figures(output, "moving_pf")[4] == "reference" and tables_in(output) == 1
    assert "attempt" in output.split("─")[0].split("\n\n")[1] and "Warning" in output
    full = cli("compare", *flags, *QUICK, "--full")
    assert all(word in full and word not in output for word in ("99% delay", "unfinished"))


@pytest.mark.parametrize(
    ("agents", "reference"),
    [
        ("wslo,moving_pf:weight=0.02", "moving_pf:weight=0.02"),
        ("maxrate,wslo", "wslo"),
        ("maxrate,roundrobin", "maxrate"),
    ],
)
def test_the_table_and_the_files_have_one_reference(cli, agents, reference):
    output = cli("compare", "--blocks", 2, "--agents", agents, *QUICK, "--csv", "r.csv")
    with open("r.csv") as rows:
        assert all(f",{reference}," in row for row in list(rows)[1:])
    results = {result.agent: result for result in wsl_gym.load_results("r.json")}
    base, (other,) = results.pop(reference), results.values()
    # Streams are charged for too, so the flows present would not tell the whole cost.
    expected = [other.cost.mean, other.cost.mean / base.cost.mean]
    assert figures(output, other.agent)[3:5] == pytest.approx(expected, rel=0.01)
    assert "blocked" in output and max(map(len, output.splitlines())) <= 100


def test_late_frames_are_paired_by_their_difference(cli):
    output = cli("compare", "--scenario", "xr", "--blocks", 6, "--agents", "moving_pf,edf", *QUICK)
    usual, edf = wsl_gym.load_results("r.json")
    late, gap, _, _, worst, *_ = figures(output, "edf")
    assert gap == pytest.approx(100 * edf.difference(usual, "late_frame_share").mean, rel=0.01)
    assert worst > late > 0 and tables_in(output) == 1


@pytest.mark.parametrize(("columns", "tables"), [(120, 1), (80, 1), (50, 2)])
def test_a_narrow_terminal_breaks_no_figure(monkeypatch, capsys, columns, tables):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": str(columns)}.items():
        monkeypatch.setenv(name, value)
    row = [f"{number}.00±0.01" for number in range(6)]
    print_wide_table(["agent", *["a long header"] * 6], [["[bold]" + "x" * 40, *row]])
    output = re.sub(r"\x1b\[\d*m", "", capsys.readouterr().out)
    assert set(row) <= set(output.split()) and "[bold]" in output and tables_in(output) == tables
    assert max(map(len, output.splitlines())) <= min(columns, 100)


def test_the_default_policy_is_the_one_trained_for_the_cell(cli, monkeypatch):
    def stop(agents, scenario, slots, **settings):
        raise wsl_gym.InputError(f"{slots} {','.join(agents)}")

    def chosen(*flags):
        slots, agents = cli("compare", *flags, fails=True).split()[-2:]
        assert agents.startswith("moving_pf,")
        return int(slots), registry.SHIPPED.keys() & agents.split(",")

    monkeypatch.setattr(wsl_gym, "compare", stop)
    assert chosen("--blocks", 4) == (100_000, set())
    assert chosen("--scenario", "nr-walking", "--link-adaptation", "false")[1] == {"pretrained-ftp"}
    assert chosen("--scenario", "nr-walking") == (400_000, {"pretrained-nr"})
