"""Several seeds give what they give one by one, whatever state the agent keeps."""

import functools
import importlib
import random
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
import torch

import wsl_gym
from wsl_gym import InputError, evaluate

SHORT = {"slots": 150, "warmup": 0}
CALLS = 0


class Tokens:
    """Streams earn a tenth of a token a call. Otherwise it serves a short flow as WSLO does."""

    def __init__(self):
        self.tokens, self.wslo = 0.0, wsl_gym.make_agent("wslo:alpha=1e9")

    def __call__(self, observation):
        self.tokens += 0.1
        cell = wsl_gym.view(observation)
        if self.tokens >= 1:
            self.tokens -= 1
            return int(np.argmax(cell.long_lived * cell.queue * cell.rate))
        return int(self.wslo.predict(observation)[0])


class Predicting(Tokens):
    def predict(self, observations, state=None, episode_start=None):
        return [self(observation) for observation in observations]


class Viewing:
    def __init__(self):
        self.table = np.zeros((2, 2), int)
        self.column = self.table[:, 1]

    @functools.cached_property
    def rows(self):
        return 5

    def __call__(self, observation):
        self.table[1] += 1
        return self.column[1] % self.rows


def closure():
    tokens = Tokens()
    return lambda observation: tokens(observation)


def counting(observation):
    global CALLS
    CALLS += 1
    return CALLS % 5


def drawing(observation, bound=(np.random.randint, random.randrange)):
    return np.random.randint(2) + random.randrange(2) + sum(draw(2) for draw in bound)


def by_hand(agent, seed):
    env = gym.make("WSLDownlink-v0")
    (observation, info), costs = env.reset(seed=seed), []
    for _ in range(SHORT["slots"]):
        costs.append(info["cost"])
        observation, *_, info = env.step(agent(observation))
    return np.mean(costs)


@pytest.mark.parametrize("wrapper", [None, gym.Wrapper])
@pytest.mark.parametrize("make", [Tokens, Predicting, Viewing, closure])
def test_each_seed_is_scored_as_a_new_agent_in_the_users_own_loop_is(make, wrapper):
    expected = pytest.approx([by_hand(make(), seed) for seed in range(3)])
    for agent in make(), *[make] * isinstance(make, type):
        assert evaluate(agent, seeds=3, wrapper=wrapper, **SHORT).cost.values == expected


@pytest.mark.parametrize("make", [lambda: drawing, lambda: wsl_gym.guarded(Tokens, crowd=3)])
def test_seeds_together_equal_seeds_one_by_one(make):
    generators = random.getstate(), np.random.get_state()[1].tolist()
    together = evaluate(make(), seeds=3, **SHORT)
    alone = [evaluate(make(), seeds=[seed], **SHORT) for seed in range(3)]
    assert list(together.cost.values) == [result.cost.mean for result in alone]
    assert not any("this agent" in " ".join(result.warnings) for result in (together, *alone))
    assert generators == (random.getstate(), np.random.get_state()[1].tolist())


def test_several_seeds_leave_the_agent_alone_and_one_seed_runs_the_agent_itself(monkeypatch):
    monkeypatch.setitem(globals(), "CALLS", 0)
    together = evaluate(counting, seeds=2, **SHORT)
    assert CALLS == 0
    first, second = (evaluate(counting, seeds=[1], **SHORT) for _ in range(2))
    assert (first.cost.mean, CALLS) == (together.cost.values[1], 2 * SHORT["slots"])
    runs = first, second, evaluate(counting, seeds=2, **SHORT)
    assert ["An earlier run" in " ".join(run.warnings) for run in runs] == [False, True, True]


def test_an_agent_may_keep_the_observations_that_it_is_shown():
    kept = []
    result = evaluate(lambda seen: kept.append(seen) or 0, seeds=1, **SHORT)
    assert wsl_gym.view(np.array(kept)).short_flows.mean() == pytest.approx(result.flows.mean)


def test_state_that_the_seeds_wrappers_share_is_a_warning():
    def warnings(change):
        def wrapper(env):
            return gym.wrappers.TransformAction(env, change, env.action_space)

        return " ".join(evaluate("wslo", seeds=2, wrapper=wrapper, **SHORT).warnings)

    calls = []
    assert "all the seeds share" in warnings(lambda row: calls.append(row) or len(calls) % 5)
    assert "all the seeds share" not in warnings(lambda row: row // 2)


def test_state_that_no_copy_can_hold_is_a_warning(monkeypatch):
    monkeypatch.setattr(sys, "calls_of_a_test", [], raising=False)

    def agent(observation):
        sys.calls_of_a_test.append(0)
        return 3 + (len(sys.calls_of_a_test) > 100)

    assert "did not repeat its choices" in evaluate(agent, seeds=2, **SHORT).warnings[-1]


def test_an_agent_that_cannot_be_copied_is_refused_with_advice():
    agent = Tokens()
    agent.lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be copied.*lock.*serves_all_seeds"):
        evaluate(agent, seeds=2, **SHORT)
    assert evaluate(agent, seeds=1, **SHORT).cost.mean == pytest.approx(by_hand(Tokens(), 0))


def test_runs_in_threads_keep_their_draws_apart():
    def run(seed):
        return evaluate(drawing, slots=1500, warmup=0, seeds=[seed]).cost

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(4))) == list(map(run, range(4)))


def test_a_copied_module_and_its_functions_share_their_globals(tmp_path, monkeypatch):
    (tmp_path / "ticking.py").write_text("n = 0\ndef tick():\n    global n\n    n += 1")
    monkeypatch.syspath_prepend(tmp_path)
    ticking = importlib.import_module("ticking")
    tick = ticking.tick
    costs = evaluate(lambda seen: tick() or ticking.n % 5, seeds=2, **SHORT).cost.values
    assert costs == pytest.approx([by_hand(Viewing(), seed) for seed in range(2)])
    assert ticking.n == 0


@pytest.mark.parametrize("view", [torch.Tensor.numpy, lambda t: t[1:], lambda t: {}.values()])
def test_parts_that_a_copy_would_untie_are_refused_if_the_agent_changes(view):
    def unchanging(observation):
        return 3

    changing, tensor = Viewing(), torch.zeros(3)
    changing.parts = tensor, torch.nn.Linear(2, 2)
    unchanging.parts = tensor, view(tensor)
    for agent in changing, unchanging:
        assert evaluate(agent, seeds=2, **SHORT).cost.mean > 0
    changing.parts = unchanging.parts
    with pytest.raises(InputError, match="share memory"):
        evaluate(changing, seeds=2, **SHORT)
