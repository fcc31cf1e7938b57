"""A sweep reuses a cell only for the same agent, and gives each cell a fresh copy."""

import functools
import json
import os
import subprocess
import sys
import threading
import types
from dataclasses import dataclass

import gymnasium as gym
import pytest

import wsl_gym
from wsl_gym import InputError, evaluate, sweep

SHORT = {"slots": 60, "warmup": 0, "seeds": 2}
CALLS = 0


@dataclass
class Fixed:
    row: int

    def __call__(self, observation):
        return self.row

    def rule(self, observation):
        return self.row


class FixedAgent(wsl_gym.Agent):
    name = "fixed"

    def __init__(self, row):
        self.row = row

    def choose(self, observations, truth):
        return observations[:, 0].astype(int) * 0 + self.row


def closure(row):
    model = Fixed(row)
    return lambda observation: model(observation)


def from_source(source):
    def make(row):
        helpers = types.ModuleType("helpers")
        helpers.ROW = row
        names = {"helpers": helpers}
        exec(source.format(row=row), names)
        return names["rule"]

    return make


def shifted(row):
    def wrapper(env):
        return gym.wrappers.TransformAction(env, lambda action: row, env.action_space)

    return wsl_gym.make_agent("wslo", wrapper=wrapper)


def index_rule(row):
    def callee():
        return row

    return wsl_gym.index_rule(lambda flow, cell: flow.rate * callee())


def counting(observation):
    global CALLS
    CALLS += 1
    return CALLS // 50 % 5


def reused(agent, out, **settings):
    reported = []
    sweep([agent], "load", [0.5], out=out, workers=1, progress=reported.append, **SHORT | settings)
    return reported[0]


@pytest.mark.parametrize(
    "make",
    [
        Fixed,
        FixedAgent,
        closure,
        shifted,
        index_rule,
        lambda row: Fixed(row).rule,
        lambda row: functools.partial(Fixed.rule, Fixed(row)),
        from_source("def callee(): return {row}\ndef rule(seen): return callee()"),
        from_source("def rule(seen): return [helpers.ROW for _ in 'a'][0]"),
        from_source("ROW = {row}\nclass rule:\n def __call__(self, seen): return ROW"),
    ],
)
def test_the_same_agent_resumes_and_a_changed_one_is_refused(make, tmp_path):
    assert [reused(make(3), tmp_path) for _ in range(2)] == [0, 1]
    with pytest.raises(InputError, match="other settings"):
        reused(make(4), tmp_path)


def test_a_function_has_the_same_mark_in_every_process(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\nfrom wsl_gym import view\nKINDS = {'a', 'b', 'c'}\n"
        "def rule(seen): return int(np.argmax(view(seen).rate)) * ('a' in KINDS)"
    )
    spec = f"{tmp_path}/mine.py:rule"
    code = f"import wsl_gym; print(wsl_gym.make_agent({spec!r}).fingerprint())"
    environment = {**os.environ, "PYTHONHASHSEED": "1"}
    theirs = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert theirs.strip() == wsl_gym.make_agent(spec).fingerprint()


def test_an_agent_that_reads_a_file_is_run_again(tmp_path):
    file = tmp_path / "row"
    file.write_text("3")
    for _ in range(2):
        with pytest.warns(UserWarning, match="uses read_text"):
            assert reused(lambda seen: int(file.read_text()), tmp_path / "out") == 0


def test_a_mark_of_the_first_release_proves_nothing(tmp_path):
    reused("wslo", tmp_path)  # its cell is named as all were then
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    manifest["agents"]["wslo"] = "wslo 0123456789abcdef"
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))
    agent = Fixed(3)
    agent.name = "wslo"
    assert [reused(agent, tmp_path) for _ in range(2)] == [0, 1]


def test_a_wrapper_applies_to_each_cell_and_is_part_of_the_sweep(tmp_path):
    def sticky(env):
        return gym.wrappers.StickyAction(env, 0.5)

    done = sweep(["wslo", Fixed(3)], "alpha", [9], wrapper=sticky, workers=1, **SHORT)
    assert done.results["wslo", 9].cost == evaluate("wslo:alpha=9", wrapper=sticky, **SHORT).cost
    assert done.results["wslo", 9].cost != evaluate("wslo:alpha=9", **SHORT).cost
    assert [reused("wslo", tmp_path, wrapper=sticky) for _ in range(2)] == [0, 1]
    with pytest.raises(InputError, match="other settings"):
        reused("wslo", tmp_path)


def test_state_does_not_pass_between_cells():
    class Stateful:
        calls = 0

        def __call__(self, observation):
            type(self).calls += 1
            return self.calls // 50 % 5

    method, agents = Stateful.__call__, [counting, Stateful()]
    forwards = sweep(agents, "load", [0.4, 0.8], workers=1, **SHORT).results
    for workers in (1, 2):
        backwards = sweep(agents, "load", [0.8, 0.4], workers=workers, **SHORT).results
        assert all(backwards[key].cost == forwards[key].cost for key in forwards)
    assert (CALLS, Stateful.calls, Stateful.__call__) == (0, 0, method)


def test_an_agent_that_cannot_be_copied_runs_only_here():
    agent = Fixed(3)
    agent.lock = threading.Lock()
    with pytest.raises(InputError, match="workers=1"):
        sweep([agent], "load", [0.5], workers=2, **SHORT)
    with pytest.warns(UserWarning, match="carries over"):
        assert sweep([agent], "load", [0.5], workers=1, **SHORT).results
