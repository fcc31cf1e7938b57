"""Fill in the benchmark's tables and its figure, from the published cards.

It first publishes any whole test card that train/one_million.py has left under --runs, with the
learning curves of its runs.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray
from open_cards import CARDS
from report import ROOT, Report
from sb3_contrib import MaskablePPO

import wsl_gym
from wsl_gym import TASKS, Card, Task
from wsl_gym.reports import plots
from wsl_gym.sb3 import TaskVecEnv, export_policy

PAGE, FURTHER = "docs/benchmark.md", "baselines/results/benchmark.md"
KEPT = ROOT / "baselines/results/benchmark"
CURVES = KEPT / "curves.csv"
IN_README = ("FlowPolicy", "MaskablePPO", "evolution", "pretrained", "wslo", "maxweight")
LANES, STEPS, POINTS, FIRST_SEED = 64, 1_000_000, 20, 10_000  # as in the first run of each entry


def publish_runs(folder: Path) -> None:
    card = Card.load(folder / "test-card.json")
    if not card.is_whole or card.track != "1m":
        raise SystemExit(f"the card in {folder} is not a whole one of the track 1m")
    rows = [
        (card.name, task, run, round(facts["steps"] * (point + 1) / len(facts["curve"])), reward)
        for task, record in card.tasks.items()
        for run in range(len(record.runs))
        for facts in [json.loads((folder / f"{task}-{run}.json").read_text())]
        for point, reward in enumerate(facts["curve"])
    ]
    curves = pd.DataFrame(rows, columns=["entry", "task", "run", "steps", "reward"])
    if CURVES.exists():
        curves = pd.concat([pd.read_csv(CURVES).query("entry != @card.name"), curves])
    curves.sort_values("entry", kind="stable").to_csv(CURVES, index=False, float_format="%.4g")
    records = {task: with_weights_exported(card, task) for task in card.tasks}
    replace(card, tasks=records, folder=str(ROOT)).save(CARDS / f"{card.name}.json")


def with_weights_exported(card: Card, task: str) -> Any:
    """Our policy's weights are small enough to keep, so that anyone can verify its card."""
    runs = []
    for run in card.tasks[task].runs:
        source = Path(str(run.source))
        if source.is_absolute():
            raise SystemExit(f"{source} is no path within the repository")
        if card.name == "FlowPolicy":
            kept = KEPT / card.name / f"{source.stem}.json"
            export_policy(MaskablePPO.load(Path(card.folder, source)), kept)
            run = replace(run, source=kept.relative_to(ROOT).as_posix())
        runs.append(run)
    return replace(card.tasks[task], runs=tuple(runs))


def standings(report: Report, cards: list[Card]) -> None:
    def start(card: Card) -> tuple[str, ...]:
        return f"`{card.name}`", f"`{card.track}`"

    def minutes(card: Card) -> str:
        if card.seconds is None:
            raise SystemExit(f"the card {card.name} does not state its seconds")
        return f"{card.seconds / 60:.0f}"

    header = ("Entry", "Track", "Mean score", "Interquartile mean", "Worst task")
    rows = {
        c.name: (*start(c), f"{c.mean:.2f}", f"{float(c.iqm):.2f}", f"{float(c.worst):.2f}")
        for c in cards
    }
    report.table("README.md", "headline", header, [rows[n] for n in rows if n in IN_README])
    report.table(PAGE, "cards", (*header, "Minutes"), [(*rows[c.name], minutes(c)) for c in cards])
    by_task = [(f"`{c.name}`", *(f"{float(s):.2f}" for s in c.by_task.values())) for c in cards]
    report.table(PAGE, "by task", ("Entry", *TASKS), by_task)
    in_full = [
        (
            f"`{c.name}`",
            *(f"{s:.3f} {c.divergence(t)}".strip() for t, s in c.by_task.items()),
            f"{c.iqm:.3f}",
        )
        for c in cards
    ]
    report.table(FURTHER, "intervals", ("Entry", *TASKS, "Interquartile mean"), in_full)


def reference_rewards(task: Task, steps: int) -> NDArray[np.float64]:
    """What the reference earns a slot, at each step of the schedule that the learners meet."""
    envs = TaskVecEnv(task, LANES, raw=True, seed=FIRST_SEED, full_info=False)
    rule, earned = wsl_gym.make_agent(task.reference), []
    observations: Any = envs.reset()
    for step in range(steps):
        starts = np.full(LANES, step % task.episode_steps == 0)
        observations, rewards, *_ = envs.step(rule.predict(observations, None, starts)[0])
        earned.append(rewards.mean())
    return np.array(earned, float) * task.cells()[0].blocks


def tasks(report: Report, cards: list[Card], rewards: dict[str, Any]) -> None:
    tuned = json.loads((ROOT / "baselines/results/tuned-rules.json").read_text("utf-8"))
    rows = []
    for name, task in TASKS.items():
        best = tuned[name].pop("reference")["cost"]
        scores = sorted((best / each["cost"] for each in tuned[name].values()), reverse=True)
        single = [card.by_task[name] for card in cards if card.track == "open"]
        rows.append(
            (
                name,
                f"`{task.reference}`",
                f"{len(scores)}",
                f"{scores[1]:.2f}",
                f"{np.median(scores):.2f}",
                f"{max((each.high - each.low) / 2 for each in single):.3f}",
                f"{task.episode_steps:,}",
                f"{rewards[name].mean():.2f}",
            )
        )
    header = ("Task", "Reference", "Rules tuned", "Second", "Median", "Widest ±", "Episode")
    report.table(FURTHER, "tasks", (*header, "Reward"), rows)


def draw(report: Report, rewards: dict[str, Any]) -> None:
    curves = pd.read_csv(CURVES)
    figure, panels = plots.new_figure(2, 4)
    figure.set_size_inches(11, 5.6)
    for axes, task in zip(panels, TASKS.values(), strict=True):
        entries = curves[curves.task == task.name].groupby("entry")
        for (name, runs), colour in zip(entries, plots.COLOURS, strict=False):
            cost = (-runs.reward * task.cells()[0].blocks).groupby(runs.steps / 1e6)
            axes.plot(cost.mean(), color=colour, label=name)
            axes.fill_between(cost.min().index, cost.min(), cost.max(), color=colour, alpha=0.2)
        reference = [-part.mean() for part in np.array_split(rewards[task.name], POINTS)]
        axes.plot(cost.min().index, reference, "k--", linewidth=1, label="the reference")
        axes.set(title=task.name, yscale="log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    for axes in panels[4:]:
        axes.set_xlabel("millions of steps")
    figure.supylabel("cost in training / the reference's")
    plots.add_legend(figure)
    plots.save_figure(figure, report.figure_path("benchmark"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs/1m"))
    report, arguments = Report.from_arguments(parser)
    for path in sorted(arguments.runs.glob("*/test-card.json")) if report.out is None else ():
        publish_runs(path.parent)
    cards = wsl_gym.published_cards()
    standings(report, cards)
    steps = POINTS if report.quick else STEPS // LANES
    rewards = {name: reference_rewards(task, steps) for name, task in TASKS.items()}
    tasks(report, cards, rewards)
    draw(report, rewards)


if __name__ == "__main__":
    main()
