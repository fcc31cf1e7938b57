"""Measure how often the 95% intervals of delays cover the truth, with and without a warning.

Four kinds of run are repeated on fresh seeds, and the truth is taken from 10 million slots on other
seeds. The FTP cell's runs are ten times as long. Of the 14 cells drawn at random, four are left out
because even the long run gave a warning. The worst case is the cell and kind of run with the least
coverage, among those with at least 20 runs that gave no warning. It takes four minutes of one core.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import NamedTuple

from report import Report
from verdict import share

import wsl_gym
from wsl_gym import Scenario, make_scenario

METRICS = ("delay", "delay_p99")
# Counted slots, warm-up, seeds, and how often the run is repeated on fresh seeds.
RUNS = [(2000, 2000, 4, 60), (2000, 2000, 100, 20), (20_000, 5000, 4, 60), (50_000, 10_000, 8, 20)]
TRUTH = (2_500_000, 50_000, 4)
RANDOM_CELLS = 14
LEAST_ARRIVAL_RATE = 0.02  # the truth of a slower random cell would take too long
FEWEST_TO_JUDGE = 20  # runs without a warning, for a case to be named the worst


class Cell(NamedTuple):
    name: str
    agent: str
    scenario: Scenario
    stretch: int = 1  # its runs are so many times as long
    thinning: int = 1  # and so many times fewer


class Trial(NamedTuple):
    warned: bool
    covered: list[bool]  # for each metric


def cells() -> Iterator[Cell]:
    """The warnings were designed on the named cells, with other seeds, and not on the rest."""
    yield Cell("Load 0.015", "pf", Scenario.paper(0.01, long_links=""))
    yield Cell("`light`", "wslo", make_scenario("light"))
    yield Cell("`default`", "wslo", make_scenario())
    yield Cell("Load 0.95, no cap", "wslo", make_scenario("sim3-short", load=0.95))
    yield Cell("`heavy-tails`", "wslo", make_scenario("heavy-tails"))
    yield Cell("`heavy-tails` at load 0.4", "pf", make_scenario("heavy-tails", load=0.4))
    yield Cell("`ftp-driving-light`", "pf", make_scenario("ftp-driving-light"), 10, 4)
    drawn = map(wsl_gym.random_scenario, wsl_gym.RANDOM_SEEDS["test"][1000:])
    for scenario in islice((s for s in drawn if s.arrival_rate > LEAST_ARRIVAL_RATE), RANDOM_CELLS):
        yield Cell("Random cells", "wslo", scenario, thinning=4)


def trials(cell: Cell, seeds: Iterator[int], quick: bool) -> Iterator[tuple[str, Trial]]:
    """Each with the name of its kind of run. No two runs share a seed."""

    def run(slots: int, warmup: int, number: int) -> wsl_gym.Result:
        stretch = 0.002 if quick else cell.stretch
        protocol = round(slots * stretch), round(warmup * stretch), islice(seeds, number)
        return wsl_gym.evaluate(cell.agent, cell.scenario, *protocol, workers=1, warn=False)

    truth = run(*TRUTH)
    if truth.warnings and not quick:
        print(f"{cell.scenario.name} is left out: its truth is in doubt.", truth.warnings[0])
        return
    for slots, warmup, number, repeats in RUNS:
        for _ in range(1 if quick else repeats // cell.thinning):
            result = run(slots, warmup, number)
            pairs = [(getattr(result, metric), getattr(truth, metric)) for metric in METRICS]
            covered = [abs(found.mean - true.mean) <= found.ci95 for found, true in pairs]
            yield f"{number} seeds of {slots:,} slots", Trial(bool(result.warnings), covered)


def figures(found: Sequence[Trial]) -> list[str]:
    """The number of runs and each metric's coverage: without a warning, and then with one."""
    row = []
    for warned in (False, True):
        covered = [trial.covered for trial in found if trial.warned == warned]
        shares = [share(sum(each), len(each)) for each in zip(*covered, strict=True)]
        row += [f"{len(covered):,}", *(shares or ["-"] * len(METRICS))]
    return row


def least_coverage(found: Sequence[Trial]) -> float:
    covered = [trial.covered for trial in found if not trial.warned]
    if len(covered) < FEWEST_TO_JUDGE:
        return 1
    return min(map(sum, zip(*covered, strict=True))) / len(covered)


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    by_cell, by_run, by_case = (defaultdict[str, list[Trial]](list) for _ in range(3))
    seeds = count(2 * 10**9)
    for cell in islice(cells(), 2 if report.quick else None):
        for run, trial in trials(cell, seeds, report.quick):
            by_cell[cell.name].append(trial)
            by_run[run].append(trial)
            by_case[f"{cell.name}, {run}"].append(trial)
    worst = min(by_case, key=lambda case: least_coverage(by_case[case]))
    everything = [trial for found in by_cell.values() for trial in found]
    groups = by_cell | by_run | {"All": everything, f"Worst: {worst}": by_case[worst]}
    header = ("Runs", "No warning", "Mean delay", "99% delay", "Warned", "Mean delay", "99% delay")
    rows = [[name, *figures(found)] for name, found in groups.items()]
    report.table("baselines/results/intervals.md", "coverage", header, rows)
    report.table("docs/evaluation.md", "coverage", header, rows[-2:])


if __name__ == "__main__":
    main()
