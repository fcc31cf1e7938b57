"""Timing in interleaved rounds, so that a ratio compares like moments of the machine."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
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


def measure(cases: Mapping[str, Work]) -> dict[str, Rates]:
    """Steps per second in each round, after one round that warms up."""
    rates: dict[str, list[float]] = {name: [] for name in cases}
    for _ in range(ROUNDS + 1):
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


def wslo_stepping(lanes: int, steps: int) -> Work:
    """Traffic does not depend on actions, so a replay has WSLO's occupancy without its cost."""
    env: Any = gym.make_vec("WSLDownlink-v0", lanes) if lanes > 1 else gym.make("WSLDownlink-v0")
    agent, actions = wsl_gym.make_agent("wslo"), []
    observation, _ = env.reset(seed=0)
    for _ in range(steps):
        action = agent.predict(observation)[0]
        actions.append(action if lanes > 1 else int(action))
        observation, _, _, truncated, _ = env.step(actions[-1])
        if lanes == 1 and truncated:
            observation, _ = env.reset()
    return stepping(env, actions, lanes)


def shown(values: Iterable[float], spec: str) -> str:
    return format(Estimate.of(values), spec)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for line in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(line)} |")
    print(flush=True)
