"""Rerun Simulations I to V of Liu, Ying and Srikant: every figure, and the table of claims.

Each point is seeds 0 to 7 of 200,000 slots after 10,000 of warm-up, with a 95% band. A run with no
cap counts as diverged at 1,000 flows. Each largest stable load is found to ±0.004, on 4 seeds of
200,000 slots.
"""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace

from paper_claims import claims
from report import Report

import wsl_gym
from wsl_gym import Result
from wsl_gym.reports import plots

# The rates that the paper's text names, with lighter ones for the curves' shape.
LITERAL_RATES = (0.05, 0.08, 0.102, 0.12, 0.13)
LOADS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.96)
FLOW_LIMIT = 1000
Curves = Mapping[str, Sequence[Result]]

THREE, TWO = ("maxweight", "delay", "wslu"), ("wslu", "wslo")
FLOWS_AND_DELAY = ("flows", "delay")
# Each figure: the (label, agent, scenario) of its curves, and its metrics.
FIGURES = {
    "sim1": (
        [
            ("Scheme 1, buffered bits", "ws", "sim1-scheme1"),
            ("Scheme 1, whole size", "ws", "sim1-scheme1-whole"),
            ("Scheme 2", "ws", "sim1-scheme2"),
        ],
        ("long_queue", "flows", "delay"),
    ),
    "sim2": (
        [("D = 16", "wslu", "sim2-d16"), ("D = ∞", "wslu", "sim2-dinf")],
        ("flows", "delay", "delay_std"),
    ),
    **{
        name: ([(agent, agent, name) for agent in agents], metrics)
        for name, agents, metrics in (
            ("sim3-short", THREE, FLOWS_AND_DELAY),
            ("sim3-mixed", THREE, FLOWS_AND_DELAY),
            ("sim4-short", THREE, ("blocking", "flows")),
            ("sim4-mixed", THREE, ("blocking", "flows")),
            ("sim5-short", TWO, FLOWS_AND_DELAY),
            ("sim5-mixed", TWO, FLOWS_AND_DELAY),
            ("sim5-short-capped", TWO, ("blocking", "flows")),
            ("sim5-mixed-capped", TWO, ("blocking", "flows")),
        )
    },
}


def run(report: Report, figure: str, setting: str, values: Sequence[float]) -> Curves:
    protocol = report.protocol()
    if figure == "sim1":
        # M-flows last 10,000 slots, so exactly those are measured, and on more seeds.
        protocol = report.protocol(10_000, seeds=32, warmup=0)
    curves, points = {}, {}
    for name, agent, scenario in FIGURES[figure][0]:
        done = wsl_gym.sweep(agent, setting, values, scenario, flow_limit=FLOW_LIMIT, **protocol)
        curves[name] = done.of(agent)
        points.update({(name, value): done.results[agent, value] for value in values})
    replace(done, results=points).to_csv(report.result_path(f"paper/{figure}-{setting}.csv"))
    return curves


def draw(report: Report, name: str, literal: Curves, by_load: Curves) -> None:
    metrics = FIGURES[name][1]
    figure, panels = plots.new_figure(2, len(metrics))
    capacity = next(iter(by_load.values()))[0].scenario.capacity
    for top, bottom, metric in zip(panels, panels[len(metrics) :], metrics, strict=False):
        plots.draw_curves(top, LOADS, by_load, metric)
        plots.draw_capacity(top, 1)
        span = (LITERAL_RATES[0] / capacity, LITERAL_RATES[-1] / capacity)
        top.axvspan(*span, color="grey", alpha=0.15, lw=0, label="the paper's rates")
        top.set(xlabel=f"load (capacity is {capacity:.3f} flows a slot)", xlim=(0, 1.03))
        plots.draw_curves(bottom, LITERAL_RATES, literal, metric)
        bottom.set_xlabel("the paper's literal arrival rate")
    plots.add_legend(figure)
    plots.save_figure(figure, report.figure_path(name))


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    measured: dict[tuple[str, str, float], Result] = {}
    for name in FIGURES:
        print(name, flush=True)
        literal = run(report, name, "arrival_rate", LITERAL_RATES)
        by_load = run(report, name, "load", LOADS)
        draw(report, name, literal, by_load)
        for values, curves in ((LITERAL_RATES, literal), (LOADS, by_load)):
            for curve, results in curves.items():
                measured.update({(name, curve, v): r for v, r in zip(values, results, strict=True)})
    header = ("", "The paper says", "At its literal rate", "At a rescaled load", "Verdict")
    report.table("baselines/results/paper.md", "claims", header, claims(measured))

    rows = []
    for agent in (*THREE, "wslo", "pretrained-v1"):
        slots = 600 if report.quick else 200_000
        found = [
            wsl_gym.max_stable_load(agent, name, slots) for name in ("sim3-short", "sim3-mixed")
        ]
        rows.append((f"`{agent}`", *(f"{e:.3f}" for f in found for e in (f.load, f.arrival_rate))))
    header = ("Agent", "Load, short flows alone", "As a rate", "Load, with L-flows", "As a rate")
    report.table("docs/paper.md", "stable loads", header, rows)


if __name__ == "__main__":
    main()
