"""Finding a baseline's best α by measurement."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import agent_names, default_options
from wsl_gym.agents.spec import make_agent
from wsl_gym.errors import check_names
from wsl_gym.evaluation.evaluate import evaluate, make_protocol
from wsl_gym.evaluation.result import Result
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.scenario.scenario import Scenario

# Far from the seeds 0, 1, … that `evaluate` uses unless told otherwise.
FIRST_TUNING_SEED = 1_000_000
_MOST_STEPS = 8


@dataclass(frozen=True)
class Tuning:
    """`alpha` is None where an index rule did best with no α. `trials` holds every run made."""

    agent: Agent
    alpha: float | None
    trials: dict[float | None, Result]


def tunable(agent: Any) -> bool:
    """Whether this is a built-in that takes an α, and has not been given one."""
    return isinstance(agent, str) and "alpha" not in agent and "alpha" in default_options(agent)


def tuned(agent: Any, scenario: Scenario, **settings: Any) -> Agent:
    """The agent at its best α, or as it is if there is nothing to tune."""
    if tunable(agent) and scenario.streams:
        return tune_alpha(agent, scenario, **settings).agent
    return make_agent(agent)


def tune_alpha(
    agent: str = "wslo",
    scenario: ScenarioLike = None,
    slots: int = 100_000,
    warmup: int = 10_000,
    seeds: int = 4,
    **settings: Any,
) -> Tuning:
    """Search α on a logarithmic scale, down to steps of 9%, on `seeds` tuning seeds.

    The search steps by factors of 4 until the cost rises on both sides, then halves the step.
    Every α meets the same traffic. `settings` go to `evaluate`.
    """
    name = agent.split(":")[0].lower()
    check_names([name], filter(tunable, agent_names()), "agent with an alpha")
    scenario = make_scenario(scenario)
    tuning_seeds = [FIRST_TUNING_SEED + seed for seed in make_protocol(seeds=seeds).seeds]
    trials: dict[float | None, Result] = {}

    def rank(alpha: float | None) -> tuple[bool, float]:
        if alpha not in trials:
            candidate = make_agent(agent, alpha=alpha)
            trials[alpha] = evaluate(candidate, scenario, slots, warmup, tuning_seeds, **settings)
        return trials[alpha].unstable, trials[alpha].cost.mean

    start = _natural_alpha(scenario)

    def at(exponent: float) -> float:
        return float(f"{start * 2**exponent:.3g}")

    best = 0.0
    for step in (2, 1, 0.5, 0.25, 0.125) if scenario.streams else ():
        for _ in range(_MOST_STEPS):
            last, best = best, min((best, best + step, best - step), key=lambda e: rank(at(e)))
            if best == last:
                break
    finalists = [at(best), default_options(name)["alpha"]]
    alpha = min(finalists, key=rank)
    return Tuning(make_agent(agent, alpha=alpha), alpha, trials)


def _natural_alpha(scenario: Scenario) -> float:
    """α weighs slots against bits², so its scale follows the square of the streams' rates."""
    peaks = [stream.link.max_rate for stream in scenario.streams] or [50]
    return math.exp(2 * np.log(peaks).mean()) / 16
