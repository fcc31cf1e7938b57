"""Make the published cards of the track `open`: the main rules, `pretrained` and `evolution`.

A rule is tuned for each task as in references.py, and for AnyCell once for all cells. `evolution`
is `adapt` on each task's scenario with a large budget, from one seed. AnyCell has no one scenario,
so there it is `pretrained`, which was evolved on random cells. Times are of one core.

Weights that are in baselines/results/benchmark already are kept, so the command resumes.
"""

import argparse
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from references import tuned
from report import ROOT, Report

import wsl_gym
from wsl_gym import TASKS, Task

CARDS = ROOT / "wsl_gym/benchmark/cards"
# The recipes' times on two cores, as docs/training.md gives them, and `evolution` includes them.
PRETRAINING_SECONDS = 2 * 60 * (45 + 10)
BUDGETS = dict.fromkeys(TASKS, 3.0) | {"Frames": 10.0}  # `pretrained` has never met frames
# An entry gives its agent for a task, and the seconds that this took to make.
Maker = Callable[[Task, Report], tuple[str, float]]


def as_it_is(name: str) -> Maker:
    return lambda task, report: (name, 0)


def tuned_rule(name: str) -> Maker:
    def make(task: Task, report: Report) -> tuple[str, float]:
        started = time.perf_counter()
        return tuned(name, task, report.quick)["agent"], time.perf_counter() - started

    return make


def evolved(task: Task, report: Report) -> tuple[str, float]:
    if task.has_random_cells:
        return "pretrained", 0
    path = report.result_path(f"benchmark/evolution-{task.name}.json")
    times = path.with_name("evolution-seconds.json")
    seconds = json.loads(times.read_text("utf-8")) if times.exists() else {}
    if task.name not in seconds:
        path.parent.mkdir(parents=True, exist_ok=True)
        started, budget = time.perf_counter(), 0.001 if report.quick else BUDGETS[task.name]
        wsl_gym.adapt(task.scenario, budget=budget, workers=1).save(path)
        seconds[task.name] = round(time.perf_counter() - started)
        times.write_text(json.dumps(seconds, indent=1) + "\n", "utf-8")
    return Path(os.path.relpath(path)).as_posix(), seconds[task.name]


ENTRIES: dict[str, Maker] = {
    **{name: as_it_is(name) for name in ("random", "maxweight", "delay", "pretrained")},
    **{name: tuned_rule(name) for name in ("wslo", "moving_pf", "sized")},
    "evolution": evolved,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", nargs="*", default=list(ENTRIES), help=", ".join(ENTRIES))
    report, arguments = Report.from_arguments(parser)
    for name in arguments.entries:
        made = {task.name: ENTRIES[name](task, report) for task in TASKS.values()}
        seconds = sum(each for _, each in made.values())
        seconds += PRETRAINING_SECONDS * (name in ("pretrained", "evolution"))
        facts: dict[str, Any] = {"name": name, "seconds": round(seconds), "workers": 1}
        facts["split"] = "validation" if report.quick else "test"
        card = wsl_gym.score({task: of[0] for task, of in made.items()}, **facts)
        card.save((report.out or CARDS) / f"{name}.json")
        print(card, flush=True)


if __name__ == "__main__":
    main()
