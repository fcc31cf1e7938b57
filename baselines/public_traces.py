"""Measured CQI logs with published flow sizes: what wins? The files are yours to download.

docs/files.md says where they are. The runs use CQI table 1, and are paired on seeds 0 to 7 for
1,000,000 slots after 100,000 of warm-up. The best SRPT is that of the powers 1, 2, 4, 8 and 16. Of
the published logs, the driving one has 1,155 rows, 433 of them without CQI, and the static one
has 1,013.
"""

import argparse
from pathlib import Path

from report import Report, best_of, label, table_entry

import wsl_gym

LOADS = (0.4, 0.7)


def scenario_of(log: Path, sizes: Path, mode: str, load: float) -> wsl_gym.Scenario:
    link = wsl_gym.read_cqi_trace(log, bandwidth_hz=20e6, sample_seconds=1).to_link(0.01, mode)
    web = wsl_gym.FlowClass(arrival_rate=1, link=link, size=wsl_gym.read_size_cdf(sizes))
    return wsl_gym.Scenario(classes=[web], load=load, max_flows=30)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=Path, help="a flow size CDF in bytes")
    parser.add_argument("logs", type=Path, nargs="+", help="CSV files with a CQI column")
    report, arguments = Report.from_arguments(parser)
    agents = ["pretrained", "wslo", *(f"srpt:power={power}" for power in (1, 2, 4, 8, 16))]
    # Web-search flows are few and long, so these cells settle slowly.
    protocol = report.protocol(1_000_000, warmup=100_000)
    rows = []
    for log in arguments.logs:
        for mode in ("replay", "distribution"):
            for load in LOADS:
                scenario = scenario_of(log, arguments.sizes, mode, load)
                shipped, wslo, *srpts = wsl_gym.compare(agents, scenario, warn=False, **protocol)
                best = best_of(srpts)
                ratios = (table_entry(r, r.ratio(best)) for r in (wslo, shipped))
                rows.append((log.stem, mode, str(load), label(best), f"{best.cost:.2f}", *ratios))
    header = ("Log", "Mode", "Load", "Best SRPT", "Its cost", "`wslo`", "`pretrained`")
    report.table("baselines/results/policy.md", "traces", header, rows)


if __name__ == "__main__":
    main()
