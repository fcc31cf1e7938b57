"""Playing the seeds of an agent that is called from Python: each with a copy of its own."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.forms import Form
from wsl_gym.agents.generators import seeded_generators
from wsl_gym.agents.origins import comes_from
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.snapshot import Snapshot
from wsl_gym.agents.variants import core_of, scheduler_of
from wsl_gym.agents.wrapped import WrappedAgent
from wsl_gym.errors import InputError
from wsl_gym.evaluation.batched_run import BatchedRun
from wsl_gym.evaluation.result import Protocol
from wsl_gym.evaluation.runs import Played, Report
from wsl_gym.evaluation.wrapped_run import WrappedRun
from wsl_gym.providers import provider
from wsl_gym.scenario.scenario import Scenario

# The opening that is played twice, in flows that arrive, and at most in decisions.
_PROBED_FLOWS, _PROBED_DECISIONS = 100, 20_000


def serves_all_seeds(agent: Agent) -> bool:
    """Whether one agent is known to keep nothing that could pass from one seed to another."""
    scheduler = scheduler_of(agent)
    scheduler = scheduler.func if isinstance(scheduler, partial) else scheduler
    if comes_from(scheduler, "stable_baselines3") and provider("stock model")(scheduler):
        return True
    declared = getattr(scheduler, "serves_all_seeds", False)
    return isinstance(core_of(agent), CompiledAgent) or declared is True


def play_together(
    agent: Agent, scenario: Scenario, protocol: Protocol, report: Report, record: bool
) -> Played:
    settings = (scenario, protocol.seeds, protocol.flow_limit)
    if isinstance(agent, WrappedAgent):
        with closing(WrappedRun(agent, *settings)) as run:
            return run.play(protocol.warmup, protocol.slots, report, record)
    return BatchedRun(agent, *settings).play(protocol.warmup, protocol.slots, report, record)


def play_apart(
    agent: Agent, scenario: Scenario, protocol: Protocol, report: Report, record: bool
) -> Played:
    """One seed after another, so that each also has the global random generators to itself."""
    fresh_copy = _copier(agent, len(protocol.seeds))

    def play(protocol: Protocol, seed: int, report: Report, record: bool = False) -> Played:
        own = fresh_copy()
        with seeded_generators(seed):
            own.prepare(scenario)
            return play_together(own, scenario, replace(protocol, seeds=(seed,)), report, record)

    def opening() -> bytes:
        slots = min(
            _PROBED_FLOWS / (scenario.arrival_rate or 1), _PROBED_DECISIONS / scenario.blocks
        )
        short = replace(protocol, warmup=0, slots=1 + min(int(slots), protocol.slots // 4))
        return play(short, protocol.seeds[0], lambda slots: None).tally.totals.tobytes()

    before = opening() if len(protocol.seeds) > 1 else None
    played = Played.joined([play(protocol, seed, report, record) for seed in protocol.seeds])
    if before is None or before == opening():
        return played
    doubt = (
        "A fresh copy of this agent did not repeat its choices. If it draws random numbers, give "
        "it a seeded generator. If it keeps state outside itself, as in a file or in a module that "
        "it imports as it runs, the seeds have shared that state and the figures are wrong."
    )
    return played._replace(warnings=(doubt,))


def _copier(agent: Agent, copies: int) -> Callable[[], Agent]:
    try:
        # A rule that the agent calls keeps no state, and would be compiled again for each copy.
        snapshot = Snapshot(agent, lambda part: isinstance(part, Form))
        snapshot.restore()
    except Exception as error:  # an object may refuse in any way
        if copies == 1:
            return lambda: agent
        raise InputError(
            f"agent {agent.name} cannot be copied ({error}), and each seed needs a copy of its "
            "own. Open what cannot be copied at its first use, or run one seed at a time. If it "
            "remembers nothing from one call to the next, set its attribute serves_all_seeds = True"
        ) from None
    return snapshot.restore
