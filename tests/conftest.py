import atexit
import gc
import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import gymnasium as gym
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import wsl_gym
from wsl_gym.cli import main
from wsl_gym.engine.layout import DOWNLINK_V0

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Numba leaves millions of objects alive, and each full collection takes seconds to visit them.
gc.set_threshold(100_000)
atexit.register(gc.freeze)

# While the first worker compiles the engine, the second would compile it too. So it starts with
# tests that have caches of their own. The longest follow, so that no worker ends on one alone.
SECOND_WORKER_FIRST = (
    "tests/project/test_processes.py",
    "tests/training/",
    "tests/project/test_docs.py",
)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Each worker is dealt an equal run of the tests, in their order."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    if workers > 1:
        early = [i for path in SECOND_WORKER_FIRST for i in items if i.nodeid.startswith(path)]
        rest = [i for i in items if not i.nodeid.startswith(SECOND_WORKER_FIRST)]
        share = len(items) // workers
        items[:] = rest[:share] + early + rest[share:]


@pytest.fixture(scope="session")
def play():
    """Step an agent through gym.make, and yield (observation, info, action, next info)."""

    def slots(count, agent="wslo", seed=0, **settings):
        env = gym.make("WSLDownlink-v0", max_episode_steps=-1, **settings)
        agent = wsl_gym.make_agent(agent)
        observation, info = env.reset(seed=seed)
        for _ in range(count):
            action, _ = agent.predict(observation, truth=env.unwrapped.truth())
            following, _, _, _, after = env.step(action)
            yield observation, info, int(action), after
            observation, info = following, after

    return slots


@pytest.fixture(scope="session")
def cell():
    """An observation written by hand from (queue, rate, best_rate[, other columns]) tuples."""

    def build(short=(), long=()):
        observation = np.zeros(DOWNLINK_V0.size(len(short) + len(long) + 2), np.float32)
        v = wsl_gym.view(observation)
        for row, (queue, rate, best, *extra) in enumerate([*long, *short]):
            v.present[row], v.long_lived[row], v.age[row] = 1, row < len(long), 1
            v.queue[row], v.rate[row], v.best_rate[row], v.peak_rate[row] = queue, rate, best, best
            v.workload[row] = -(-queue // max(best, 1))
            v.can_finish[row], v.at_best[row] = 0 < queue <= rate, 0 < rate == best
            for name, value in (extra[0] if extra else {}).items():
                getattr(v, name)[row] = value
        v.streams[...], v.short_flows[...] = len(long), len(short)
        v.total_workload[...] = v.workload[len(long) :].sum()
        return observation

    return build


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run wsl-gym in an empty directory. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False):
        outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert (outcome.exit_code != 0) == fails, outcome.output
        return outcome.output

    return run


@pytest.fixture
def brief_benchmark(monkeypatch):
    """Every task is scored on 4 seeds of 1,200 steps, so a card made under it is no real one."""
    from wsl_gym.benchmark import playing, tasks

    def protocol(task, split="validation"):
        blocks = task.cells(split)[0].blocks
        return {"slots": 1000 // blocks, "warmup": 200 // blocks, "seeds": tasks.SEEDS[split][:4]}

    def few_cells(split):
        fitting = filter(None, map(tasks.cells.random_cell, wsl_gym.RANDOM_SEEDS[split]))
        return tuple(next(fitting) for _ in range(4))

    monkeypatch.setattr(tasks.Task, "protocol", protocol)
    monkeypatch.setattr(tasks, "_random_cells", few_cells)
    playing.reference_outcome.cache_clear()
    yield
    playing.reference_outcome.cache_clear()
