"""Score agents on the fixed suite, as cost over that of WSLO at its best alpha.

Runs are paired on seeds 0 to 7, with 10,000 slots of warm-up and 200,000 counted. Every parameter
that a rule's name leaves open is tuned for each scenario, on other seeds.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from report import Report, table_entry, tuned_label

import wsl_gym
from wsl_gym import SUITE, Result

UNTUNED = ("wslo:alpha=50", "pf:alpha=none", "maxweight", "delay", "random")
INDEX_RULES = (
    "wsls",
    "srpt",
    "sized",
    "pi",
    "rb",
    "maxrate",
    "pf",
    "roundrobin",
    "hol",
    "log",
    "exp",
)
RULES = ("wslu", "ws", *INDEX_RULES, *UNTUNED)
# Tried only where flows have weights or deadlines. Elsewhere most equal their plain forms.
COST_AWARE = ("edf", "mlwdf", "weighted_wslo", "weighted_srpt", "weighted_sized")
_COLUMNS_PER_TABLE = 5
PAGE = "baselines/results/leaderboard.md"


def scored(agent: str, keep: Path | None, settings: dict[str, Any]) -> dict[str, Result]:
    if keep is None or agent not in ("wslo", *RULES):
        return wsl_gym.run_suite(agent, warn=False, **settings)
    paths = {name: keep / agent.replace(":", "-") / f"{name}.json" for name in SUITE}
    if not all(path.exists() for path in paths.values()):
        for name, result in wsl_gym.run_suite(agent, warn=False, **settings).items():
            wsl_gym.save_results(paths[name], [result])
    return {name: wsl_gym.load_results(path)[0] for name, path in paths.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agents", nargs="*", help="your own, to score beside the pretrained policy")
    parser.add_argument("--keep", type=Path, help="a directory that keeps the built-in rules' runs")
    report, arguments = Report.from_arguments(parser)
    if arguments.agents and report.out is None:
        report = replace(report, out=Path("runs/leaderboard"))
    agents = ["wslo", "pretrained", *(arguments.agents or RULES)]
    quick = {"tune": False, **report.protocol()} if report.quick else {}
    board = {agent: scored(agent, arguments.keep, quick) for agent in agents}
    for name in SUITE:
        results = [board[agent][name] for agent in agents]
        wsl_gym.write_results_csv(report.result_path(f"leaderboard/{name}.csv"), results)

    def ratios(agent: str) -> list[float]:
        stable = [name for name in SUITE if board[agent][name].status == "stable"]
        return [board[agent][name].ratio(board["wslo"][name]).mean for name in stable]

    def geometric_mean(agent: str) -> float:
        return float(np.exp(np.log(ratios(agent) or [np.inf]).mean()))

    def name_of(agent: str) -> str:
        return tuned_label(list(board[agent].values()), agent)

    def entry(agent: str, name: str) -> str:
        result: Result = board[agent][name]
        return table_entry(result, result.ratio(board["wslo"][name])) + " †" * result.untrained

    ranked = sorted(agents, key=lambda agent: (-len(ratios(agent)), geometric_mean(agent)))
    report.table(
        PAGE,
        "ranking",
        ("Agent", "Scenarios kept stable", "Geometric mean of the ratio in those"),
        [
            (name_of(a), f"{len(ratios(a))} of {len(SUITE)}", f"{geometric_mean(a):.3f}")
            for a in ranked
        ],
    )
    for start in range(0, len(SUITE), _COLUMNS_PER_TABLE):
        names = SUITE[start : start + _COLUMNS_PER_TABLE]
        rows = [["load", *(f"{board['wslo'][name].load:.2f}" for name in names)]]
        rows += [["tuned WSLO's cost", *(f"{board['wslo'][name].cost:.2f}" for name in names)]]
        rows += [[name_of(a), *(entry(a, name) for name in names)] for a in ranked if a != "wslo"]
        header = ("", *(f"`{name}`" for name in names))
        report.table(PAGE, f"suite {start // _COLUMNS_PER_TABLE + 1}", header, rows)
    if not arguments.agents:
        with_costs(report, {name: board["wslo"][name] for name in ("deadlines", "priorities")})


def with_costs(report: Report, references: dict[str, Result]) -> None:
    rows = []
    for agent in COST_AWARE:
        settings = {"tune": not report.quick, "warn": False, **report.protocol()}
        results = [wsl_gym.compare(agent, name, **settings)[0] for name in references]
        ratios = (table_entry(r, r.ratio(references[r.scenario.name])) for r in results)
        rows.append((tuned_label(results), *ratios))
    report.table(PAGE, "cost-aware", ("", *(f"`{name}`" for name in references)), rows)


if __name__ == "__main__":
    main()
