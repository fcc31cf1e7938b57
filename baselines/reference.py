"""Compare with a separate implementation of the model, at its own run length."""

import argparse
import csv
from pathlib import Path

from report import Report

import wsl_gym

METRICS = ("flows", "delay", "delay_std", "blocking", "long_queue")


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    lines = Path(__file__).with_name("reference-values.csv").read_text().splitlines()
    gaps: dict[str, list[tuple[float, float]]] = {metric: [] for metric in METRICS}
    for row in csv.DictReader(lines):
        cap, period = (
            int(row[key]) if row[key].isdigit() else None
            for key in ("max_flows", "learning_period")
        )
        rate, links = float(row["arrival_rate"]), (row["short_links"], row["long_links"])
        agent = row["policy"] + f":alpha={row['alpha']}" * row["policy"].startswith("ws")
        scenario = wsl_gym.Scenario.paper(rate, *links, cap, period)
        result = wsl_gym.evaluate(agent, scenario, **report.protocol(500_000, 12))
        for metric in METRICS:
            ours, theirs = getattr(result, metric), float(row[metric])
            if theirs or ours.mean:
                allowed = ours.ci95 + float(row[f"{metric}_ci95"]) + 0.01 * theirs
                gap = abs(ours.mean - theirs)
                gaps[metric].append((gap / max(theirs, ours.mean), gap / allowed))
    report.table(
        "docs/paper.md",
        "reference",
        ("Metric", "Values", "Beyond both intervals plus 1%", "Largest difference"),
        [
            (
                f"`{metric}`",
                str(len(found)),
                str(sum(used > 1 for _, used in found)),
                f"{max(found)[0]:.1%}",
            )
            for metric, found in gaps.items()
        ],
    )


if __name__ == "__main__":
    main()
