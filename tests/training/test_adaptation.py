import pickle

import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, adapt
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.evaluation.checks.cautions import ResultWarning
from wsl_gym.evaluation.runs.compiled import CompiledRun
from wsl_gym.training import adaptation
from wsl_gym.training.weights import load_weights

TINY = {"budget": 0.001, "warn": False}
PRETRAINED = load_weights("pretrained")
UNTRAINED = wsl_gym.AdaptiveWeights.untrained()


def costs(agent, scenario="default"):
    return wsl_gym.evaluate(agent, scenario, 2000, 0, 2, warn=False).cost.values


def trains_into(monkeypatch, change):
    monkeypatch.setattr(adaptation, "evolve_chains", lambda start, *rest: [(change(start), 1.0)])


@pytest.fixture(scope="module")
def learned():
    return adapt("default", budget=0.03, start=UNTRAINED)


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
    with pytest.warns(ResultWarning, match="adapted to a scenario with other max_flows"):
        wsl_gym.evaluate(learned, learned.scenario.replace(max_flows=30), slots=20_000)
    assert learned.cautions(learned.scenario.replace(name="mine")) == []


def test_a_seed_gives_one_result_on_any_number_of_cores():
    one, two, other = (
        adapt(budget=0.003, start=UNTRAINED, seed=seed, workers=workers, warn=False)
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


def test_noise_is_a_warning_of_the_call_and_of_the_results(monkeypatch):
    trains_into(monkeypatch, lambda start: UNTRAINED)
    cell = wsl_gym.make_scenario("sim3-mixed", load=0.95)
    with pytest.warns(ResultWarning, match="too noisy to tell"):
        agent = adapt(cell, budget=0.0001)
    assert agent.warnings[0] in wsl_gym.evaluate(agent, cell, 100, 0, warn=False).warnings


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

    agent = adapt(metric=backlog, budget=0.02, warn=False)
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


def test_on_a_carrier_it_starts_from_the_best_shipped_policy(monkeypatch):
    trains_into(monkeypatch, lambda start: start)
    chosen, usual = (
        adapt("ftp-driving", budget=0.03, start=start, warn=False) for start in (None, "pretrained")
    )
    assert not np.array_equal(chosen.weights.stacked(), PRETRAINED.stacked())
    assert np.array_equal(usual.weights.stacked(), PRETRAINED.stacked())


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
    assert sum(percents) == 100 and len(percents) > 1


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
