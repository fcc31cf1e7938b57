"""Find each task's reference: the best tuned rule that is no oracle.

Every rule that suits a task is tuned on the tuning seeds, twice over if it has several parameters.
All are then run on the validation seeds. The cheapest is tuned once more, on four times as many
slots, and the better of its two forms is the reference. For AnyCell, one set of parameters is
searched for all of 64 training cells, so only rules without units take part.

The tuned rules are kept in baselines/results/tuned-rules.json, from which their cards are made. To
tune a rule again, take it out of that file.
"""

import argparse
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from report import Report
from scipy.optimize import minimize

import wsl_gym
from wsl_gym import TASKS, Scenario, Task

FOR_FILES = (
    "blend", "sized", "srpt", "las", "wslo", "wsls", "maxrate", "rb", "pf", "moving_pf",
    "roundrobin", "log", "exp", "hol", "maxweight", "delay",
)  # fmt: skip
FOR_DEADLINES = ("weighted_sized", "weighted_wslo", "weighted_srpt", "mlwdf", "edf")
FOR_FRAMES = ("in_time", "deadline_log", "deadline_exp", "mlwdf", "edf", "srpt", "log")
UNIT_FREE = ("blend", "log", "exp", "mlwdf", "maxweight", "delay")
# On a carrier a report is stale, so a second search starts from distrusting it.
WARY = {"p": 0.1, "a": 0.3, "b": 1.0, "c": 1.0, "bonus": 1.0}
LARGEST = {"bonus": 1e6, "alpha": 1e6, "weight": 1}


def candidates(task: Task) -> list[str]:
    if task.has_random_cells:
        return list(UNIT_FREE)
    if task.name == "Frames":
        return [*FOR_FRAMES, "moving_pf", "maxrate", "roundrobin", "maxweight", "wslo", "sized"]
    return [*FOR_FILES, *FOR_DEADLINES * (task.name == "Deadlines")]


def open_parameters(agent: Any, cell: Scenario) -> list[str]:
    """Those that can have an effect in this cell."""
    idle = {"view", "age_cap", "patience", "cap"}
    if not cell.streams or any(stream.frames for stream in cell.streams):
        idle |= {"alpha", "hold"}
    if not cell.visible_bits:
        idle |= {"more", "e"}
    if agent.title == "blend" and not any(each.deadline for each in cell.classes):
        idle.add("urgency")
    return [name for name in agent.parameters() if name not in idle]


def start_of(rule: str, cell: Scenario) -> Any:
    settings: dict[str, Any] = {}
    if rule == "blend" and cell.visible_bits:
        settings = {"view": cell.visible_bits, **(WARY if cell.blocks > 1 else {})}
    agent: Any = wsl_gym.make_agent(rule, **settings)
    if "alpha" in open_parameters(agent, cell) and agent.alpha is None:
        return wsl_gym.make_agent(agent, alpha=50)  # with none, it would starve the streams
    return agent


def tuned_for_cell(agent: Any, cell: Scenario, steps: int, seeds: int, passes: int) -> Any:
    over = open_parameters(agent, cell)
    settings: dict[str, Any] = {"slots": steps // cell.blocks, "seeds": seeds, "workers": 1}
    for _ in range(min(len(over), passes)):
        agent = wsl_gym.tune(agent, cell, over, warmup=4000, warn=False, **settings).agent
    return agent


def mean_log_cost(agent: Any, cells: Sequence[Scenario], slots: int, first_seed: int) -> float:
    runs = (
        wsl_gym.evaluate(agent, cell, slots, slots // 8, [first_seed + index], warn=False)
        for index, cell in enumerate(cells)
    )
    return float(np.mean([np.log(run.cost.mean) for run in runs]))


def tuned_for_cells(agent: Any, cells: Sequence[Scenario], steps: int) -> Any:
    over = open_parameters(agent, next(cell for cell in cells if cell.streams))
    over = [name for name in over if agent.parameters()[name] is not None]
    if agent.title == "blend":  # only random cells have outages, in which its cap counts
        agent = agent if "cap=" in agent.name else wsl_gym.make_agent(agent, cap=1)
        over.append("cap")

    def agent_at(logs: Any) -> Any:
        values = np.exp(logs).clip(max=[LARGEST.get(name, 20) for name in over])
        return wsl_gym.make_agent(
            agent, **{name: float(f"{value:.3g}") for name, value in zip(over, values, strict=True)}
        )

    if not over:
        return agent
    start = np.log([agent.parameters()[name] for name in over])
    found = minimize(
        lambda logs: mean_log_cost(agent_at(logs), cells, steps // 10, 1_000_000),
        start,
        method="Nelder-Mead",
        options={
            "initial_simplex": start + np.vstack([np.zeros(len(over)), np.eye(len(over))]),
            "maxfev": 20 * len(over),
        },
    )
    return agent_at(found.x)


def validation_cost(agent: Any, task: Task, quick: bool) -> float:
    """For AnyCell, it is the geometric mean over the cells."""
    protocol = task.protocol()
    if quick:
        protocol.update(slots=200, warmup=0, seeds=[0, 1])
    if task.has_random_cells:
        cells = task.cells()[: len(protocol["seeds"])]
        return float(np.exp(mean_log_cost(agent, cells, protocol["slots"], protocol["seeds"][0])))
    return wsl_gym.evaluate(agent, task.scenario, workers=1, warn=False, **protocol).cost.mean


def tuned(rule: str, task: Task, quick: bool, start: str | None = None) -> dict[str, Any]:
    """With a `start`, it is the second and longer search."""
    steps = 400 if quick else 80_000
    if task.has_random_cells:
        cells = task.cells("training")[:64]
        agent = wsl_gym.make_agent(start or rule)
        if not start and rule not in UNIT_FREE:
            agent = start_of(rule, next(cell for cell in cells if cell.streams))
        agent = tuned_for_cells(agent, cells, steps * (4 if start else 1))
    elif start:
        agent = tuned_for_cell(wsl_gym.make_agent(start), task.scenario, steps, seeds=8, passes=1)
    else:
        agent = tuned_for_cell(start_of(rule, task.scenario), task.scenario, steps, 2, passes=2)
    found = {"agent": agent.name, "cost": float(f"{validation_cost(agent, task, quick):.4g}")}
    print(task.name, *found.values(), flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(TASKS))
    report, arguments = Report.from_arguments(parser)
    path = report.result_path("tuned-rules.json")
    path.parent.mkdir(parents=True, exist_ok=True)
    kept = json.loads(path.read_text("utf-8")) if path.exists() else {}
    for task in (TASKS[name] for name in arguments.tasks):
        found = kept.setdefault(task.name, {})
        for rule in candidates(task)[: 2 if report.quick else None]:
            found[rule] = found.get(rule) or tuned(rule, task, report.quick)
        if "reference" not in found:
            best = min(found, key=lambda rule: found[rule]["cost"])
            again = tuned(best, task, report.quick, found[best]["agent"])
            found["reference"] = min(found[best], again, key=lambda each: each["cost"])
        path.write_text(json.dumps(kept, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main()
