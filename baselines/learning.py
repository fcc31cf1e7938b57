"""Train each recipe of PPO and DQN, then score it on seeds that training never saw.

Each run's best round is scored on 100,000 slots. The published minutes are those of one core of a
two-core machine, with the other core busy.
"""

import argparse

import gymnasium as gym
import numpy as np
from report import Report, trained

import wsl_gym
from wsl_gym.sb3 import Recipe

RUNS = {"ppo": (0, 1, 2), "scratch": (0,), "dqn": (0,), "stock-ppo": (0,), "stock-dqn": (0,)}


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    protocol = report.protocol(100_000)
    wslo = wsl_gym.compare("wslo", tune=not report.quick, **protocol)[0]
    rows = []
    for name, seed in ((name, seed) for name, seeds in RUNS.items() for seed in seeds):
        out, curve = trained(report, Recipe.load(name).replace(seed=seed), f"{name}-{seed}")
        result = wsl_gym.evaluate(out, **protocol)
        spent = (f"{curve[-1].steps / 1e6:.1f}M", f"{curve[-1].seconds / 60:.1f}")
        rows.append(
            (f"`{name}`", str(seed), *spent, f"{result.cost:.2f}", f"{result.ratio(wslo):.3f}")
        )

    class AnyCandidate:
        """The control for the stock learners: how much does the wrapper achieve by itself?"""

        observation_space = wsl_gym.CandidateFlows(gym.make("WSLDownlink-v0")).observation_space
        generator = np.random.default_rng(0)

        def predict(self, observations: np.ndarray) -> np.ndarray:
            return self.generator.integers(6, size=len(observations))

    controls = {"a random candidate": AnyCandidate(), "WSLU, α = 50": "wslu"}
    for name, agent in controls.items():
        result = wsl_gym.evaluate(agent, **protocol)
        rows.append((name, "", "", "", f"{result.cost:.2f}", f"{result.ratio(wslo):.3f}"))
    header = ("Recipe", "Seed", "Steps", "Minutes", "Cost", "Over tuned WSLO's")
    report.table("baselines/results/policy.md", "learning", header, rows)


if __name__ == "__main__":
    main()
