"""The one way to measure an agent."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import islice
from typing import Any

from wsl_gym import limits
from wsl_gym.agents.adapters.generators import seed_compiled_draws
from wsl_gym.agents.adapters.wrapped import Wrapper
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.spec import agent_through
from wsl_gym.errors import InputError, brief, whole_number
from wsl_gym.evaluation.checks.cautions import warn_about
from wsl_gym.evaluation.checks.rule_sample import check_rule
from wsl_gym.evaluation.recording import check_record_size
from wsl_gym.evaluation.result import Protocol, Result
from wsl_gym.evaluation.runs import python_agents
from wsl_gym.evaluation.runs.compiled import CompiledRun, compile_loop
from wsl_gym.evaluation.runs.python_agents import Job
from wsl_gym.evaluation.runs.run import Played
from wsl_gym.evaluation.summary import summarise
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.scenario.scenario import Scenario

Seeds = int | Iterable[int]
Progress = Callable[[int], None]
# A long run reaches ages and backlogs that the sample before it cannot, so its end is checked too.
_ENDS_CHECKED = 4


def make_protocol(
    slots: int = 200_000, warmup: int = 10_000, seeds: Seeds = 8, flow_limit: int = 2_000
) -> Protocol:
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        seeds = range(whole_number("seeds", seeds, 1, limits.MAX_SEEDS))
    listed = tuple(
        whole_number("a seed", seed, 0, limits.MAX_SEED)
        for seed in islice(seeds, limits.MAX_SEEDS + 1)
    )
    if len(listed) > limits.MAX_SEEDS:
        raise InputError(f"there may be at most {limits.MAX_SEEDS:,} seeds, not {brief(seeds)}")
    whole_number("the number of seeds", len(listed), 1, limits.MAX_SEEDS)
    if len(set(listed)) < len(listed):
        raise InputError("seeds repeat, which would make the intervals too narrow")
    return Protocol(
        slots=whole_number("slots", slots, 1, limits.MAX_SLOTS),
        warmup=whole_number("warmup", warmup, 0, limits.MAX_SLOTS),
        seeds=listed,
        flow_limit=whole_number("flow_limit", flow_limit, 1, limits.MAX_FLOWS),
    )


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return whole_number("workers", workers, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def evaluate(
    agent: Any,
    scenario: ScenarioLike = None,
    slots: int = 200_000,
    warmup: int = 10_000,
    seeds: Seeds = 8,
    *,
    flow_limit: int = 2_000,
    workers: int | None = None,
    progress: Progress | None = None,
    wrapper: Wrapper | None = None,
    record: bool = False,
    warn: bool = True,
) -> Result:
    """Run anything that `make_agent` takes, for `warmup` uncounted slots and then `slots`.

    `seeds` is a list, or a count that stands for 0, 1, …. A seed gives every agent the same
    traffic. Each of several seeds gets a fresh copy of a Python agent, unless its
    `serves_all_seeds` is True. With no cap, a seed stops when more than `flow_limit` flows are
    present, and the result is marked unstable. Compiled agents use `workers` threads, by default
    one for each core; the figures do not depend on it. `progress` is called with each number of
    slots done, by one thread at a time. With `wrapper`, a function that wraps an env, the agent
    acts through the user's Gymnasium wrappers; the traffic and the figures are still those of the
    cell. The result's `warnings` are also issued as Python warnings, unless `warn` is False. With
    `record`, the result also has `flow_records` and `series`.
    """
    protocol = make_protocol(slots, warmup, seeds, flow_limit)
    agent, scenario = agent_through(agent, wrapper), make_scenario(scenario)
    if record:
        check_record_size(scenario, protocol.slots, len(protocol.seeds))
    played = play(agent, scenario, protocol, workers, progress, record, in_place=True)
    result = summarise(agent, scenario, protocol, played)
    if warn:
        warn_about(result)
    return result


def play(
    agent: Agent,
    scenario: Scenario,
    protocol: Protocol,
    workers: int | None = None,
    progress: Progress | None = None,
    record: bool = False,
    in_place: bool = False,
) -> Played:
    """With `in_place`, a single seed runs on the agent itself, and may change it."""
    workers = worker_count(workers)
    job = Job(scenario, protocol, progress or (lambda slots: None), record)
    if python_agents.serves_all_seeds(agent):
        agent.prepare(scenario)
        if isinstance(agent, CompiledAgent):
            return _play_compiled(agent, job, workers)
        return python_agents.play_together(agent, job)
    if in_place and len(protocol.seeds) == 1:
        return python_agents.play_in_place(agent, job)
    return python_agents.play_apart(agent, job)


def _play_compiled(agent: CompiledAgent, job: Job, workers: int) -> Played:
    scenario, protocol, progress, record = job
    abandoned, one_at_a_time = threading.Event(), threading.Lock()

    def report(slots: int) -> None:
        if abandoned.is_set():
            raise CancelledError
        with one_at_a_time:
            progress(slots)

    def play_seed(seed: int) -> Played:
        run = CompiledRun(agent, scenario, seed, protocol.flow_limit)
        if draws:
            seed_compiled_draws(agent.seed + seed)
        played = run.play(protocol.warmup, protocol.slots, report, record)
        if seed in protocol.seeds[:_ENDS_CHECKED]:
            run.verify_now()
        return played

    compile_loop(agent, scenario)
    check_rule(agent, scenario)
    draws, threads = agent.draws_at_random(), min(workers, len(protocol.seeds))
    if threads == 1 and not draws:  # seeding would change the caller's own generators
        return Played.joined(list(map(play_seed, protocol.seeds)))
    with ThreadPoolExecutor(threads) as pool:
        try:
            return Played.joined(list(pool.map(play_seed, protocol.seeds)))
        finally:
            abandoned.set()
