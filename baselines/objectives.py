"""`wsl-gym train` against the best rule tuned for the same aim, and the price of a short tail.

Each aim trains the default recipe once, from untrained weights. Its rivals are the RULES below,
each tuned for that aim on two seeds of 30,000 slots. All are then run on seeds 0 to 7, for 100,000
slots after 10,000 of warm-up. The published minutes are wall-clock time on a two-core machine that
had other work too.
"""

import argparse
from typing import Any

from report import Report, label, table_entry, trained, tuned_label

import wsl_gym
from wsl_gym import Result
from wsl_gym.reports import plots
from wsl_gym.sb3 import Recipe

AIMS = (
    ("deadlines", "late_share"),
    ("priorities", "cost"),
    ("bursts", "cost"),
    ("default", "delay_p99"),
)
RULES = ("wslo", "weighted_wslo", "weighted_srpt", "weighted_sized", "edf", "mlwdf")
ALPHAS = (30, 60, 128, 256, 512, 1024, 2048)


def best_rule(report: Report, scenario: str, metric: str) -> Result:
    """Of those that are stable, and block at most 1% of the flows more than any other."""
    short: dict[str, Any] = report.protocol(30_000, seeds=2, warmup=5000)
    agents = [wsl_gym.tune(rule, scenario, metric=metric, **short).agent for rule in RULES]
    results = wsl_gym.compare(agents, scenario, warn=False, **report.protocol(100_000))
    least = min(result.blocking.mean for result in results)
    fair = [result for result in results if result.blocking.mean < least + 0.01]
    return min(fair, key=lambda r: (r.status != "stable", getattr(r, metric).mean))


def trade_off(report: Report, for_the_tail: Result) -> None:
    protocol = {**report.protocol(100_000), "warn": False}
    curve = wsl_gym.sweep("wslo", "alpha", ALPHAS, **protocol).of("wslo")
    series = (
        ("WSLO as α varies", curve, "o-"),
        ("pretrained, for the cost", [wsl_gym.evaluate("pretrained", **protocol)], "s"),
        ("trained for the 99th percentile", [for_the_tail], "D"),
    )
    figure, panels = plots.new_figure(1, 2)
    for axes, metric in zip(panels, ("delay", "long_queue"), strict=True):
        for (name, results, style), colour in zip(series, plots.COLOURS, strict=False):
            x, y = ([getattr(r, m) for r in results] for m in (metric, "delay_p99"))
            means, widths = (
                ([e.mean for e in x], [e.mean for e in y]),
                ([e.ci95 for e in y], [e.ci95 for e in x]),
            )
            axes.errorbar(*means, *widths, style, color=colour, markersize=4, label=name)
        axes.set(xlabel=plots.METRIC_LABELS[metric], ylabel=plots.METRIC_LABELS["delay_p99"])
        axes.set_ylim(bottom=0)
    figure.suptitle("The default scenario")
    plots.add_legend(figure)
    plots.save_figure(figure, report.figure_path("tail"))
    shown = [(label(r), r) for r in curve[2::2]] + [(name, rs[0]) for name, rs, _ in series[1:]]
    rows = [
        (name, f"{r.delay:.1f}", f"{r.delay_p99:.1f}", f"{r.blocking:.2%}", f"{r.long_queue:.0f}")
        for name, r in shown
    ]
    header = ("Agent", "Mean delay", "99% delay", "Blocked", "Streams' backlog")
    report.table("baselines/results/policy.md", "tail", header, rows)


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    rows = []
    for name, metric in AIMS:
        recipe = Recipe.load().replace(scenarios=[wsl_gym.make_scenario(name)], metric=metric)
        out, curve = trained(report, recipe, f"{name}-{metric}")
        learned = wsl_gym.evaluate(out, name, warn=False, **report.protocol(100_000))
        rule = best_rule(report, name, metric)
        spec = ".1%" if metric == "late_share" else ".2f"
        figures = (table_entry(r, getattr(r, metric), spec) for r in (rule, learned))
        ratio, minutes = f"{learned.ratio(rule, metric):.3f}", f"{curve[-1].seconds / 60:.1f}"
        rows.append(
            (
                f"`{name}`",
                f"`{metric}`",
                tuned_label([rule]),
                *figures,
                ratio,
                minutes,
            )
        )
    header = ("Scenario", "Aim", "Best rule", "Its value", "Trained", "Ratio", "Minutes")
    report.table("baselines/results/policy.md", "aims", header, rows)
    trade_off(report, learned)


if __name__ == "__main__":
    main()
