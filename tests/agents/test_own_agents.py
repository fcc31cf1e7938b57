import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, evaluate, make_agent

SHORT = {"slots": 100, "warmup": 0, "seeds": 2}
MINE = """
import functools

@functools.cache
def offset():
    return {offset}

def rule(observation, row=3):
    return row + offset()

class Fixed:
    def __init__(self, row):
        self.row = row

    def predict(self, observations):
        return [self.row] * len(observations)
"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "other").mkdir()
    (tmp_path / "my_rules.py").write_text(MINE.format(offset=0))
    (tmp_path / "other/my_rules.py").write_text(MINE.format(offset=1))
    (tmp_path / "broken.py").write_text("def rule(:")
    yield
    sys.modules.pop("my_rules", None)


@pytest.mark.parametrize(
    ("spec", "row"),
    [
        ("my_rules.py:rule", 3),
        ("other/my_rules.py:rule", 4),
        ("my_rules:rule:row=5", 5),
        ("other/my_rules.py:rule:row=5", 6),
        ("my_rules.py:Fixed:row=2", 2),
    ],
)
def test_agents_in_files_take_options(files, cell, spec, row):
    agent = make_agent(spec)
    assert (agent.name, agent.predict(cell([(1, 1, 1)] * 6))[0]) == (spec, row)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("my_rules.py", "my_rules.py:rule"),
        ("absent.py:rule", "absent.py: cannot read"),
        ("broken.py:rule", "broken.py, line 1"),
        ("my_rules.py:rul", "'rule'"),
        ("my_rules.py:rule:rov=1", "'row'"),
        ("my_rules:rule:4", "name=value"),
        ("my_rules:Fixed", "needs the option row"),
    ],
)
def test_mistakes_are_named(files, spec, message):
    with pytest.raises(InputError, match=message):
        make_agent(spec)


def test_agents_in_files_reach_a_sweeps_workers(files):
    specs = ["my_rules.py:rule", "other/my_rules.py:rule"]
    done = wsl_gym.sweep(",".join(specs), "max_flows", [20], workers=2, **SHORT)
    expected = [evaluate(lambda seen, row=row: row, **SHORT).cost for row in (3, 4)]
    assert [done.results[spec, 20].cost for spec in specs] == expected


class Counting:
    serves_all_seeds = True

    def __init__(self):
        self.calls = []

    def predict(self, observations, state=None, episode_start=None, truth=None):
        self.calls.append((state, episode_start.tolist()))
        return np.zeros(len(observations), int), (state or 0) + 1


class CountingAgent(Counting, wsl_gym.Agent):
    name, choose = "counting", None


@pytest.mark.parametrize("wrapper", [None, gym.Wrapper])
@pytest.mark.parametrize("kind", [Counting, CountingAgent])
def test_a_recurrent_agent_gets_its_state_and_the_start_of_each_run(kind, wrapper):
    predictor = kind()
    agent = make_agent(predictor)
    for _ in range(2):
        evaluate(agent, slots=3, warmup=0, seeds=2, wrapper=wrapper)
    assert predictor.calls == [(None, [True] * 2), (1, [False] * 2), (2, [False] * 2)] * 2


def test_predict_honours_the_callers_state(cell):
    agent, observation = make_agent(Counting), cell()
    assert agent.predict(observation, state=7)[1] == 8
    assert agent.predict(observation)[1] == 9
    assert agent.predict(observation, episode_start=[True])[1] == 1


@pytest.mark.parametrize("path", [r"C:\runs\x.pkl", "d:/x.pkl", "C:x.pkl"])
def test_an_option_may_be_a_path_with_a_drive(path, files):
    Path("paths.py").write_text("def rule(observation, file, row): ...")
    agent = make_agent(f"paths.py:rule:file={path}:row=2")
    assert agent.function.keywords == {"file": path, "row": 2}
