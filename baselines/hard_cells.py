"""Cells that have broken learned policies, and the guard on rules that fail by themselves.

Each run is 100,000 slots after 20,000 of warm-up, on seeds 0 to 7. With no cap, it is unstable at
500 flows. The flows of large-files.toml have a mean size of 230 bits.
"""

import argparse

from report import LARGE_FILES, MIXED_LINKS, Report, table_entry

import wsl_gym
from wsl_gym import make_scenario

CELLS = {
    "`large-files.toml`": make_scenario(LARGE_FILES),
    "`large-files.toml` with no cap": make_scenario(LARGE_FILES, max_flows=None),
    "`mixed-links.toml`": make_scenario(MIXED_LINKS),
    "`default` with `long_queue_weight=1`": make_scenario(long_queue_weight=1),
    "`sim3-mixed` at load 0.95": make_scenario("sim3-mixed", load=0.95),
    "`sim3-mixed` at load 0.98": make_scenario("sim3-mixed", load=0.98),
    "`sim2-d16` at load 0.9": make_scenario("sim2-d16", load=0.9),
}
GUARDED = (
    ("`sim3-mixed` at load 0.95", "maxweight"),
    ("`sim3-mixed` at load 0.95", "srpt"),
    ("`sim3-mixed` at load 0.95", "pretrained"),
    ("`mixed-links.toml`", "pretrained"),
)


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    settings = {**report.protocol(100_000, warmup=20_000), "flow_limit": 500, "warn": False}
    rows: list[tuple[str, ...]] = []
    for name, scenario in CELLS.items():
        agents = ("wslo", "pretrained")
        wslo, learned = wsl_gym.compare(agents, scenario, tune=not report.quick, **settings)
        ratio = table_entry(learned, learned.ratio(wslo)) if wslo.status == "stable" else ""
        rows.append(
            (
                name,
                table_entry(wslo, wslo.cost, ".1f"),
                table_entry(learned, learned.cost, ".1f"),
                ratio,
            )
        )
    report.table(
        "baselines/results/policy.md", "hard", ("Cell", "Tuned WSLO", "`pretrained`", "Ratio"), rows
    )

    rows = []
    for name, agent in GUARDED:
        alone, safe = wsl_gym.compare([agent, wsl_gym.guarded(agent)], CELLS[name], **settings)
        rows.append((name, f"`{agent}`", *(table_entry(r, r.cost, ".1f") for r in (alone, safe))))
    report.table(
        "baselines/results/policy.md", "guard", ("Cell", "Agent", "Cost alone", "Guarded"), rows
    )


if __name__ == "__main__":
    main()
