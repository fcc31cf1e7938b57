"""Scoring a policy against the tuned baseline while it trains."""

from typing import Any, NamedTuple

from wsl_gym.agents.making import make_agent
from wsl_gym.agents.notation import agent_list
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import agent_names
from wsl_gym.evaluation.evaluate import make_protocol, play
from wsl_gym.evaluation.metrics.aims import aim
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.auto_tuning import tuned
from wsl_gym.training.recipe import Recipe

# Apart from the seeds of evaluation, tuning and training.
FIRST_VALIDATION_SEED = 2_000_000
_FLOW_LIMIT = 500


class Yardstick(NamedTuple):
    """A scenario's tuned baseline, as `make_agent` takes it, and its aim in validation."""

    agent: str
    cost: float


def measure_yardstick(
    recipe: Recipe, scenario: Scenario, agents: str, workers: int = 1
) -> Yardstick:
    """The best of the listed agents, each tuned for the recipe's metric."""
    slots = recipe.validation_slots
    settings: dict[str, Any] = {"slots": slots, "warmup": slots // 10, "flow_limit": _FLOW_LIMIT}
    yardsticks = []
    for spec in agent_list(agents):
        agent = tuned(spec, scenario, metric=recipe.metric, workers=workers, **settings)
        name = agent.name if spec.split(":")[0] in agent_names() else spec
        yardsticks.append(Yardstick(name, max(_score(recipe, agent, scenario, workers), 1e-6)))
    return min(yardsticks, key=lambda yardstick: yardstick.cost)


def cost_ratios(
    recipe: Recipe, model: Any, yardsticks: list[Yardstick], workers: int = 1
) -> list[float]:
    """The model's aim over the baseline's in each scenario, on the same traffic."""
    agent = make_agent(model)
    return [
        _score(recipe, agent, scenario, workers) / yardstick.cost
        for scenario, yardstick in zip(recipe.validation_scenarios(), yardsticks, strict=True)
    ]


def _score(recipe: Recipe, agent: Agent, scenario: Scenario, workers: int) -> float:
    seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + recipe.validation_seeds)
    slots = recipe.validation_slots
    protocol = make_protocol(slots, slots // 10, seeds, _FLOW_LIMIT)
    tally = play(agent, scenario, protocol, workers).tally
    # A run cut short by divergence must not pass for a cheap one.
    least = _FLOW_LIMIT if tally.totals["stopped"].any() else 0
    return max(float(aim(recipe.metric, tally).mean()), least)
