"""Do the schedulers that win in wsl-gym also win in ns-3?

It runs each on the same flows in both simulators, and fills the tables of docs/ns3.md and
baselines/results/ns3.md. Finished runs are reused; delete them after changing the code.
"""

import argparse
import hashlib
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import simulator
import twin
from scheduler import blind_agent
from tables import (
    HEADER,
    PAGE,
    RESULTS,
    SMALL_BYTES,
    Report,
    Runs,
    figures,
    mean_delay,
    over,
    saved,
)

OWN_PF, OUR_PF = "ns-3's own PF", "`moving_pf`"
AGENTS = {
    "Round robin": "roundrobin",
    "Max rate": "maxrate",
    OWN_PF: None,
    OUR_PF: "moving_pf",
    # From wsl_gym.tune("las", TWIN, ["a", "b", "c"], slots=100_000, warmup=2000, seeds=2).
    "Tuned `las`": "las:a=4.31:b=2.68:c=0.349",
    "Learned policy": twin.HERE / "policy.json",
}
SEEDS, SLOTS = range(800, 808), 30_000
Study = dict[str, Runs]


def kept(folder: Path, side: ModuleType, agent: Any, seed: int, slots: int) -> twin.Run:
    """`side.run`, unless the folder has it from the same agent, cell, seed and length."""
    key = repr((side.__name__, agent and agent.fingerprint(), twin.TWIN.to_dict(), seed, slots))
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.npz"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(path, **side.run(agent, seed, slots)._asdict())
    with np.load(path) as stored:
        return twin.Run(**{name: stored[name][()] for name in twin.Run._fields})


def headline(report: Report, ours: Study, theirs: Study) -> None:
    def entries(runs: Study, name: str) -> list[str]:
        if name not in runs:
            return ["", ""]
        ratio = "1" if name == OUR_PF else f"{over(runs[name], runs[OUR_PF]):.2f}"
        return [f"{mean_delay(runs[name]):,.0f}", ratio]

    rows = [[name, *entries(ours, name), *entries(theirs, name)] for name in theirs]
    header = "Scheduler", "wsl-gym, ms", f"Over {OUR_PF}", "ns-3, ms", f"Over {OUR_PF}"
    report.table(PAGE, "delays", header, rows)


def pairs(report: Report, ours: Study, theirs: Study) -> None:
    def entries(runs: Study, one: str, other: str) -> list[str]:
        by_seed = over(runs[one], runs[other]).values
        small = over(runs[one], runs[other], SMALL_BYTES)
        gain = saved(runs[one], runs[other])
        spread = f"{min(by_seed):.2f} to {max(by_seed):.2f}"
        return [f"{over(runs[one], runs[other]):.3f}", spread, f"{small:.3f}", f"{gain:,.0f}"]

    header = "Mean delay", "Range of the seeds", "Up to 10 kB", "Saved, ms"
    row = [f"{OUR_PF} over {OWN_PF}", *entries(theirs, OUR_PF, OWN_PF)]
    report.table(RESULTS, "hook", ("In ns-3", *header), [row])
    order = sorted(ours, key=lambda name: mean_delay(ours[name]).mean)
    rows = [
        [one, other, where, *entries(runs, one, other)]
        for place, one in enumerate(order)
        for other in order[place + 1 :]
        for where, runs in (("wsl-gym", ours), ("ns-3", theirs))
    ]
    report.table(RESULTS, "pairs", ("Scheduler", "Over", "In", *header), rows)


def speeds(report: Report, ours: Study, theirs: Study) -> None:
    def speed(runs: Runs) -> float:
        return float(np.median([run.speed for run in runs]))

    base = speed(theirs[OWN_PF])
    rows = [["ns-3", OWN_PF, f"{base:.1f}", "1"]]
    rows += [["wsl-gym", n, f"{speed(r):,.0f}", f"{speed(r) / base:,.0f}"] for n, r in ours.items()]
    header = "Simulator", "Scheduler", "Simulated seconds a CPU second", "Over ns-3"
    report.table(RESULTS, "speed", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=simulator.BUILD, help="where runs are kept")
    report, arguments = Report.from_arguments(parser)
    seeds, slots = (range(2), 3000) if report.quick else (SEEDS, SLOTS)
    agents = {name: agent and blind_agent(agent) for name, agent in AGENTS.items()}
    ours: dict[str, list[twin.Run]] = {name: [] for name in agents if agents[name]}
    theirs: dict[str, list[twin.Run]] = {name: [] for name in agents}
    for seed in seeds:
        for name, agent in agents.items():
            theirs[name].append(kept(arguments.runs, simulator, agent, seed, slots))
            if agent:
                ours[name].append(kept(arguments.runs, twin, agent, seed, slots))
        print(f"seed {seed}: {len(theirs[OWN_PF][-1].delay)} flows", flush=True)
    for name, runs in (("wsl-gym", ours), ("ns-3", theirs)):
        rows = [
            [each, f"{sum(len(r.delay) for r in runs[each]):,}", *figures(runs[each])]
            for each in runs
        ]
        report.table(RESULTS, name, ("Scheduler", "Flows", *HEADER), rows)
    for table in (headline, pairs, speeds):
        table(report, {**ours}, {**theirs})


if __name__ == "__main__":
    main()
