"""The pretrained policy across loads, links and caps, against every baseline at its best alpha."""

import argparse
from dataclasses import replace
from itertools import product

from report import INDEX_RULES, Report, best_of, label

import wsl_gym
from wsl_gym import Result

LOADS = (0.3, 0.6, 0.8, 0.95)
LINKS = (("GP", "GGP"), ("GP", ""), ("R", "RRR"), ("R", ""))
CAPS = (5, 20, 100, None)
BASELINES = ("wslo", "ws", *INDEX_RULES)


def against(learned: Result, baseline: Result) -> str:
    if learned.status != "stable":
        return f"{learned.status}; baseline {baseline.status}"
    return (
        f"{learned.ratio(baseline):.3f}" if baseline.status == "stable" else "baseline not stable"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent", default="pretrained")
    parser.add_argument("--keep", help="a directory that keeps the baselines' runs for next time")
    report, arguments = Report.from_arguments(parser)
    settings = {**report.protocol(100_000), "flow_limit": 500}
    to_wslo, to_best = [], []
    for (short, long), cap in product(LINKS, CAPS):
        scenario = wsl_gym.Scenario.paper(None, short, long, cap)
        name = f"{short}-{long or 'none'}-{cap or 'none'}"
        out = arguments.keep and f"{arguments.keep}/{name}"
        tune = not report.quick
        rivals = wsl_gym.sweep(BASELINES, "load", LOADS, scenario, tune=tune, out=out, **settings)
        learned = wsl_gym.sweep([arguments.agent], "load", LOADS, scenario, **settings)
        ours = learned.of(learned.agents[0])
        best = [best_of(rivals.results[agent, load] for agent in BASELINES) for load in LOADS]
        both = replace(rivals, results=rivals.results | learned.results)
        both.to_csv(report.result_path(f"generalisation/{name}.csv"))
        setting = [short, long or "none", str(cap or "none")]
        to_wslo.append([*setting, *map(against, ours, rivals.of("wslo"))])
        named = (
            f"{against(r, b)} {label(b, b.agent.split(':alpha')[0])}"
            for r, b in zip(ours, best, strict=True)
        )
        to_best.append([*setting, *named])
    header = ("Short flows", "L-flows", "Cap", *(f"Load {load}" for load in LOADS))
    report.table("docs/results.md", "against wslo", header, to_wslo)
    report.table("docs/results.md", "against the best", header, to_best)


if __name__ == "__main__":
    main()
