"""Score agents on the fixed suite, as cost over that of WSLO at its best alpha."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from report import INDEX_RULES, Report, cell, label

import wsl_gym
from wsl_gym import SUITE, Result

UNTUNED = ("wslo:alpha=50", "wslu:alpha=50", "maxweight", "delay", "random")
AGENTS = ("pretrained", "wslu", "ws", *INDEX_RULES, *UNTUNED)
_COLUMNS_PER_TABLE = 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agents", nargs="*", help="your own, to score beside the pretrained policy")
    report, arguments = Report.from_arguments(parser)
    if arguments.agents and report.out is None:
        report = replace(report, out=Path("runs/leaderboard"))
    agents = ["wslo", *(["pretrained", *arguments.agents] if arguments.agents else AGENTS)]
    quick = {"tune": False, **report.protocol()} if report.quick else {}
    board = {agent: wsl_gym.run_suite(agent, **quick) for agent in agents}
    for name in SUITE:
        results = [board[agent][name] for agent in agents]
        wsl_gym.write_results_csv(report.result_path(f"leaderboard/{name}.csv"), results)

    def ratios(agent: str) -> list[float]:
        stable = [name for name in SUITE if board[agent][name].status == "stable"]
        return [board[agent][name].ratio(board["wslo"][name]).mean for name in stable]

    def geometric_mean(agent: str) -> float:
        return float(np.exp(np.log(ratios(agent) or [np.inf]).mean()))

    def name_of(agent: str) -> str:
        return label(board[agent]["default"], agent)

    def entry(agent: str, name: str) -> str:
        result: Result = board[agent][name]
        return cell(result, result.ratio(board["wslo"][name]))

    ranked = sorted(agents, key=lambda agent: (-len(ratios(agent)), geometric_mean(agent)))
    report.table(
        "docs/leaderboard.md",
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
        report.table(
            "docs/leaderboard.md", f"suite {start // _COLUMNS_PER_TABLE + 1}", header, rows
        )


if __name__ == "__main__":
    main()
