"""A carrier without link adaptation: twelve blocks, stale reports, and the FTP scenarios.

All runs are on seeds 0 to 7, and rules are tuned for each row on other seeds.

blocks: The load is the same share of each carrier's own capacity. A run is 60,000 decisions, so
    5,000 slots of twelve blocks, and is unstable at 500 flows.
stale: The markov scenario, whose channel changes slowly, on one block. Delays are in slots.
ftp: Each agent has the back-off that was cheapest for it on tuning seeds. A run is unstable at
    2,000 flows.
"""

from dataclasses import replace
from typing import Any

from report import Report, best_of, run_parts, table_entry, tuned_label

import wsl_gym
from wsl_gym import Result, make_scenario

LOADS, DELAYS = (0.5, 0.7, 0.9), (0, 1, 4, 16)
BACKOFFS_DB = (0, 1, 2, 3, 4, 6)
FTP_RULES = ("pf", "maxrate", "roundrobin", "maxweight", "wslo", "srpt", "sized")
PAGE = "baselines/results/carrier.md"


def with_blocks(report: Report) -> None:
    """The paper's cell with no cap. A slot of twelve blocks does twelve slots' work."""
    rows = []
    for blocks in (1, 12):
        settings = {**report.protocol(60_000 // blocks, warmup=6000 // blocks), "flow_limit": 500}
        for load in LOADS:
            scenario = make_scenario("sim3-mixed", blocks=blocks, load=load)
            wslo = tuned(report, "wslo", scenario, 24_000 // blocks)
            results = wsl_gym.compare(
                ["maxweight", wslo, "pretrained"], scenario, warn=False, **settings
            )
            costs = (table_entry(r, r.cost, ".1f") for r in results)
            rows.append((str(blocks), str(load), *costs, over(results[2], results[1])))
    header = ("Blocks", "Load", "`maxweight`", "Tuned WSLO", "`pretrained`", "Over WSLO")
    report.table(PAGE, "blocks", header, rows)


def with_stale_reports(report: Report) -> None:
    rate, rows, srpts = make_scenario("markov", load=0.5).arrival_rate, [], []
    for delay in DELAYS:
        scenario = make_scenario("markov", arrival_rate=rate, report_delay=delay)
        agents = [tuned(report, rule, scenario, 20_000) for rule in ("wslo", "srpt")]
        wslo, srpt, learned = wsl_gym.compare(
            [*agents, "pretrained"], scenario, warn=False, **report.protocol(50_000)
        )
        srpts.append(srpt)
        costs = (table_entry(r, r.cost, ".2f") for r in (wslo, srpt, learned))
        rows.append(
            (str(delay), f"{wslo.error_rate:.1%}", *costs, over(learned, best_of([wslo, srpt])))
        )
    header = (
        "Report delay",
        "WSLO's errors",
        "Tuned WSLO",
        f"Tuned {tuned_label(srpts)}",
        "`pretrained`",
        "Over the better",
    )
    report.table(PAGE, "stale", header, rows)


def on_ftp(report: Report) -> None:
    rows = []
    for name in ("ftp-walking", "ftp-driving"):
        results = [at_best_backoff(report, agent, name) for agent in (*FTP_RULES, "pretrained-ftp")]
        best = best_of(results[:-1])
        to_mbits = 1e-6 / (best.scenario.slot_length or 1)
        for r in results:
            rates = (e.scaled(to_mbits) for e in (r.flow_throughput, r.flow_throughput_p5))
            # Back-offs differ, but the traffic and the channels do not, so the seeds still pair up.
            ratio = replace(r, scenario=best.scenario).ratio(best)
            backoff = f"{r.scenario.fading_links[0].backoff_db:g}"
            shares = (f"{r.utilisation:.0%}", f"{r.error_rate:.1%}")
            rows.append(
                (
                    f"`{name}`",
                    tuned_label([r]),
                    backoff,
                    *(f"{e:.1f}" for e in rates),
                    *shares,
                    f"{ratio:.3f}",
                )
            )
    header = (
        "Scenario",
        "Agent",
        "Back-off, dB",
        "Mbit/s",
        "5th percentile",
        "Blocks used",
        "Errors",
        "Cost over the best rule's",
    )
    report.table(PAGE, "ftp", header, rows)


def at_best_backoff(report: Report, agent: Any, name: str) -> Result:
    """The back-off, and then any parameters, are chosen on tuning seeds."""
    short = {**report.protocol(100_000, warmup=0), "seeds": [1_000_000, 1_000_001], "warn": False}
    trials = wsl_gym.sweep([agent], "backoff_db", BACKOFFS_DB, name, **short).of(agent)
    scenario = best_of(trials).scenario
    if agent in ("srpt", "sized"):
        lengths = report.protocol() if report.quick else {}  # files are rare, so tune sizes them
        agent = wsl_gym.tune(agent, scenario, flow_limit=500, **lengths).agent
    return wsl_gym.evaluate(agent, scenario, warn=False, **report.protocol(300_000))


def tuned(report: Report, rule: str, scenario: wsl_gym.Scenario, slots: int) -> Any:
    short = report.protocol(slots, seeds=2, warmup=slots // 10)
    return wsl_gym.tune(rule, scenario, flow_limit=500, **short).agent


def over(learned: Result, rule: Result) -> str:
    return f"{learned.ratio(rule):.3f}" if learned.status == rule.status == "stable" else ""


def main() -> None:
    parts = {"blocks": with_blocks, "stale": with_stale_reports, "ftp": on_ftp}
    run_parts(parts, __doc__)


if __name__ == "__main__":
    main()
