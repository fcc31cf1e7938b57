"""Results on the carrier with link adaptation.

check: A separate simulator's figures for `nr-driving` at 2.2 files a second, beside ours.
files: Rules and policies on the nr scenarios. Rules are tuned for each scenario, on other seeds.
xr: The most video users of whom 90% get 99% of their frames in time, under each rule.
"""

from itertools import count
from typing import Any

from report import Report, best_of, run_parts, table_entry, tuned_label

import wsl_gym
from wsl_gym import Estimate, Result, Scenario, make_scenario

PAGE, TABLES = "docs/carrier-results.md", "baselines/results/carrier.md"
# Flows, a flow's Mbit/s and errors, on 16 seeds of 600,000 slots.
SEPARATE = {
    "srpt": ("1.22 ± 0.07", "23.1 ± 0.4", "0.118"),
    "moving_pf": ("3.5 ± 0.9", "13.4 ± 1.0", "0.116"),
}
SCENARIOS = ("nr-walking", "nr-walking-heavy", "nr-driving", "nr-driving-heavy")
# With the parameters to tune.
XR_RULES = {
    "in_time": ["a", "b", "hope"],
    "deadline_exp": ["urgency"],
    "deadline_log": ["urgency"],
    "mlwdf": [],
    "moving_pf": ["weight", "exponent"],
    "maxrate": [],
    "edf": [],
    "roundrobin": [],
}
MOST_LATE, LEAST_SATISFIED, TUNING_USERS = 0.01, 0.9, 7


@wsl_gym.index_rule
def wary(flow: Any, cell: Any, trust: float = 0.5, power: float = 1.0) -> float:
    """`srpt` that can distrust reports: at a `trust` of 0 it reads only the flow's mean rate."""
    return (flow.rate / flow.mean_rate) ** trust * flow.mean_rate**power / flow.queue


# The scale of an index does not matter, so `sized` keeps its power of the queue.
TUNED = (("moving_pf", None), ("srpt", "power"), ("sized", ["a", "b"]), (wary, ["trust", "power"]))


def in_mbits(result: Result, estimate: Estimate) -> str:
    return f"{estimate.scaled(1e-6 / (result.scenario.slot_length or 1)):.1f}"


def check(report: Report) -> None:
    scenario, rows = make_scenario("nr-driving", arrival_rate=2.2 * 0.5e-3), []
    for r in wsl_gym.compare(list(SEPARATE), scenario, warn=False, **report.protocol(600_000, 16)):
        ours = (f"{r.flows:.2f}", in_mbits(r, r.flow_throughput), f"{r.error_rate:.3f}")
        rows += [(f"`{r.agent}`", "wsl-gym", *ours), ("", "separate", *SEPARATE[r.agent])]
    report.table(PAGE, "check", ("Rule", "Simulator", "Flows", "A flow's Mbit/s", "Errors"), rows)


def files(report: Report) -> None:
    summary, details = [], []
    for name in SCENARIOS:
        lengths = report.protocol() if report.quick else {}  # files are rare, so tune sizes them
        tuned = [wsl_gym.tune(r, name, over, flow_limit=500, **lengths).agent for r, over in TUNED]
        agents = ["moving_pf", "roundrobin", "maxrate", "pf", *tuned, "pretrained-ftp"]
        *rules, old, new = wsl_gym.compare(
            [*agents, "pretrained-nr"], name, warn=False, **report.protocol(400_000, 16)
        )
        usual, best = rules[0], best_of(rules)
        details += [detail(result, usual) for result in (*rules, old, new)]
        worst = max(a / b for a, b in zip(new.cost.values, best.cost.values, strict=True))
        ratios = (f"{each:.3f}" for each in (best.ratio(usual), new.ratio(best)))
        summary.append((f"`{name}`", tuned_label([best]), *ratios, f"{worst:.3f}"))
    header = ("Best rule", "Over `moving_pf`", "`pretrained-nr` over the best rule", "Worst seed")
    report.table(PAGE, "files", ("Scenario", *header), summary)
    figures = ("Flows", "Mbit/s", "5th percentile", "Blocks used", "Errors", "Over `moving_pf`")
    report.table(TABLES, "files", ("Scenario", "Agent", *figures), details)


def detail(result: Result, usual: Result) -> tuple[str, ...]:
    return (
        f"`{result.scenario.name}`",
        f"`{result.agent}`",
        table_entry(result, result.flows, ".2f"),
        in_mbits(result, result.flow_throughput),
        in_mbits(result, result.flow_throughput_p5),
        f"{result.utilisation:.0%}",
        f"{result.error_rate:.1%}",
        table_entry(result, result.ratio(usual)),
    )


def xr_cell(users: int) -> Scenario:
    """In each seed, every user draws one of the mean SNRs of `xr`."""
    xr = make_scenario("xr")
    link = xr.links[0].replace(mean_snr_db=[each.mean_snr_db for each in xr.fading_links])
    return xr.replace(streams=[xr.streams[0].replace(link=link)] * users)


def near_misses(result: Result) -> float:
    """The share of unsatisfied users, made smooth enough to tune by."""
    return float(result.streams.late_share.clip(upper=3 * MOST_LATE).mean())


def satisfied(report: Report, agent: Any, users: int) -> Estimate:
    run = report.protocol(20_000, 60, warmup=1000)
    streams = wsl_gym.evaluate(agent, xr_cell(users), warn=False, **run).streams
    return Estimate.of((streams.late_share <= MOST_LATE).groupby(streams.seed).mean())


def xr(report: Report) -> None:
    rows, trial = [], report.protocol(10_000, seeds=12, warmup=500)
    for rule, over in XR_RULES.items():
        agent: Any = rule
        if over:
            agent = wsl_gym.tune(rule, xr_cell(TUNING_USERS), over, near_misses, **trial).agent
        share = None
        for users in count(1):
            last, share = share, satisfied(report, agent, users)
            if share.mean < LEAST_SATISFIED:
                break
        at_capacity = f"{last:.1%}" if last else ""
        rows.append((f"`{rule}`", str(users - 1), at_capacity, f"{share:.1%}"))
    report.table(PAGE, "xr", ("Rule", "Users", "Satisfied", "With one more"), rows)


def main() -> None:
    parts = {"check": check, "files": files, "xr": xr}
    run_parts(parts, __doc__)


if __name__ == "__main__":
    main()
