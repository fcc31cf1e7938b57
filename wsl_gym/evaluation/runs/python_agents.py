"""Playing the seeds of an agent that is called from Python: each with a copy of its own."""

import math
from collections import deque
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.adapters.seeding import seeded_generators
from wsl_gym.agents.adapters.snapshot import Snapshot
from wsl_gym.agents.adapters.user_modules import comes_from
from wsl_gym.agents.adapters.wrapped import WrappedAgent
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.parameter_changes import scheduler_of
from wsl_gym.agents.protocol import Agent, core_of
from wsl_gym.agents.rules.definition import RuleDefinition
from wsl_gym.errors import InputError
from wsl_gym.evaluation.result import Protocol
from wsl_gym.evaluation.runs.batched import BatchedRun, WrappedRun
from wsl_gym.evaluation.runs.run import Played, Report
from wsl_gym.providers import provider
from wsl_gym.scenario.scenario import Scenario

# The opening that is played twice, in flows that arrive, and at most in decisions.
_PROBED_FLOWS, _PROBED_DECISIONS = 100, 20_000
_left_by_runs: deque[int | None] = deque(maxlen=1000)  # hashes of agents' states
_CARRIED_OVER = (
    "An earlier run of one seed changed this agent, and this run started from what that left. "
    "Unless it is meant to go on learning, make a new agent for each run."
)
_NOT_REPEATED = (
    "A fresh copy of this agent did not repeat its choices. If it draws random numbers, give it a "
    "seeded generator. If it keeps state outside itself, as in a file or in a module that it "
    "imports as it runs, the seeds have shared that state and the figures are wrong."
)
_SHARED_BY_WRAPPERS = (
    "A wrapper changed something outside its own env, which all the seeds share. If that affects "
    "its observations or actions, the figures are wrong: keep such state in the wrapper itself."
)


class Job(NamedTuple):
    """What an agent is asked to play."""

    scenario: Scenario
    protocol: Protocol
    report: Report
    record: bool


def serves_all_seeds(agent: Agent) -> bool:
    """Whether one agent is known to keep nothing that could pass from one seed to another."""
    scheduler = scheduler_of(agent)
    scheduler = scheduler.func if isinstance(scheduler, partial) else scheduler
    if comes_from(scheduler, "stable_baselines3") and provider("stock model")(scheduler):
        return True
    declared = getattr(scheduler, "serves_all_seeds", False)
    return isinstance(core_of(agent), CompiledAgent) or declared is True


def play_together(agent: Agent, job: Job) -> Played:
    scenario, protocol, report, record = job
    settings = (scenario, protocol.seeds, protocol.flow_limit)
    if not isinstance(agent, WrappedAgent):
        return BatchedRun(agent, *settings).play(protocol.warmup, protocol.slots, report, record)
    several = len(protocol.seeds) > 1
    with closing(WrappedRun(agent, *settings)) as run:
        before = several and _state_of(agent.wrappers)
        played = run.play(protocol.warmup, protocol.slots, report, record)
    shared = several and _state_of(agent.wrappers) != before
    return played._replace(warnings=(_SHARED_BY_WRAPPERS,) * shared)


def play_in_place(agent: Agent, job: Job) -> Played:
    """A single seed needs no copy, so its user can see afterwards what the agent has noted."""
    before = _state_of(scheduler_of(agent))
    played = _play_seed(agent, job, job.protocol.seeds[0])
    carried_over, after = before in _left_by_runs, _state_of(scheduler_of(agent))
    if after not in (before, None):
        _left_by_runs.append(after)
    return played._replace(warnings=(_CARRIED_OVER,) * carried_over)


def play_apart(agent: Agent, job: Job) -> Played:
    """One seed after another, so that each also has the global random generators to itself."""
    snapshot = _checked_snapshot(agent)
    try:
        before = _opening(snapshot, job)
    except Exception as error:
        if not isinstance(error, InputError):
            error.add_note("This was a copy of the agent. With one seed, the agent itself runs.")
        raise
    played = [_play_seed(snapshot.restore(), job, seed) for seed in job.protocol.seeds]
    carried_over = bool(_left_by_runs) and _state_of(scheduler_of(agent)) in _left_by_runs
    differs = before != _opening(snapshot, job)
    doubts = (_CARRIED_OVER,) * carried_over + (_NOT_REPEATED,) * differs
    return Played.joined(played)._replace(warnings=doubts)


def _opening(snapshot: Snapshot, job: Job) -> bytes:
    """What a fresh copy counts in the first slots of the first seed."""
    slots = _PROBED_FLOWS / (job.scenario.arrival_rate or 1)
    slots = min(slots, _PROBED_DECISIONS / job.scenario.blocks, job.protocol.slots / 4)
    short, own = replace(job.protocol, warmup=0, slots=math.ceil(slots)), snapshot.restore()
    state = snapshot.unties and _state_of(scheduler_of(own))
    played = _play_seed(own, Job(job.scenario, short, lambda slots: None, False), short.seeds[0])
    if snapshot.unties and state != _state_of(scheduler_of(own)):
        raise InputError(
            f"agent {own.name} changes as it runs, and has parts that share memory, as a "
            "tensor and its numpy() do. They would not in a copy, and each seed needs a copy "
            "of its own. Keep only one of them, or run one seed at a time"
        )
    return np.asarray(played.tally.totals).tobytes()


def _play_seed(agent: Agent, job: Job, seed: int) -> Played:
    with seeded_generators(seed):
        agent.prepare(job.scenario)
        return play_together(agent, job._replace(protocol=replace(job.protocol, seeds=(seed,))))


def _snapshot(value: Any) -> Snapshot:
    # A rule that the agent calls keeps no state, and would be compiled again for each copy.
    return Snapshot(value, lambda part: isinstance(part, RuleDefinition))


def _state_of(value: Any) -> int | None:
    try:
        return hash(_snapshot(value).content)
    except Exception:  # an object may refuse in any way
        return None


def _checked_snapshot(agent: Agent) -> Snapshot:
    try:
        snapshot = _snapshot(agent)
        snapshot.restore()
    except Exception as error:
        raise InputError(
            f"agent {agent.name} cannot be copied ({error}), and each seed needs a copy of its "
            "own. Open what cannot be copied at its first use, or run one seed at a time. If it "
            "remembers nothing from one call to the next, set its attribute serves_all_seeds = True"
        ) from None
    return snapshot
