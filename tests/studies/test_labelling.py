import csv
from types import MappingProxyType

import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, ResultWarning, compare, sweep
from wsl_gym.agents.protocol import Agent
from wsl_gym.cli.tables import print_comparison, print_sweep
from wsl_gym.evaluation.evaluate import make_protocol
from wsl_gym.evaluation.result import reference_of
from wsl_gym.studies import auto_tuning
from wsl_gym.studies.tuning_trials import Trials

SHORT = {"slots": 1000, "warmup": 100, "seeds": 2}
LABELLED = {"RB": "maxrate", "WSLO": "wslo:alpha=128"}


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    def trials(agent, scenario, metric, usual, settings, pooled=True):
        return Trials(agent, scenario, metric, make_protocol(2000, 200, 1), settings, pooled)

    monkeypatch.setattr(auto_tuning, "Trials", trials)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def shown_in(path):
    return [(row["agent"], row["variant"]) for row in csv.DictReader(path.read_text().splitlines())]


def test_a_comparison_runs_the_values_and_shows_both(tmp_path, capsys):
    results = compare(MappingProxyType(LABELLED), **SHORT)
    assert [r.cost for r in results] == [r.cost for r in compare(LABELLED.values(), **SHORT)]
    assert [(r.agent, r.variant) for r in results] == list(LABELLED.items())
    wsl_gym.write_results_csv(tmp_path / "r.csv", results)
    assert shown_in(tmp_path / "r.csv") == list(LABELLED.items())
    print_comparison(results, None, full=False)
    assert "WSLO wslo:alpha=128" in " ".join(capsys.readouterr().out.split())


def test_a_sweep_does_so_too_and_resumes(tmp_path, capsys):
    done, reported = sweep(LABELLED, "load", [0.5], out=tmp_path, **SHORT), []
    assert done.agents == ("RB", "WSLO")
    assert done.of("RB") == compare({"RB": "maxrate"}, wsl_gym.make_scenario(load=0.5), **SHORT)
    assert shown_in(tmp_path / "sweep.csv") == list(LABELLED.items())
    assert sweep(LABELLED, "load", [0.5], out=tmp_path, progress=reported.append, **SHORT) == done
    assert reported == [2]
    print_sweep(done, "cost")
    assert "RB at load=0.5 maxrate" in " ".join(capsys.readouterr().out.split())


class First(Agent):
    name = "first"

    def choose(self, observations, truth):
        return np.zeros(len(observations), np.int64)

    def fingerprint(self):
        return "version 1"


class Namesake(First):
    name = "wslo"


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ({"Ours": "pf"}, {"Ours": "rb"}),
        ("pf", {"pf": "rb"}),
        ({"pf": "rb"}, "pf"),
        ({"Ours": First()}, {"Ours": Namesake()}),
        ("wslo", [Namesake()]),
    ],
)
def test_a_label_never_gets_the_points_of_another_agent(earlier, later, tmp_path):
    settings = {"out": tmp_path, "workers": 1, "slots": 20, "warmup": 0, "seeds": 1}
    sweep(earlier, "load", [0.5], **settings)
    reused = []
    try:
        sweep(later, "load", [0.5], progress=reused.append, **settings)
    except InputError as refusal:
        assert "other settings" in str(refusal)
    else:
        assert reused == [0, 1]


@pytest.mark.parametrize("agents", [{"": "pf"}, {" ": "pf"}, {3: "pf"}, {None: "pf"}, {}])
def test_labels_must_be_text(agents):
    for run in (lambda: compare(agents), lambda: sweep(agents, "load", [0.5])):
        with pytest.raises(InputError, match=r"some text as a label|no agents"):
            run()


@pytest.mark.parametrize(
    "agents", [{"wslo": "pf", "Theirs": "wslo"}, [Namesake(), "wslo"], {"a": Namesake, "b": "wslo"}]
)
def test_the_reference_is_what_ran_as_wslo(agents):
    results = compare(agents, slots=20, warmup=0, seeds=1)
    assert reference_of(results) is results[1]


def test_a_legend_says_when_tuning_made_wsl_of_a_rule():
    done = sweep("pf,wslo,rb:alpha=none", "load", [0.5], tune=True, **SHORT)
    assert done.agents == ("pf", "wslo", "rb:alpha=none") and done.with_alpha == ("pf",)
    assert legend_of(done.plot())[:3] == ["pf with WSL's α", "wslo", "rb:alpha=none"]
    assert not sweep("pf", "alpha", [50], tune=True, **SHORT).with_alpha


def test_a_label_that_hides_a_new_alpha_gets_a_warning():
    light = wsl_gym.make_scenario(load=0.5)
    with pytest.warns(ResultWarning) as caught:
        results = compare({"PF": "pf", "WSLO": "wslo"}, light, tune=True, **SHORT)
    pf = results[0]
    assert results.plot().axes[0].get_yticklabels()[0].get_text().split()[:2] == ["PF", "with"]
    assert [(r.added_alpha, r.hidden_alpha) for r in results] == [(True, True), (False, False)]
    assert pf.agent == "PF" and pf.variant.startswith("pf:alpha=")
    assert [str(w.message)[:3] for w in caught if "ran as WSL" in str(w.message)] == ["PF:"]


def test_rules_can_be_tuned_without_a_new_alpha(cli):
    pf, srpt, wslo = compare("pf,srpt,wslo", tune="no-new-alpha", **SHORT)
    assert pf.agent == "pf" and "alpha" in wslo.agent
    assert "power" in srpt.agent and "alpha" not in srpt.agent
    flags = ("--agents", "pf", "--load", 0.5, "--slots", 100, "--warmup", 0, "--tune")
    assert "any rule is WSL" in cli("compare", *flags)
    assert "alpha" not in cli("compare", *flags, "no-new-alpha")


def biased(observation, bias=1.0, seed=0):
    return 0


def test_an_agent_that_tuning_passes_over_is_marked():
    settings = {"slots": 20, "warmup": 0, "seeds": 1, "tune": True}
    with pytest.warns(ResultWarning, match="biased: .* kept its bias. To tune it"):
        results = compare([biased, First, "maxweight"], **settings)
    assert [result.untuned for result in results] == [True, False, False]
    assert sweep([biased], "load", [0.5], workers=1, **settings).of("biased")[0].untuned
    assert not sweep([biased], "bias", [2], workers=1, **settings).of("biased")[0].untuned
    assert not compare([biased], **settings | {"tune": False})[0].untuned
