"""A sweep reuses a point only for the same agent, and gives each point a fresh copy."""

import functools
import json
import os
import subprocess
import sys
import threading
import warnings
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, evaluate, sweep
from wsl_gym.studies.sweep_store import mark_of

SHORT = {"slots": 60, "warmup": 0, "seeds": 2}
CALLS = 0


@dataclass
class Fixed:
    row: int

    def __call__(self, observation):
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


class Marked(Fixed):
    def fingerprint(self):
        return str(self.row)


class MarkedAgent(FixedAgent):
    def fingerprint(self):
        return "the same code"


def calling_rule(row):
    steep = wsl_gym.make_agent("srpt", power=row)
    return wsl_gym.index_rule(lambda flow, cell: steep(flow, cell))


@pytest.mark.parametrize(
    "make",
    [
        index_rule,
        calling_rule,
        Marked,
        lambda row: wsl_gym.guarded(Marked(row)),
        lambda row: wsl_gym.make_agent(MarkedAgent, row=row),
    ],
)
def test_the_same_agent_resumes_and_a_changed_one_is_refused(make, tmp_path):
    agent = make(3)
    assert [reused(agent, tmp_path) for _ in range(2)] == [0, 1]
    assert mark_of(wsl_gym.make_agent(make(3))) == mark_of(wsl_gym.make_agent(agent))
    with pytest.raises(InputError, match="other settings"):
        reused(make(4), tmp_path)


@pytest.mark.parametrize("make", [Fixed, FixedAgent, closure, shifted])
def test_any_other_agent_runs_again(make, tmp_path):
    assert reused(make(3), tmp_path) == 0
    with pytest.warns(UserWarning, match=r"runs again.*fingerprint"):
        assert reused(make(3), tmp_path) == 0


def test_a_rule_has_the_same_mark_in_every_process(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import math, numpy as np, wsl_gym\nfrom numpy import log\nTABLE = np.ones(3)\n"
        "@wsl_gym.index_rule\ndef rule(flow, cell):\n"
        "    return log(TABLE[0]) * math.e * (flow.rate in {10, 20})"
    )
    spec = f"{tmp_path}/mine.py:rule"
    code = f"import wsl_gym; print(wsl_gym.make_agent({spec!r}).fingerprint())"
    environment = {**os.environ, "PYTHONHASHSEED": "1"}
    theirs = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert theirs.strip() == wsl_gym.make_agent(spec).fingerprint() != spec


def test_weights_read_from_a_file_are_never_stale(tmp_path):
    load = functools.partial(np.loadtxt, tmp_path / "w.txt")
    for row in 3, 4:
        (tmp_path / "w.txt").write_text(str(row))
        with warnings.catch_warnings(action="ignore"):
            done = sweep(
                [lambda seen: int(load())],
                "max_flows",
                [20],
                out=tmp_path / "out",
                workers=1,
                **SHORT,
            )
        assert done.results["<lambda>", 20].cost == evaluate(Fixed(row), **SHORT).cost


@pytest.mark.parametrize("mark", ["wslo 0123456789abcdef", "wslo sha256:0123", "its own", "(own)"])
def test_a_mark_of_an_earlier_release_proves_nothing(mark, tmp_path):
    reused("wslo", tmp_path)  # its point is named as all were then
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    manifest["agents"]["wslo"] = mark
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))
    agent = Marked(3)
    agent.name = "wslo"
    assert [reused(agent, tmp_path) for _ in range(2)] == [0, 1]


def test_points_of_an_earlier_release_say_so_and_its_oracles_on_fading_links_run_again(tmp_path):
    def run():
        reported = []
        settings = {"out": tmp_path, "workers": 1, "progress": reported.append, **SHORT}
        return sweep("pf,pi", "backoff_db", [0], "ftp-walking", **settings), reported

    run()
    for point in tmp_path.glob("cells/*.json"):
        point.write_text(point.read_text().replace(f'"{wsl_gym.__version__}"', '"0.2.0"'))
    done, reported = run()
    assert reported == [1, 1]
    assert ["before release" in r.warnings[-1] for r in done.results.values()] == [True, False]


def test_a_wrapper_applies_to_each_point_and_never_shares_points(tmp_path):
    def sticky(env):
        return gym.wrappers.StickyAction(env, 0.5)

    done = sweep(["wslo", Fixed(3)], "alpha", [9], wrapper=sticky, workers=1, **SHORT)
    assert done.results["wslo", 9].cost == evaluate("wslo:alpha=9", wrapper=sticky, **SHORT).cost
    assert done.results["wslo", 9].cost != evaluate("wslo:alpha=9", **SHORT).cost
    assert [reused("wslo", tmp_path, wrapper=each) for each in (None, sticky, None)] == [0, 0, 1]


def test_state_does_not_pass_between_points():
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
        assert sweep([agent], "load", [0.5], workers=1, **SHORT | {"seeds": 1}).results
