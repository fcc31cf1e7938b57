"""The pretrained policy on the default scenario: its table, trade-off, tail and habits.

The tables are from seeds 0 to 7, for 200,000 slots after 10,000 of warm-up. The habits are from 64
lanes of 3,000 slots each, after a warm-up.
"""

import argparse
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from report import Report, label

import wsl_gym
from wsl_gym import Result
from wsl_gym.reports import plots

ALPHAS = (15, 30, 50, 80, 125, 200, 320, 500, 800)
NAMES = ("tuned WSLO", "pretrained")


def tables(report: Report, results: list[Result], wslo: Result) -> None:
    wsl_gym.save_results(report.result_path("default.json"), results)
    report.table(
        "docs/results.md",
        "costs",
        ("Agent", "Cost", "Minus tuned WSLO's", "Over tuned WSLO's", "Long backlog"),
        [
            (
                label(r),
                f"{r.cost:.2f}",
                f"{r.difference(wslo):.2f}",
                f"{r.ratio(wslo):.3f}",
                f"{r.long_queue:.1f}",
            )
            for r in results
        ],
    )
    shown = {"delay": ".1f", "delay_median": ".1f", "delay_p95": ".1f", "delay_p99": ".0f"}
    shown |= {"flows": ".2f", "blocking": ".2%", "unfinished": ".0f"}
    report.table(
        "baselines/results/policy.md",
        "delays",
        ("Agent", "Mean delay", "Median", "95%", "99%", "Flows", "Blocked", "Unfinished"),
        [(label(r), *(format(getattr(r, m), spec) for m, spec in shown.items())) for r in results],
    )


def trade_off(report: Report, wslo: Result, learned: Result) -> None:
    figure, panels = plots.new_figure(1, 2)
    curve = wsl_gym.sweep("wslo", "alpha", ALPHAS, **report.protocol()).of("wslo")
    series = (
        ("WSLO as α varies", curve, "o-"),
        (NAMES[1], [learned], "s"),
        (NAMES[0], [wslo], "D"),
    )
    for axes, metric in zip(panels, ("delay", "delay_p99"), strict=True):
        for (name, results, style), colour in zip(series, plots.COLOURS, strict=False):
            x, y = ([getattr(r, m) for r in results] for m in ("long_queue", metric))
            means = [e.mean for e in x], [e.mean for e in y]
            widths = [e.ci95 for e in y], [e.ci95 for e in x]
            axes.errorbar(*means, *widths, style, color=colour, markersize=4, label=name)
        for alpha, r in list(zip(ALPHAS, curve, strict=True))[::2]:
            point = (r.long_queue.mean, getattr(r, metric).mean)
            axes.annotate(f"α={alpha}", point, (4, 5), textcoords="offset points", fontsize=8)
        axes.set(xlabel=plots.METRIC_LABELS["long_queue"], ylabel=plots.METRIC_LABELS[metric])
        axes.set_ylim(bottom=0)
    figure.suptitle("The default scenario")
    plots.add_legend(figure)
    plots.save_figure(figure, report.figure_path("trade-off"))


def decisions(agent: str, slots: int) -> tuple[Any, Any]:
    """Every observation of 64 lanes after a warm-up, and for each a mask of the row served."""
    envs = gym.make_vec("WSLDownlink-v0", 64, max_episode_steps=None)
    scheduler, (observations, _) = wsl_gym.make_agent(agent), envs.reset(seed=0)
    seen, served = [], []
    for _ in range(slots):
        actions, _ = scheduler.predict(observations)
        seen.append(observations)
        served.append(np.eye(23, dtype=bool)[actions])
        observations = envs.step(actions)[0]
    return wsl_gym.view(np.vstack(seen[slots // 4 :])), np.vstack(served[slots // 4 :])


def habits(report: Report, wslo: Result) -> None:
    figure, (by_work, by_rate, by_sent) = plots.new_figure(1, 3)
    for index, (name, agent) in enumerate(zip(NAMES, (wslo.agent, "pretrained"), strict=True)):
        cell, served = decisions(agent, 200 if report.quick else 4000)
        short = (cell.present > 0) & (cell.long_lived == 0)
        style: dict[str, Any] = {"color": plots.COLOURS[index], "marker": "o", "label": name}
        slots_left = np.ceil(cell.queue / cell.peak_rate.clip(1))
        ready = short & (cell.at_best + cell.can_finish > 0)
        by_work.plot(
            range(1, 7), [served[ready & (slots_left == k)].mean() for k in range(1, 7)], **style
        )
        new, rates = (
            short & (cell.age == 1) & (cell.can_finish == 0),
            (5, 10, 15, 20, 25, 30, 40, 50),
        )
        by_rate.plot(rates, [served[new & (cell.rate == rate)].mean() for rate in rates], **style)
        sent = np.minimum(cell.queue, cell.rate)[served & (cell.long_lived > 0)]
        shares = np.histogram(sent, np.arange(0.5, 51, 5))[0] / len(served)
        by_sent.plot(np.arange(3, 50, 5), shares, **style)
    by_work.set(
        xlabel="slots of work left in an eligible short flow", ylabel="chance of being served"
    )
    by_rate.set(
        xlabel="first rate of a new flow that cannot finish", ylabel="chance of being served"
    )
    by_sent.set(xlabel="bits sent to a long flow (bins of 5)", ylabel="share of all slots")
    figure.suptitle("The default scenario")
    plots.add_legend(figure)
    plots.save_figure(figure, report.figure_path("habits"))


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    agents = "wslo,maxweight,delay,wslu:alpha=50,wslo:alpha=50,pi,ws,sized,pretrained-v1,pretrained"
    results = wsl_gym.compare(agents, tune=not report.quick, **report.protocol())
    results[-3] = replace(results[-3], agent="sized")  # its five parameters would fill the table
    wslo, learned = results[0], results[-1]
    tables(report, sorted(results, key=lambda result: -result.cost.mean), wslo)
    trade_off(report, wslo, learned)
    habits(report, wslo)


if __name__ == "__main__":
    main()
