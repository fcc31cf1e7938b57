"""The pretrained policy against the best tuned rule, on random cells that training never saw.

By default these are the test cells 2,000,080 to 2,000,119. In each, the rules are tuned on a short
run, and the finalists are run on seeds 0 to 3 for about 4,000 arrivals each: 20,000 to 400,000
slots, after a tenth as many of warm-up. The cheapest is that cell's best rule. A cell in which
every rule passes 2,000 flows has no ratio, and is left out.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from report import Report, best_of, tuned_label

import wsl_gym
from wsl_gym import Estimate, Result, Scenario
from wsl_gym.reports import plots

# No oracles.
CLASSIC = (
    "srpt",
    "wslo",
    "wslu",
    "wsls",
    "maxrate",
    "rb",
    "pf",
    "roundrobin",
    "maxweight",
    "delay",
)
NEWER = ("sized", "hol", "log", "exp", "mlwdf")
TUNING_FLOW_LIMIT, FINALISTS, WORST_SHOWN = 500, 2, 5


class Cell(NamedTuple):
    seed: int
    learned: Result
    classic: Result
    best: Result

    def ratio(self, rival: Result) -> float:
        """Infinite if the policy diverged, and NaN if the rule did."""
        if rival.unstable:
            return math.nan
        return math.inf if self.learned.unstable else self.learned.ratio(rival).mean


def protocol_of(report: Report, scenario: Scenario) -> dict[str, Any]:
    slots = int(np.clip(4000 / scenario.arrival_rate, 20_000, 400_000))
    return report.protocol(slots, seeds=4, warmup=slots // 10)


def tuned_finalists(names: Sequence[str], scenario: Scenario, slots: int) -> list[Any]:
    """The rules that do best on a tuning seed, each at its best parameters."""
    short: dict[str, Any] = {"slots": slots // 4, "warmup": slots // 40}
    short["flow_limit"] = TUNING_FLOW_LIMIT
    scored = []
    for name in names:
        agent = wsl_gym.make_agent(name)
        if name not in ("maxweight", "delay"):
            agent = wsl_gym.tune(agent, scenario, seeds=1, warn=False, **short).agent
        trial = wsl_gym.evaluate(agent, scenario, seeds=[1_000_001], warn=False, **short)
        scored.append((trial.unstable, trial.cost.mean, name, agent))
    return [agent for *_, agent in sorted(scored)[:FINALISTS]]


def rivals_of(
    report: Report, seed: int, keep: Path | None, workers: int | None = None
) -> list[Result]:
    """The best classic rule, and the best of all."""
    if keep and (keep / f"{seed}.json").exists():
        return wsl_gym.load_results(keep / f"{seed}.json")
    scenario = wsl_gym.random_scenario(seed)
    protocol = protocol_of(report, scenario)
    classic, newer = (
        best_of(
            wsl_gym.compare(
                tuned_finalists(names, scenario, protocol["slots"]),
                scenario,
                warn=False,
                workers=workers,
                **protocol,
            )
        )
        for names in ((CLASSIC[:2], NEWER[:1]) if report.quick else (CLASSIC, NEWER))
    )
    rivals = [classic, best_of([classic, newer])]
    if keep:
        wsl_gym.save_results(keep / f"{seed}.json", rivals)
    return rivals


def summary(name: str, ratios: Sequence[float]) -> tuple[str, ...]:
    known = np.array([ratio for ratio in ratios if not math.isnan(ratio)])
    logs = Estimate.of(np.log(known))
    low, high = (math.exp(logs.mean + sign * logs.ci95) for sign in (-1, 1))
    mean = f"{math.exp(logs.mean):.3f} ({low:.3f} to {high:.3f})"
    return (
        name,
        str(len(known)),
        mean,
        str((known < 1).sum()),
        f"{known.min():.2f}",
        f"{known.max():.2f}",
    )


def described(scenario: Scenario) -> str:
    links = "/".join(sorted({link.kind for link in scenario.links}))  # type: ignore[attr-defined]
    slots = scenario.class_shares @ [c.size.mean_bits / c.link.mean_rate for c in scenario.classes]
    return (
        f"load {scenario.load:.2f}, cap {scenario.max_flows or 'none'}, {len(scenario.streams)} "
        f"streams, {links} links, files of {float(f'{slots:.2g}'):g} slots"
    )


def publish(report: Report, cells: list[Cell]) -> None:
    ratios = {
        "The best of ten classic rules": [cell.ratio(cell.classic) for cell in cells],
        "The best of all rules": [cell.ratio(cell.best) for cell in cells],
    }
    header = ("Against", "Cells", "Geometric mean (95% interval)", "Wins", "Best", "Worst")
    report.table("docs/results.md", "unseen", header, [summary(*each) for each in ratios.items()])
    judged = [cell for cell in cells if not cell.best.unstable]
    worst = sorted(judged, key=lambda cell: -cell.ratio(cell.best))[:WORST_SHOWN]
    rows = [
        (
            str(c.seed),
            described(c.best.scenario),
            tuned_label([c.best]),
            f"{c.learned.ratio(c.best):.2f}",
            f"{c.learned.ratio(c.classic):.2f}",
        )
        for c in worst
    ]
    header_of_worst = ("Seed", "The cell", "Best rule", "Over it", "Over the best classic rule")
    report.table("baselines/results/policy.md", "worst", header_of_worst, rows)
    verdicts = [(cell.learned.status, cell.best.status) for cell in cells]
    counts = [(*pair, str(verdicts.count(pair))) for pair in sorted(set(verdicts))]
    header_of_verdicts = ("`pretrained`", "The best rule", "Cells")
    report.table("baselines/results/policy.md", "verdicts", header_of_verdicts, counts)
    draw(report, ratios)  # first, since saving a figure makes the directory
    results = [result for cell in cells for result in cell[1:]]
    wsl_gym.to_dataframe(results).to_csv(report.result_path("unseen.csv"), index=False)


def draw(report: Report, ratios: dict[str, list[float]]) -> None:
    figure, (axes,) = plots.new_figure(1, 1)
    figure.set_size_inches(7, 3.6)
    for (name, values), colour in zip(ratios.items(), plots.COLOURS, strict=False):
        ordered = np.sort([value for value in values if math.isfinite(value)])
        axes.plot(np.arange(len(ordered)) + 1, ordered, "o", markersize=4, color=colour, label=name)
    axes.axhline(1, color="grey", linestyle="--")
    axes.set(
        xlabel="test cells, from the best to the worst", ylabel="pretrained's cost / the rule's"
    )
    plots.add_legend(figure)
    plots.save_figure(figure, report.figure_path("unseen"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent", default="pretrained")
    parser.add_argument("--cells", choices=wsl_gym.RANDOM_SEEDS, default="test")
    # The cells before it have been looked at while the policy could still change.
    parser.add_argument("--first", type=int, default=80, help="how many cells to pass over")
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--keep", type=Path, help="a directory that keeps the rules' runs")
    report, arguments = Report.from_arguments(parser)
    cells = []
    for seed in wsl_gym.RANDOM_SEEDS[arguments.cells][arguments.first :][: arguments.count]:
        classic, best = rivals_of(report, seed, arguments.keep)
        protocol = protocol_of(report, best.scenario)
        learned = wsl_gym.evaluate(arguments.agent, best.scenario, warn=False, **protocol)
        cells.append(Cell(seed, learned, classic, best))
    publish(report, cells)


if __name__ == "__main__":
    main()
