"""`wsl-gym train` as it comes: how soon it is good, and whether it stays so. Needs idle cores."""

import argparse
import time

from report import LARGE_FILES, MIXED_LINKS, Report, trained

import wsl_gym
from wsl_gym.reports import plots
from wsl_gym.sb3 import Recipe

RUNS = (("default", 0), ("default", 1), (LARGE_FILES, 0), (MIXED_LINKS, 0))


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    figure, (axes,) = plots.new_figure(1, 1)
    figure.set_size_inches(7, 3.6)
    rows = []
    for (source, seed), colour in zip(RUNS, plots.COLOURS, strict=False):
        scenario = wsl_gym.make_scenario(source)
        name = "default" if source == "default" else scenario.name
        started = time.perf_counter()
        recipe = Recipe.load().replace(scenarios=[scenario], seed=seed)
        out, curve = trained(report, recipe, f"evolution-{name}-{seed}")
        seconds = max(time.perf_counter() - started, curve[-1].seconds)
        wslo, learned = wsl_gym.compare(
            ["wslo", out], scenario, tune=not report.quick, warn=False, **report.protocol(100_000)
        )
        middle, last = (f"{r.ratio:.3f}" for r in (curve[len(curve) // 2], curve[-1]))
        rows.append(
            (f"`{name}`", str(seed), f"{seconds:.0f}", middle, last, f"{learned.ratio(wslo):.3f}")
        )
        points = [r.seconds for r in curve], [r.ratio for r in curve]
        axes.plot(*points, marker=".", color=colour, label=f"{name}, seed {seed}")
    axes.set(xlabel="seconds", ylabel="validation cost / tuned WSLO's", ylim=(0, None))
    plots.add_legend(figure)
    plots.save_figure(figure, report.figure_path("learning"))
    header = (
        "Scenario",
        "Seed",
        "Seconds",
        "Validation, halfway",
        "Validation, at the end",
        "On new seeds",
    )
    report.table("docs/results.md", "evolution", header, rows)


if __name__ == "__main__":
    main()
