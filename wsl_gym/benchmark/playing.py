"""Running an agent on a task's seeds, for its cost on each and for whether it diverged."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.agents.adapters.functions_and_models import PredictorAgent
from wsl_gym.agents.adapters.seeding import seeded_generators
from wsl_gym.agents.making import make_agent
from wsl_gym.agents.protocol import Agent
from wsl_gym.benchmark.tasks import Task
from wsl_gym.engine.cells import HOLD, Outputs, new_outputs
from wsl_gym.engine.layout import LAYOUTS
from wsl_gym.evaluation.checks.cautions import warn
from wsl_gym.evaluation.checks.trends import Timeline
from wsl_gym.evaluation.evaluate import Progress, make_protocol, play
from wsl_gym.evaluation.result import Protocol
from wsl_gym.evaluation.runs.batched import BatchedRun, play_actions
from wsl_gym.evaluation.runs.python_agents import serves_all_seeds
from wsl_gym.evaluation.runs.run import Played
from wsl_gym.scenario.scenario import Scenario

_DIGITS = 6  # of a cost
# One seed's trend is a false alarm in about one slowly fading cell in a hundred.
_DIVERGED_BACKLOG = 4


class Outcome(NamedTuple):
    """Each has an entry for each seed."""

    costs: tuple[float, ...]
    backlogs: tuple[float, ...]  # of the streams
    growing: tuple[bool, ...]

    def diverged(self, reference: "Outcome") -> NDArray[np.bool_]:
        """Where the backlog still grows, and is already several times the reference's."""
        limits = _DIVERGED_BACKLOG * np.array(reference.backlogs)
        return np.array(self.growing) & (np.array(self.backlogs) > limits)


def play_task(
    agent: Agent, task: Task, split: str, workers: int | None, progress: Progress
) -> Outcome:
    """`progress` hears of steps. Every task has a cap on flows, so only streams can diverge."""
    cells, whole = task.cells(split), make_protocol(**task.protocol(split))
    protocols = [replace(whole, seeds=(s,)) for s in whole.seeds] if len(cells) > 1 else [whole]
    blocks = cells[0].blocks
    with seeded_generators(whole.seeds[0]):  # for a model that draws its actions
        if len(cells) > 1 and type(agent) is PredictorAgent and serves_all_seeds(agent):
            played = _play_abreast(agent, cells, whole, progress)
        else:
            played = [
                play(agent, cell, protocol, workers, lambda slots: progress(slots * blocks))
                for cell, protocol in zip(cells, protocols, strict=True)
            ]
    for sentence in dict.fromkeys(each for part in played for each in part.warnings):
        warn(f"{agent.name}, on {task.name}: {sentence}")
    costs, backlogs = (
        np.concatenate([part.tally.totals[name] for part in played]) / whole.slots
        for name in ("cost", "long_queue")
    )
    growing = [
        Timeline(whole.warmup, whole.slots, cell, part.sums).growing_streams()
        for cell, part in zip(cells, played, strict=True)
    ]
    return Outcome(
        tuple(float(f"{cost:.{_DIGITS}g}") for cost in costs),
        tuple(backlogs.tolist()),
        tuple(np.concatenate(growing).tolist()),
    )


@cache
def reference_outcome(task: Task, split: str, workers: int | None) -> Outcome:
    return play_task(make_agent(task.reference), task, split, workers, lambda steps: None)


def _play_abreast(
    agent: PredictorAgent, cells: tuple[Scenario, ...], protocol: Protocol, progress: Progress
) -> list[Played]:
    """Each cell on its own seed, all in one batch, since a model's time goes by its calls."""
    agent.prepare(cells[0])
    pairs = zip(cells, protocol.seeds, strict=True)
    runs = [BatchedRun(agent, cell, [seed], protocol.flow_limit) for cell, seed in pairs]
    layout, hold = LAYOUTS[agent.sees_wide(cells[0])], np.full(1, HOLD, np.int64)
    seen = new_outputs(len(runs), runs[0].cells.rows, layout)
    shares = [Outputs._make(part[lane : lane + 1] for part in seen) for lane in range(len(runs))]
    periods = (run.periods(protocol.warmup, protocol.slots) for run in runs)
    for slots, *_ in zip(*periods, strict=True):
        for _ in range(slots):
            for run, share in zip(runs, shares, strict=True):
                run.cells.step(hold, share, layout=layout)
            actions = agent.choose(seen.observation.copy(), None, seen.action_mask.copy())
            for run, action in zip(runs, actions[:, None], strict=True):
                play_actions(run, action)
        progress(slots * len(runs))
    return [run.played() for run in runs]
