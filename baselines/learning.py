"""Train each built-in recipe, then score it on seeds that training never saw."""

import argparse
from pathlib import Path

import gymnasium as gym
import numpy as np
from report import Report

import wsl_gym
from wsl_gym.reports import plots
from wsl_gym.sb3 import Recipe, train

RUNS = {"default": (0, 1, 2), "scratch": (0,), "dqn": (0,), "stock-ppo": (0,), "stock-dqn": (0,)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="finished runs are reused")
    report, arguments = Report.from_arguments(parser)
    protocol = report.protocol(100_000)
    wslo = wsl_gym.compare("wslo", tune=not report.quick, **protocol)[0]
    figure, (cloned, others) = plots.new_figure(1, 2)
    rows = []
    runs = [(name, seed) for name, seeds in RUNS.items() for seed in seeds]
    for (name, seed), colour in zip(runs, plots.COLOURS, strict=True):
        recipe, out = Recipe.load(name).replace(seed=seed), arguments.runs / f"{name}-{seed}"
        if report.quick:
            recipe = recipe.replace(
                steps=1, rounds=1, envs_per_scenario=8, clone_updates=5, validation_slots=200
            )
            out = report.result_path(out.name)
        curve = train(recipe, out, resume=(out / "checkpoint.zip").exists())
        result = wsl_gym.evaluate(out, **protocol)
        spent = (f"{curve[-1].steps / 1e6:.1f}M", f"{curve[-1].seconds / 60:.1f}")
        rows.append(
            (f"`{name}`", str(seed), *spent, f"{result.cost:.2f}", f"{result.ratio(wslo):.3f}")
        )
        points = [r.steps / 1e6 for r in curve], [r.ratio for r in curve]
        axes = cloned if name == "default" else others
        axes.plot(*points, marker=".", color=colour, label=f"{name}, seed {seed}")
    for axes, top in ((cloned, 1.05), (others, 2)):
        axes.axhline(1, color="grey", linestyle="--", label="tuned WSLO")
        axes.set(xlabel="million steps", ylabel="validation cost / tuned WSLO's", ylim=(0.6, top))
    plots.add_legend(figure)
    plots.save_figure(figure, report.figure_path("learning"))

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
    report.table("docs/results.md", "learning", header, rows)


if __name__ == "__main__":
    main()
