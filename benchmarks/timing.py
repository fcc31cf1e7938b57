"""Timing in interleaved rounds, so that a ratio compares like moments of the machine."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

import wsl_gym
from wsl_gym import Estimate

ROUNDS = 7
# Does some work, and returns how many steps it was.
Work = Callable[[], float]
Rates = NDArray[np.float64]


def measure(cases: Mapping[str, Work], rounds: int = ROUNDS) -> dict[str, Rates]:
    """Steps per second in each round, after one round that warms up."""
    rates: dict[str, list[float]] = {name: [] for name in cases}
    for _ in range(rounds + 1):
        for name, work in cases.items():
            start = time.perf_counter()
            steps = work()
            rates[name].append(steps / (time.perf_counter() - start))
    return {name: np.array(values[1:]) for name, values in rates.items()}


def stepping(env: Any, actions: Sequence[Any], lanes: int = 1) -> Work:
    """Step through recorded actions from seed 0, resets included."""

    def single() -> float:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    def batch() -> float:
        env.reset(seed=0)
        for action in actions:
            _held_as_a_learner_would = env.step(action)
        return len(actions) * lanes

    return single if lanes == 1 else batch


def wslo_stepping(lanes: int, steps: int, **settings: Any) -> Work:
    """Traffic does not depend on actions, so a replay has WSLO's occupancy without its cost."""
    make: Any = partial(gym.make_vec, num_envs=lanes) if lanes > 1 else gym.make
    env = make("WSLDownlink-v0", **settings)
    agent, actions = wsl_gym.make_agent("wslo"), []
    observation, _ = env.reset(seed=0)
    for _ in range(steps):
        action = agent.predict(observation)[0]
        actions.append(action if lanes > 1 else int(action))
        observation, _, _, truncated, _ = env.step(actions[-1])
        if lanes == 1 and truncated:
            observation, _ = env.reset()
    return stepping(env, actions, lanes)


def evaluating(agent: Any, slots: int, workers: int = 1, **settings: Any) -> Work:
    def work() -> float:
        with warnings.catch_warnings(action="ignore"):  # the figures are not looked at
            wsl_gym.evaluate(agent, slots=slots, warmup=0, seeds=4, workers=workers, **settings)
        return 4 * slots

    return work


def best_rate(observation: Any) -> int:
    cell = wsl_gym.view(observation)
    return int((cell.rate * (cell.queue > 0)).argmax())


def predicting(name: str) -> Work:
    agent, (observation, _) = wsl_gym.make_agent(name), gym.make("WSLDownlink-v0").reset(seed=0)
    return lambda: len([agent.predict(observation) for _ in range(5000)])


def ratio(rates: Rates, others: Rates, spec: str = ".2f") -> str:
    """Of the means, with an interval paired by round."""
    # Imported late, since earlier commits, which only do the work, lack it.
    from wsl_gym.evaluation.metrics.statistics import Ratio

    return format(Ratio.between(rates, others), spec)


def shown(values: Iterable[float], spec: str) -> str:
    return format(Estimate.of(values), spec)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for line in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(line)} |")
    print(flush=True)
