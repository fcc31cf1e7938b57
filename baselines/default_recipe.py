"""How long `wsl-gym train` takes, and whether it drifts back from its best. Needs idle cores.

The seconds are those of the whole command, so compile the kernels first. The three columns of
rounds are validation costs over tuned WSLO's, and the last scores the kept policy on seeds 0 to 7.
"""

import argparse
import subprocess
import sys
import tempfile
import time

import pandas as pd
from report import LARGE_FILES, MIXED_LINKS, Report

import wsl_gym

SCENARIOS = {
    "`default`": "default",
    "`large-files.toml`": str(LARGE_FILES),
    "`mixed-links.toml`": str(MIXED_LINKS),
}


def row_of(report: Report, scenario: str) -> list[str]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "wsl_gym", "train", "--scenario", scenario, "--out", out]
        start = time.perf_counter()
        subprocess.run(command + ["--steps", "1"] * report.quick, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        curve = pd.read_csv(f"{out}/curve.csv")["ratio"].tolist()
        wslo, learned = wsl_gym.compare(
            ["wslo", out], scenario, tune=not report.quick, **report.protocol(100_000)
        )
    rounds = (f"{curve[number]:.3f}" for number in (1, len(curve) // 2, -1))
    return [f"{seconds:.0f}", *rounds, f"{learned.ratio(wslo):.3f}"]


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    rows = [[name, *row_of(report, scenario)] for name, scenario in SCENARIOS.items()]
    header = ("Scenario", "Seconds", "First round", "Middle", "Last", "Over tuned WSLO's")
    report.table("docs/results.md", "default recipe", header, rows)


if __name__ == "__main__":
    main()
