"""The cell in wsl-gym: the flows that a seed brings, and their delays under an agent."""

import time
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import wsl_gym
from wsl_gym.engine.cells import RESTART, Cells

HERE = Path(__file__).resolve().parent
TWIN = wsl_gym.Scenario.from_file(HERE / "twin.toml")
LINK = TWIN.fading_links[0]
GRID = LINK.grid(TWIN.blocks)
# Flows count if they arrive after the warm-up. Others keep coming while the last of them finish.
WARMUP, DRAIN = 2000, 20_000


class Arrival(NamedTuple):
    slot: int
    bytes: int
    snr: float  # the mean, as a plain ratio
    offset: int  # into the grid


class Run(NamedTuple):
    """One seed in either simulator. The arrays have an entry for each flow that counts."""

    bytes: Any
    delay: Any  # in ms. NaN if it was blocked, and the time so far if it is unfinished.
    finished: Any
    error_rate: float
    utilisation: float
    speed: float  # simulated seconds in a second of the simulator's CPU time


def length(slots: int) -> int:
    return WARMUP + slots + DRAIN


def counted(arrival_slots: Any, slots: int) -> Any:
    return (arrival_slots >= WARMUP) & (arrival_slots < WARMUP + slots)


@cache
def arrivals(seed: int, slots: int) -> list[Arrival]:
    """Read from the engine, whose flows are taken away as they come so that none is blocked."""
    cells, snrs, found = Cells(TWIN, 1, TWIN.max_flows or 0), LINK.snr_levels()[0], []
    cells.seed([seed])
    cells.step_first(RESTART)
    cell, flows = cells.state.cells[0], cells.state.flows[0]
    for slot in range(length(slots)):
        for flow in flows[: cell.short_flows]:
            offset = (int(flow.key) >> 2) % len(GRID)
            found.append(Arrival(slot, int(flow.queue) // 8, float(snrs[flow.state]), offset))
        cell.short_flows, cell.block = 0, TWIN.blocks - 1
        cells.step_first(0)
    return found


def run(agent: Any, seed: int, slots: int) -> Run:
    start = time.process_time()
    result = wsl_gym.evaluate(
        agent, TWIN, slots=length(slots), warmup=0, seeds=[seed], record=True, warn=False
    )
    speed = length(slots) * LINK.slot_seconds / (time.process_time() - start)
    flows = result.flow_records
    admitted = flows[flows.outcome != "blocked"]
    if {*zip(admitted.arrival, admitted["size"] // 8, strict=True)} - {
        each[:2] for each in arrivals(seed, slots)
    }:
        raise RuntimeError("the twin met flows that ns-3 would not be given")
    flows = flows[counted(flows.arrival, slots)]
    delay = np.where(flows.outcome == "unfinished", length(slots) - flows.arrival, flows.delay)
    outcomes = flows["size"].to_numpy() // 8, delay, (flows.outcome == "finished").to_numpy()
    return Run(*outcomes, result.error_rate.mean, result.utilisation.mean, speed)
