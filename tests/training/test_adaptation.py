import pickle
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, adapt
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.evaluation.checks.cautions import ResultWarning
from wsl_gym.evaluation.metrics.aims import aim
from wsl_gym.evaluation.runs.compiled import CompiledRun
from wsl_gym.training import adaptation
from wsl_gym.training.selection import Judge
from wsl_gym.training.weights import load_weights

BASELINES = Path(__file__).parents[2] / "baselines"
TINY = {"budget": 0.001, "warn": False}
PRETRAINED = load_weights("pretrained")
UNTRAINED = wsl_gym.AdaptiveWeights.untrained()


def costs(agent, scenario="default"):
    return wsl_gym.evaluate(agent, scenario, 2000, 0, 2, warn=False).cost.values


def trains_into(monkeypatch, change):
    monkeypatch.setattr(adaptation, "evolve_chains", lambda start, *rest: [(change(start), 1.0)])


@pytest.fixture(scope="module")
def learned():
    return adapt("default", budget=0.015, start=UNTRAINED)


def test_it_improves_on_its_start_on_other_seeds(learned):
    after, before = wsl_gym.compare([learned, UNTRAINED], slots=20_000, seeds=4)
    assert after.ratio(before).mean < 0.9 and after.warnings == ()
    assert learned.validation[0] < 0.9 * learned.validation[1]


def test_it_is_compiled_and_survives_a_pickle_and_a_file(learned, tmp_path):
    copy = pickle.loads(pickle.dumps(learned))
    learned.save(tmp_path / "mine.json")
    assert isinstance(copy, CompiledAgent)
    assert costs(learned) == costs(copy) == costs(tmp_path / "mine.json") != costs(UNTRAINED)
    assert copy.fingerprint() == learned.fingerprint() != adapt(**TINY).fingerprint()
    with pytest.raises(InputError, match=r"\.json"):
        learned.save(tmp_path / "mine.zip")


def test_on_another_scenario_it_says_so(learned):
    with pytest.warns(ResultWarning, match="another scenario, which differs in max_flows"):
        wsl_gym.evaluate(learned, learned.scenario.replace(max_flows=30), slots=20_000)
    assert learned.cautions(learned.scenario.replace(name="mine")) == []


def test_a_seed_gives_one_result_on_any_number_of_cores():
    one, two, other = (
        adapt(budget=0.0015, start=UNTRAINED, seed=seed, workers=workers, warn=False)
        for seed, workers in ((5, 1), (5, 3), (6, 3))
    )
    assert one.fingerprint() == two.fingerprint() != other.fingerprint()


def test_it_keeps_off_the_seeds_of_evaluation_tuning_and_the_benchmark(monkeypatch):
    seeds, begin = set(), CompiledRun.__init__

    def noting(run, agent, scenario, seed, flow_limit):
        seeds.update([seed] * (flow_limit > 1))  # but for the slot that compiles the loop
        begin(run, agent, scenario, seed, flow_limit)

    monkeypatch.setattr(CompiledRun, "__init__", noting)
    adapt(**TINY)
    validation = {seed for seed in seeds if 2_000_000 <= seed < 2_000_100}
    assert validation and min(seeds - validation) > 10**12 + 10**6


def test_weights_that_validate_worse_are_not_returned(monkeypatch):
    trains_into(monkeypatch, lambda start: UNTRAINED)
    agent = adapt(budget=0.02)
    assert np.array_equal(agent.weights.stacked(), PRETRAINED.stacked())
    assert agent.validation[0] == agent.validation[1]


@pytest.mark.parametrize(
    ("metric", "budget", "cause"),
    [("cost", 0.0001, "validation saw"), (lambda r: r.cost.mean * 1e6 % 1, 0.005, "it changed")],
)
def test_noise_is_a_warning_of_the_call_and_of_the_results(metric, budget, cause, monkeypatch):
    trains_into(monkeypatch, lambda start: UNTRAINED)
    with pytest.warns(ResultWarning, match=f"too noisy to tell whether adapting helped: {cause}"):
        agent = adapt(metric=metric, budget=budget)
    assert agent.warnings[-1] in wsl_gym.evaluate(agent, slots=100, warn=False).warnings


def test_the_interval_of_a_gap_in_means_is_the_paired_one():
    judge = Judge([PRETRAINED], wsl_gym.make_scenario(), "cost", 20_000, 1, lambda slots: None)
    one, other = (judge.score(weights).tally for weights in (PRETRAINED, UNTRAINED))
    paired = wsl_gym.Estimate.of(aim("cost", other) - aim("cost", one))
    assert judge._interval(one, other) == pytest.approx(paired.ci95)


def test_a_cell_that_nothing_can_hold_or_change_gets_a_warning():
    flooded = wsl_gym.make_scenario(load=30, max_flows=None)
    with pytest.MonkeyPatch.context() as patch:
        trains_into(patch, lambda start: UNTRAINED)
        assert "diverged" in adapt(flooded, budget=0.05, warn=False).warnings[0]
    alone = wsl_gym.make_scenario(max_flows=1, streams=())
    assert "had any effect on cost" in adapt(alone, **TINY).warnings[0]


def test_it_follows_an_aim_of_your_own():
    def backlog(result):
        return result.long_queue

    agent = adapt(metric=backlog, budget=0.008, warn=False)
    after, before = wsl_gym.compare([agent, "pretrained"], slots=10_000, seeds=2, warn=False)
    assert after.long_queue.mean < 0.9 * before.long_queue.mean
    with pytest.raises(InputError, match="NaN or infinite"), pytest.warns(ResultWarning):
        adapt(metric=lambda result: float("nan"), budget=0.0001)


def test_the_weights_suit_the_cell():
    hidden = wsl_gym.make_scenario(visible_bits=20, long_queue_weight=0.5)
    agent = adapt(hidden, **TINY)
    assert agent.weights.blind and agent.weights.costs[0] == 0.5
    assert not wsl_gym.evaluate(agent, hidden, 100, 0, warn=False).untrained
    assert not adapt(start=agent, **TINY).weights.blind


def test_it_starts_from_the_policy_that_suits_the_cell_or_else_the_best(monkeypatch):
    trains_into(monkeypatch, lambda start: start)
    for cell, policy in ("ftp-driving", "pretrained-ftp"), ("nr-walking", "pretrained-nr"):
        weights = adapt(cell, **TINY).weights
        assert np.array_equal(weights.stacked(), load_weights(policy).stacked())
    starts = (None, "pretrained", "pretrained-ftp", "pretrained-nr")
    chosen, *each = (adapt("priorities", start=start, **TINY).validation[1] for start in starts)
    assert chosen < sorted(each)[1]


def test_it_raises_a_metric_of_a_carrier_with_no_arrivals():
    agent = adapt("full-buffer", "throughput", budget=0.01, start=UNTRAINED, warn=False)
    after, before = wsl_gym.compare([agent, UNTRAINED], "full-buffer", slots=500, warmup=0)
    assert after.throughput.mean > 1.05 * before.throughput.mean


def test_its_own_loop_needs_no_scenario(learned):
    observation, info = gym.make("WSLDownlink-v0").reset(seed=0)
    assert info["action_mask"][learned.predict(observation)[0]]


def test_progress_is_a_bar_on_a_terminal_or_goes_to_a_function(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    percents = []
    for progress, shows in (True, True), (False, False), (percents.append, False):
        adapt(progress=progress, **TINY)
        assert ("adapting" in capsys.readouterr().err) == shows
    assert sum(percents) == 100 and max(percents) < 100


def test_a_progress_function_can_stop_it_at_once():
    def stop(percent):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        adapt(budget=10_000, progress=stop)


def test_in_a_notebook_the_bar_is_html_and_then_goes(monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda content, raw: shown.append(content))
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setattr("IPython.display.display", lambda *content, **options: handle)
    adapt(**TINY)
    assert '<progress value="100" max="100">' in shown[-2]["text/html"]
    assert shown[-1] == {"text/plain": ""}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"budget": 0}, "budget must be"),
        ({"budget": 48_000_000}, "multiple of the usual"),
        ({"seed": -1}, "seed must be"),
        ({"metric": "dealy"}, "nearest is 'delay'"),
        ({"start": "pretrained-v1"}, "adaptive network"),
        ({"start": "wslo"}, "adaptive network"),
        ({"progress": "yes"}, "progress must be"),
        ({"scenario": "full-buffer"}, "no agent can affect cost"),
    ],
)
def test_bad_input_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        adapt(**given)


def test_the_study_keeps_its_cells_and_its_first_phase_shows_nothing(tmp_path, monkeypatch, capsys):
    def run(*phase):
        monkeypatch.setattr(sys, "argv", ["adapted_cells.py", *phase, "--quick"])
        runpy.run_path(str(BASELINES / "adapted_cells.py"), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(BASELINES)
    assert run("rules") == "rules: 1 of 1 cells\n"
    monkeypatch.setattr(wsl_gym, "tune", None)
    table = run()
    assert "| `adapted` | 1 |" in table and (tmp_path / "runs/quick/adapted.csv").exists()
    monkeypatch.setattr(wsl_gym, "compare", None)
    assert run() == table
