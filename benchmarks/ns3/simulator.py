"""Building the ns-3 program, and running it on a list of flows."""

import hashlib
import os
import subprocess
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import twin
from scheduler import Scheduler
from station import BLOCKS, PLACES, Told
from twin import GRID, HERE, LINK, Arrival, Run

import wsl_gym
from wsl_gym.agents.adapters.seeding import seeded_generators

BUILD = HERE.parents[1] / "runs/ns3"
MODULES = "core network internet lte mobility point-to-point propagation spectrum"


class Output(NamedTuple):
    slots: int
    sent: int  # bits, with their headers
    error_rate: float
    utilisation: float
    speed: float
    # For each flow.
    admitted: Any
    delay: Any  # NaN if it did not finish


@cache
def command() -> list[str]:
    """The program is built again whenever its source or the grid has changed."""
    sources = b"".join((HERE / name).read_bytes() for name in ("cell.cc", "channel.h", "hook.h"))
    folder = BUILD / hashlib.sha256(sources + GRID.tobytes()).hexdigest()[:16]
    program, grid = folder / "cell", folder / "grid"
    if not program.exists():
        folder.mkdir(parents=True, exist_ok=True)
        GRID.tofile(grid)
        libraries = [f"-lns3-{module}" for module in MODULES.split()]
        build = ["g++", "-std=c++17", "-O2", str(HERE / "cell.cc"), "-o", str(program), *libraries]
        try:
            subprocess.run(build, check=True)
        except (OSError, subprocess.CalledProcessError):
            raise SystemExit("the build needs g++, libns3-dev 3.37 and libgsl-dev") from None
    return [str(program), f"--grid={grid}"]


def simulate(
    agent: wsl_gym.Agent | None, flows: Sequence[Arrival], counted: int, slots: int, seed: int = 0
) -> Output:
    """Until the flows that arrive before slot `counted` have ended, or for `slots` at most.

    With no agent, ns-3's own proportional fair schedules, and nothing is asked through the pipe.
    """
    options = {"users": min(PLACES, len(flows)), "counted": counted - 1, "slots": slots}
    options["piped"] = agent is not None
    arguments = [*command(), *(f"--{name}={value:d}" for name, value in options.items())]
    before, pipe = os.times(), subprocess.PIPE
    ns3: Any = subprocess.Popen(arguments, stdin=pipe, stdout=pipe, text=True)
    try:
        print(len(flows), *(n for flow in flows for n in flow), file=ns3.stdin, flush=True)
        lines = _lines(ns3)
        sizes = [[0] * BLOCKS, *np.array(next(lines), int).reshape(-1, BLOCKS).tolist()]
        # An agent that warns, as one does that has lost track of the flows, gets no score.
        with warnings.catch_warnings(action="error"), seeded_generators(seed):
            scheduler = agent and Scheduler(agent, sizes, seed)
            while (words := next(lines))[0] == "slot" and scheduler:
                chosen = scheduler.assign(users := _users(words))
                if any(user.buffer for user in users):
                    ns3.stdin.write(" ".join(map(str, chosen)) + "\n")
                    ns3.stdin.flush()
        outcomes = np.array([next(lines) for _ in flows], float).T
    finally:
        ns3.kill()
        with suppress(BrokenPipeError):
            ns3.communicate()
    after, (played, attempts, failures, used, sent) = os.times(), map(int, words[1:])
    seconds = sum(after[2:4]) - sum(before[2:4])  # of child processes
    totals = failures / attempts, used / played / BLOCKS, played * LINK.slot_seconds / seconds
    return Output(played, sent, *totals, outcomes[0] > 0, np.ceil(outcomes[1]))


def _lines(ns3: Any) -> Iterator[list[str]]:
    yield from map(str.split, ns3.stdout)
    raise RuntimeError(f"ns-3 stopped early, with status {ns3.wait()}")


def _users(words: list[str]) -> list[Told]:
    numbers: Any = [*map(int, words[1:])]
    plain = len(Told._fields) - 1
    each = (
        numbers[start : start + plain + BLOCKS] for start in range(0, len(numbers), plain + BLOCKS)
    )
    return [Told._make([*own[:plain], own[plain:]]) for own in each]


def run(agent: wsl_gym.Agent | None, seed: int, slots: int) -> Run:
    """As `twin.run`."""
    flows = twin.arrivals(seed, slots)
    output = simulate(agent, flows, twin.WARMUP + slots, twin.length(slots), seed)
    arrival, size = np.array([flow[:2] for flow in flows]).T
    finished, counted = ~np.isnan(output.delay), twin.counted(arrival, slots)
    delay = np.where(output.admitted & ~finished, output.slots - arrival, output.delay)
    totals = output.error_rate, output.utilisation, output.speed
    return Run(size[counted], delay[counted], finished[counted], *totals)
