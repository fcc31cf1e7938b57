"""wsl-gym beside its peers in one run. Needs the `bench` and `train` extras, and idle cores."""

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
from timing import Rates, Work, measure, print_table, shown, stepping, wslo_stepping

import wsl_gym

LANES = 1024


def evaluating(agent: str, slots: int, workers: int) -> Work:
    def work() -> float:
        wsl_gym.evaluate(agent, slots=slots, warmup=0, seeds=4, workers=workers)
        return 4 * slots

    return work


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


def command(*arguments: str) -> Work:
    def work() -> float:
        executable = Path(sys.executable).with_name("wsl-gym")
        subprocess.run([executable, *arguments], check=True, capture_output=True)
        return 1

    return work


def env_share_of_training() -> float:
    """Time in the SB3 adapter's steps and masks, over the time of the default recipe's `learn`."""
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

    recipe = Recipe.load().replace(steps=130_000, rounds=1, validation_slots=5000)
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
            "NumPy CartPole": stepping(gym.make_vec("CartPole-v1", LANES), list(pushes), LANES),
            "EnvPool CartPole": envpool_stepping(pushes[:300].astype(np.int32)),
            "writing the observations alone": writing_observations,
            "evaluate WSLO, one core": evaluating("wslo", 500_000, 1),
            "evaluate WSLO, two cores": evaluating("wslo", 500_000, 2),
            "evaluate pretrained, one core": evaluating("pretrained", 30_000, 1),
        }
    )
    print_table(
        ("Path", "Thousand steps a second"), [(n, shown(r / 1e3, ",.1f")) for n, r in rates.items()]
    )

    def at_least(ours: str, peer: str, target: float) -> tuple[str, ...]:
        ratio = rates[ours] / rates[peer]
        verdict = "met" if ratio.mean() >= target else "**missed**"
        return (
            f"{ours} / {peer}",
            shown(ratio, ".3f" if target < 1 else ".2f"),
            f"≥ {target:g}",
            verdict,
        )

    def at_most(name: str, values: Rates, target: float) -> tuple[str, ...]:
        return (
            name,
            shown(values, ".2f"),
            f"≤ {target:g}",
            "met" if values.mean() <= target else "**missed**",
        )

    calls = measure({"help": command("--help"), "compare": command("compare")})
    shares = np.array([env_share_of_training() for _ in range(3)])
    print_table(
        ("Measure", "Value", "Target", ""),
        [
            at_least("gym.make", "CartPole-v1", 2),
            at_least("vector env", "NumPy CartPole", 0.5),
            at_least("vector env", "EnvPool CartPole", 2),
            at_least("evaluate WSLO, one core", "CartPole-v1", 60),
            at_least("evaluate WSLO, two cores", "evaluate WSLO, one core", 1.7),
            at_least("evaluate pretrained, one core", "evaluate WSLO, one core", 0.05),
            at_most("env and adapter, % of PPO's time", 100 * shares, 15),
            at_most("`wsl-gym --help`, seconds", 1 / calls["help"], 0.5),
            at_most("`wsl-gym compare`, seconds", 1 / calls["compare"], 5),
        ],
    )


if __name__ == "__main__":
    main()
