"""The agent name `adapted`."""

import pickle

import gymnasium as gym
import pytest

import wsl_gym
from wsl_gym import InputError
from wsl_gym.agents.registry import needs_adapting
from wsl_gym.training import adaptation

NAME = "adapted:budget=0.001:seed=3"
SHORT = {"slots": 500, "warmup": 0, "seeds": 2, "warn": False}


@pytest.fixture
def calls(monkeypatch):
    """The scenario and the metric of each call of `adapt`."""
    made, real = [], adaptation.adapt

    def adapt(scenario, **settings):
        made.append((scenario, settings.get("metric", "cost")))
        return real(scenario, **settings)

    monkeypatch.setattr(adaptation, "adapt", adapt)
    return made


def test_every_kind_of_run_scores_what_adapt_gives():
    cell, start = wsl_gym.make_scenario(max_flows=None), wsl_gym.AdaptiveWeights.untrained()
    agent = wsl_gym.make_agent(NAME, start=start)
    adapted = wsl_gym.adapt(cell, budget=0.001, seed=3, start=start, warn=False)
    results = [
        wsl_gym.evaluate(agent, cell, **SHORT),
        wsl_gym.evaluate(agent, cell, wrapper=gym.Wrapper, flow_limit=100, **SHORT),
        wsl_gym.compare([pickle.loads(pickle.dumps(agent))], cell, **SHORT)[0],
        *wsl_gym.sweep([agent], "max_flows", [None], **SHORT).results.values(),
    ]
    expected = wsl_gym.evaluate(adapted, cell, **SHORT)
    assert {result.cost for result in results} == {expected.cost}
    assert expected.cost != wsl_gym.evaluate(start, cell, **SHORT).cost
    assert all(set(adapted.warnings) <= set(result.warnings) for result in results)


def test_compare_adapts_once_for_its_metric_unless_the_agent_has_its_own(calls):
    agents = [NAME, f"guarded:{NAME}:metric=blocking", "wslo"]
    results = wsl_gym.compare(agents, "small", metric="delay", **SHORT)
    assert [result.agent for result in results[:2]] == agents[:2]
    assert [metric for _, metric in calls] == ["delay", "blocking"]


@pytest.mark.filterwarnings("error")
def test_an_aim_of_your_own_needs_no_tune(calls):
    wsl_gym.compare([NAME], metric=lambda result: result.flows, **SHORT)
    assert callable(calls[0][1])


def test_a_sweep_adapts_at_each_value_and_resumes(calls, tmp_path):
    first = wsl_gym.sweep(NAME, "load", [0.3, 0.6], out=tmp_path, **SHORT)
    again = wsl_gym.sweep(NAME, "load", [0.3, 0.6, 0.7], out=tmp_path, **SHORT)
    assert sorted(round(scenario.load, 3) for scenario, _ in calls) == [0.3, 0.6, 0.7]
    assert [r.cost for r in again.of(NAME)[:2]] == [r.cost for r in first.of(NAME)]
    with pytest.raises(InputError, match=r"other settings \(metric\)"):
        wsl_gym.sweep(NAME, "load", [0.3], out=tmp_path, metric="delay", **SHORT)


def test_its_fingerprint_follows_all_that_decides_its_weights(tmp_path):
    def fingerprint(seed, **options):
        wsl_gym.AdaptiveWeights.untrained(seed).save(tmp_path / "start.json")
        return wsl_gym.make_agent("adapted", start=tmp_path / "start.json", **options).fingerprint()

    assert fingerprint(0) == fingerprint(0, workers=1) != fingerprint(1)


def test_its_start_is_read_when_it_is_made(tmp_path):
    wsl_gym.AdaptiveWeights.untrained().save(path := tmp_path / "start.json")
    agent = wsl_gym.make_agent(NAME, start=path)
    path.unlink()
    assert wsl_gym.evaluate(agent, **SHORT).cost != wsl_gym.evaluate(NAME, **SHORT).cost


def test_an_aim_that_it_cannot_affect_is_refused_before_any_work(calls, tmp_path):
    with pytest.raises(InputError, match="no agent can affect cost"):
        wsl_gym.sweep(NAME, "blocks", [1, 2], "full-buffer", out=tmp_path / "out")
    assert calls == [] and not (tmp_path / "out").exists()


def test_without_a_scenario_it_says_what_to_do():
    agent, (observation, _) = wsl_gym.make_agent(NAME), gym.make("WSLDownlink-v0").reset(seed=0)
    wsl_gym.evaluate(agent, "small", **SHORT)
    with pytest.raises(InputError, match=r"use wsl_gym\.adapt"):
        agent.predict(observation)
    assert needs_adapting(agent) and needs_adapting(wsl_gym.guarded(agent))
    assert not needs_adapting(wsl_gym.adapt(budget=0.0001, warn=False))


@pytest.mark.parametrize("option", ["budgte=1", "budget=-1", "seed=0.5", "metric=x", "start=pf"])
def test_a_bad_option_is_refused_at_once(option):
    with pytest.raises(InputError, match=option.partition("=")[0]):
        wsl_gym.make_agent(f"adapted:{option}")


def test_the_command_takes_it_with_a_metric_and_shows_both_bars(calls, cli, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    output = cli(*f"compare --agents {NAME},wslo --metric delay --slots 500 --seeds 2".split())
    assert "comparing" in output and "adapting" in output and "adapted" in output
    assert [metric for _, metric in calls] == ["delay"]
