"""wsl-gym beside its peers in one run. Needs the `bench` and `train` extras, and idle cores."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import envpool
import gymnasium as gym
import numpy as np
from timing import Work, evaluating, measure, print_table, ratio, shown, stepping, wslo_stepping

import wsl_gym

LANES = 1024


FIRST_USE = """
import time, wsl_gym
wsl_gym.evaluate("wslo", slots=10, warn=False)
start = time.perf_counter()
rule = wsl_gym.index_rule(lambda flow, cell: flow.rate / flow.queue)
wsl_gym.evaluate(rule, slots=10, warn=False)
print(time.perf_counter() - start)
"""


@wsl_gym.index_rule
def own_srpt(flow: Any, cell: Any, power: float = 4.0) -> float:
    return flow.rate**power / flow.queue


def envpool_stepping(actions: Any) -> Work:
    envs = envpool.make_gymnasium("CartPole-v1", num_envs=LANES, seed=0)
    envs.reset()

    def work() -> float:
        for action in actions:
            envs.step(action)
        return actions.size

    return work


def writing_observations() -> float:
    """The floor: filling fresh arrays of the observations' size, and nothing else."""
    for _ in range(1000):
        _held_as_a_learner_would = np.full((LANES, 308), 1, np.float32)
    return 1000 * LANES


def command(*arguments: str, cold: bool = False) -> Work:
    def work() -> float:
        executable = Path(sys.executable).with_name("wsl-gym")
        with tempfile.TemporaryDirectory() as empty:
            env = {**os.environ, "NUMBA_CACHE_DIR": empty} if cold else None
            subprocess.run([executable, *arguments], check=True, capture_output=True, env=env)
        return 1

    return work


def env_share_of_training() -> float:
    """Time in the SB3 adapter's steps and masks, over the time of the ppo recipe's `learn`."""
    from sb3_contrib import MaskablePPO

    from wsl_gym.sb3 import Recipe, VecRelativeReward, train

    spent = {"env": 0.0, "learn": 0.0}

    def timed(owner: type, method: str, account: str) -> Any:
        original: Callable[..., Any] = getattr(owner, method)

        def call(*arguments: Any, **settings: Any) -> Any:
            start = time.perf_counter()
            answer = original(*arguments, **settings)
            spent[account] += time.perf_counter() - start
            return answer

        return mock.patch.object(owner, method, call)

    recipe = Recipe.load("ppo").replace(steps=130_000, rounds=1, validation_slots=5000)
    with (
        timed(VecRelativeReward, "step", "env"),
        timed(VecRelativeReward, "reset", "env"),
        timed(VecRelativeReward, "env_method", "env"),
        timed(MaskablePPO, "learn", "learn"),
        tempfile.TemporaryDirectory() as out,
    ):
        train(recipe, out)
    return spent["env"] / spent["learn"]


def main() -> None:
    pushes = np.random.default_rng(0).integers(0, 2, (1000, LANES))
    mobile = gym.make("mobile_env:mobile-small-central-v0")
    mobile.action_space.seed(0)
    rates = measure(
        {
            "gym.make": wslo_stepping(1, 50_000),
            "CartPole-v1": stepping(gym.make("CartPole-v1"), pushes.ravel()[:50_000].tolist()),
            "mobile-env small": stepping(
                mobile, [mobile.action_space.sample() for _ in range(100)]
            ),
            "vector env": wslo_stepping(LANES, 1000),
            "vector env, two threads": wslo_stepping(LANES, 1000, threads=2),
            "NumPy CartPole": stepping(gym.make_vec("CartPole-v1", LANES), list(pushes), LANES),
            "EnvPool CartPole": envpool_stepping(pushes[:300].astype(np.int32)),
            "writing the observations alone": writing_observations,
            "evaluate WSLO, one core": evaluating("wslo", 500_000, 1),
            "evaluate WSLO, two cores": evaluating("wslo", 500_000, 2),
            "evaluate pretrained, one core": evaluating("pretrained", 100_000),
            "evaluate SRPT, one core": evaluating("srpt:power=4:alpha=100", 200_000),
            "the same as a user's rule": evaluating(
                wsl_gym.make_agent(own_srpt, alpha=100), 200_000
            ),
        }
    )
    print_table(
        ("Path", "Thousand steps a second"), [(n, shown(r / 1e3, ",.1f")) for n, r in rates.items()]
    )

    pairs = (
        ("gym.make", "CartPole-v1"),
        ("vector env", "NumPy CartPole"),
        ("vector env, two threads", "NumPy CartPole"),
        ("vector env", "EnvPool CartPole"),
        ("evaluate WSLO, one core", "CartPole-v1"),
        ("evaluate WSLO, two cores", "evaluate WSLO, one core"),
        ("evaluate pretrained, one core", "evaluate WSLO, one core"),
        ("the same as a user's rule", "evaluate SRPT, one core"),
    )
    print_table(("Path", "Against", "Ratio"), [(a, b, ratio(rates[a], rates[b])) for a, b in pairs])

    calls = measure({"--help": command("--help"), "compare": command("compare")})
    on_ftp = ("compare", "--scenario", "ftp-walking")
    calls |= measure({" ".join(on_ftp): command(*on_ftp)}, rounds=2)
    cold = measure({"cold": command("compare", cold=True)}, rounds=3)["cold"]
    first = [float(subprocess.check_output([sys.executable, "-c", FIRST_USE])) for _ in range(3)]
    shares = [100 * env_share_of_training() for _ in range(3)]
    print_table(
        ("Measure", "Value"),
        [
            *((f"`wsl-gym {name}`, seconds", shown(1 / r, ".2f")) for name, r in calls.items()),
            ("`wsl-gym compare` with nothing compiled yet, seconds", shown(1 / cold, ".1f")),
            ("First use of a user's rule, seconds", shown(first, ".1f")),
            ("Env and adapter, % of PPO's time", shown(shares, ".1f")),
        ],
    )


if __name__ == "__main__":
    main()
