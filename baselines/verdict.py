"""Measure how often the stability verdict errs, on random cells whose truth theory gives.

The cells come in equal numbers from the three FAMILIES below, each of which is stable below load 1
and unstable above it. Mean flow sizes range from 30 to 300 bits. Slow channels and heavy-tailed
sizes are not drawn. It takes four minutes of one core.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from report import Report
from scipy.stats import binomtest

import wsl_gym
from wsl_gym import DiscreteLink, ExponentialSize, FlowClass, Scenario, Stream

# The rule was designed on draw 0. A draw fixes both the cells and their traffic's seeds.
PUBLISHED_DRAW = 1
STABLE_LOADS = ((0.02, 0.5), (0.5, 0.9), (0.9, 0.97), (0.97, 0.99))
UNSTABLE_LOADS = ((1.01, 1.03), (1.03, 1.1), (1.1, 1.5))
# Slots in all, seeds, and the cells drawn for each range of loads.
RUNS = ((10_000, 1, 240), (10_000, 8, 90), (100_000, 1, 120), (100_000, 8, 45))
MANY_SEEDS = (10_000, 200, 12)  # each seed is one more chance of a false alarm
QUICK_RUNS = ((500, 2, 3),)
FLOW_LIMIT = 500  # as in max_stable_load; fuller cells take most of the time
_AGENTS = ("wslo", "wslu", "maxweight", "delay", "pf", "srpt", "random")

Cell = tuple[str, Scenario]


def fading_cell(random: Generator, load: float) -> Cell:
    """WS is stable at every load below 1, and no scheduler is above it."""
    classes = [_flow_class(random, link) for link in random.choice(["G", "P"], 2)]
    streams = [Stream(link=link) for link in random.choice(["G", "P"], random.integers(4))]
    agent = "ws" if load < 1 else random.choice(["ws", *_AGENTS])
    return str(agent), Scenario(classes=classes, streams=streams, max_flows=None, load=load)


def constant_link(random: Generator, load: float) -> Cell:
    """One queue with one server: any scheduler that never idles is stable just below load 1."""
    flows = _flow_class(random, DiscreteLink(rates=(int(random.integers(10, 50)),)))
    return str(random.choice(_AGENTS)), Scenario(classes=[flows], max_flows=None, load=load)


def stream_cell(random: Generator, load: float) -> Cell:
    """A stream that needs `load` of the slots. Above 1 it starves, beside capped short flows."""
    rates = random.integers(5, 50, 3).tolist()
    bits = int(random.integers(1, 200))
    stream = Stream(
        link=DiscreteLink(rates=rates), packet_bits=bits, packet_rate=load * np.mean(rates) / bits
    )
    if load < 1:
        return "maxweight", Scenario(streams=[stream])
    flows = Scenario.paper(random.uniform(0, 0.1), "G").classes
    return str(random.choice(_AGENTS)), Scenario(classes=flows, streams=[stream])


FAMILIES: tuple[Callable[[Generator, float], Cell], ...] = (fading_cell, constant_link, stream_cell)


def _flow_class(random: Generator, link: Any) -> FlowClass:
    mean = 30 * 10 ** random.uniform(0, 1)
    size = ExponentialSize(mean=mean, max=5 * mean)
    return FlowClass(arrival_rate=random.uniform(0.1, 1), link=link, size=size)


def errors(draw: int, loads: tuple[float, float], slots: int, seeds: int, cells: int) -> int:
    """The number of cells with a wrong verdict. No two of them share a seed."""
    random = np.random.default_rng([draw, round(100 * loads[0]), slots, seeds])
    wrong = 0
    for index in range(cells):
        load = random.uniform(*loads)
        agent, scenario = FAMILIES[index % len(FAMILIES)](random, load)
        traffic = random.integers(2**62, size=seeds).tolist()
        result = wsl_gym.evaluate(
            agent, scenario, slots, 0, traffic, flow_limit=FLOW_LIMIT, workers=1, warn=False
        )
        wrong += (result.status == "stable") != (load < 1)
    return wrong


def share(wrong: int, cells: int) -> str:
    low, high = binomtest(wrong, cells).proportion_ci()
    return f"{wrong / cells:.0%} ({100 * low:.0f}–{100 * high:.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", type=int, default=PUBLISHED_DRAW, help="other cells and seeds")
    report, arguments = Report.from_arguments(parser)
    tables = ("false alarms", STABLE_LOADS, (*RUNS, MANY_SEEDS)), ("misses", UNSTABLE_LOADS, RUNS)
    for name, ranges, runs in tables:
        report.table(
            "baselines/results/verdict.md",
            name,
            ("Slots", "Seeds", "Cells", *(f"Load {low} to {high}" for low, high in ranges)),
            [
                [f"{count:,}" for count in run]
                + [share(errors(arguments.draw, loads, *run), run[-1]) for loads in ranges]
                for run in (QUICK_RUNS if report.quick else runs)
            ],
        )


if __name__ == "__main__":
    main()
