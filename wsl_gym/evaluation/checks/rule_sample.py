"""Real observations of a scenario, on which a user's rule is checked before it runs."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent, Shown
from wsl_gym.agents.decide import Decider
from wsl_gym.evaluation.runs.compiled import CompiledRun
from wsl_gym.scenario.scenario import Scenario

_SEED, _FLOW_LIMIT = 2**63, 200
_OBSERVATIONS, _MOST_GLANCES, _MOST_DECISIONS = 200, 2000, 300_000
# Tuning runs the same code a hundred times, and checks it each time on this many.
_OBSERVATIONS_AGAIN = 12
_samples: WeakKeyDictionary[Decider, tuple[Scenario, list[Shown]]] = WeakKeyDictionary()


def check_rule(agent: CompiledAgent, scenario: Scenario) -> None:
    if not agent.has_users_code or agent.draws_at_random():
        return
    decider = agent.decider()
    sampled, sample = _samples.get(decider, (None, []))
    if sampled == scenario:
        agent.verify(sample[:_OBSERVATIONS_AGAIN], scenario)
    else:
        sample = _sample(agent, scenario)
        agent.verify(sample, scenario)
        _samples[decider] = scenario, sample


def _sample(agent: CompiledAgent, scenario: Scenario) -> list[Shown]:
    """From a cell that the agent schedules, shuffled, so that any first few are a fair sample."""
    run, sample = CompiledRun(agent, scenario, _SEED, _FLOW_LIMIT), []
    stride = math.ceil(min(3 + 0.2 / (scenario.arrival_rate or 1), 1000))
    cell = run.cells.state.cells[0]
    for _ in range(min(_MOST_GLANCES, 1 + _MOST_DECISIONS // (stride * scenario.blocks))):
        run.play_period(stride, lambda slots: None)
        if cell.short_flows or (cell.long_queue and not scenario.arrival_rate):
            sample.append(run.shown())
        if len(sample) == _OBSERVATIONS or run.tally.totals[0].stopped:
            break
    sample.append(run.shown())
    return [sample[place] for place in np.random.default_rng(0).permutation(len(sample))]
