"""`adapt` against the best tuned rule, on random cells that played no part in its design.

By default these are the test cells 2,000,120 to 2,000,159. The runs and the rivals are those of
unseen_cells.py, with more finalists: tuned `las`, tuned `blend`, and two untuned forms of that.
The finalist that is cheapest on the scoring seeds is the cell's best rule, which favours the rules.

The phase `rules` finds the rivals on one thread, and shows nothing of them. The phase `adapt` times
each call with its kernels compiled, so it needs two idle cores. Both keep each finished cell, and
go on from there if they are run again.
"""

import argparse
import json
import math
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from report import Report, best_of, tuned_label
from unseen_cells import TUNING_FLOW_LIMIT, Cell, described, protocol_of, rivals_of, summary

import wsl_gym
from wsl_gym import Result

# The other parameters of `blend` have no effect without deadlines or hidden sizes.
FURTHER = {"las": None, "blend": ["p", "a", "b", "c", "bonus", "hold", "cap"]}
WORKERS, QUICK_BUDGET = 2, 0.001


class Outcome(NamedTuple):
    seed: int
    seconds: float
    doubts: list[str]
    adapted: Result
    pretrained: Result
    rule: Result
    older_rule: Result  # the best of unseen_cells.py

    def over_the_rule(self, agent: str, older: bool = False) -> float:
        rule = self.older_rule if older else self.rule
        return Cell(self.seed, getattr(self, agent), rule, rule).ratio(rule)


def best_rule(report: Report, seed: int, keep: Path) -> Result:
    if not (path := keep / f"{seed}-rule.json").exists():
        _, older = rivals_of(report, seed, keep, workers=1)
        scenario, protocol = older.scenario, protocol_of(report, older.scenario)
        runs: dict[str, Any] = {"warn": False, "workers": 1}
        short = {"slots": protocol["slots"] // 4, "warmup": protocol["slots"] // 40, "seeds": 1}
        short["flow_limit"] = TUNING_FLOW_LIMIT
        tuned = [wsl_gym.tune(n, scenario, o, **short, **runs).agent for n, o in FURTHER.items()]
        further = wsl_gym.compare([*tuned, "blend", "blend:cap=1"], scenario, **protocol, **runs)
        wsl_gym.save_results(path, [best_of([older, *further])])
    return wsl_gym.load_results(path)[0]


def outcome_of(report: Report, seed: int, keep: Path) -> Outcome:
    rule = best_rule(report, seed, keep)
    scenario, results = rule.scenario, keep / f"{seed}-adapted.json"
    if not results.exists():
        budget = QUICK_BUDGET if report.quick else 1
        started = time.perf_counter()
        agent = wsl_gym.adapt(scenario, budget=budget, workers=WORKERS, warn=False)
        call = {"seconds": time.perf_counter() - started, "doubts": agent.warnings}
        protocol = protocol_of(report, scenario)
        scores = wsl_gym.compare([agent, "pretrained"], scenario, warn=False, **protocol)
        (keep / f"{seed}-call.json").write_text(json.dumps(call))
        wsl_gym.save_results(results, scores)  # last, since it marks the cell as finished
    call = json.loads((keep / f"{seed}-call.json").read_text())
    adapted, pretrained = wsl_gym.load_results(results)
    _, older = rivals_of(report, seed, keep)
    return Outcome(seed, call["seconds"], call["doubts"], adapted, pretrained, rule, older)


def figures_of(cell: Outcome) -> dict[str, Any]:
    has_ratio = math.isfinite(ratio := cell.over_the_rule("adapted"))
    return {
        "seed": cell.seed,
        "cell": described(cell.rule.scenario),
        "best_rule": cell.rule.agent,
        "rule_cost": cell.rule.cost.mean,
        "rule_status": cell.rule.status,
        "pretrained_ratio": cell.over_the_rule("pretrained"),
        "adapted_ratio": ratio,
        "adapted_ratio_ci95": cell.adapted.ratio(cell.rule).ci95 if has_ratio else math.nan,
        "adapted_status": cell.adapted.status,
        "seconds": round(cell.seconds, 1),
        "warnings": " ".join(cell.doubts),
    }


def publish(report: Report, cells: list[Outcome]) -> None:
    seconds = [cell.seconds for cell in cells]
    times = {"pretrained": "", "adapted": f"{np.median(seconds):.0f}; {max(seconds):.0f}"}
    rows = [
        (*summary(f"`{agent}`", [cell.over_the_rule(agent) for cell in cells]), taken)
        for agent, taken in times.items()
    ]
    older = [cell.over_the_rule("adapted", older=True) for cell in cells]
    rows.append((*summary("`adapted`, against all but `blend` and `las`", older), ""))
    header = ("Agent", "Cells", "Geometric mean (95% interval)", "Wins", "Best", "Worst")
    path = report.result_path("adapted.csv")
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(map(figures_of, cells)).to_csv(path, index=False, float_format="%.5g")
    worst = max(cells, key=lambda cell: np.nan_to_num(cell.over_the_rule("adapted")))
    print(f"The worst is {worst.seed}, against {tuned_label([worst.rule])}.")
    print(f"adapt warned in {sum(bool(cell.doubts) for cell in cells)} cells.")
    report.table("docs/results.md", "adapted", (*header, "Seconds: median; most"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("phase", nargs="?", choices=("rules", "adapt"), default="adapt")
    parser.add_argument("--cells", choices=wsl_gym.RANDOM_SEEDS, default="test")
    # The cells before it were looked at while `adapt` could still change.
    parser.add_argument("--first", type=int, default=120, help="how many cells to pass over")
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--keep", type=Path, default=Path("runs/adapted-cells"))
    report, arguments = Report.from_arguments(parser)
    seeds = wsl_gym.RANDOM_SEEDS[arguments.cells][arguments.first :][: arguments.count]
    keep = arguments.keep
    if report.quick:  # a check of the script must neither look at test cells nor be kept as them
        seeds, keep = wsl_gym.RANDOM_SEEDS["validation"][:1], report.result_path("kept")
    for number, seed in enumerate(seeds, 1):
        best_rule(report, seed, keep)
        print(f"rules: {number} of {len(seeds)} cells", flush=True)
    if arguments.phase == "adapt":
        wsl_gym.adapt(budget=QUICK_BUDGET, warn=False)  # to compile
        publish(report, [outcome_of(report, seed, keep) for seed in seeds])


if __name__ == "__main__":
    main()
