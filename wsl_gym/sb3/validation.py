"""Scoring a policy against the tuned baseline while it trains."""

from typing import Any, NamedTuple

from wsl_gym.agents.registry import agent_names
from wsl_gym.agents.spec import agent_list, make_agent
from wsl_gym.evaluation.evaluate import evaluate
from wsl_gym.sb3.recipe import Recipe
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.tuning import tuned

# Apart from the seeds of evaluation, tuning and training.
FIRST_VALIDATION_SEED = 2_000_000
_FLOW_LIMIT = 500


class Yardstick(NamedTuple):
    """A scenario's tuned baseline, as `make_agent` takes it, and its validation cost."""

    agent: str
    cost: float


def measure_yardstick(recipe: Recipe, scenario: Scenario, agents: str) -> Yardstick:
    """The best of the listed agents, each at its best α."""
    slots = recipe.validation_slots
    settings: dict[str, Any] = {
        "slots": slots,
        "warmup": slots // 10,
        "flow_limit": _FLOW_LIMIT,
        "workers": 1,
    }
    yardsticks = []
    for spec in agent_list(agents):
        agent = tuned(spec, scenario, **settings)
        cost = max(_validation_cost(recipe, agent, scenario), 1e-6)
        yardsticks.append(
            Yardstick(agent.name if spec.split(":")[0] in agent_names() else spec, cost)
        )
    return min(yardsticks, key=lambda yardstick: yardstick.cost)


def cost_ratios(recipe: Recipe, model: Any, yardsticks: list[Yardstick]) -> list[float]:
    """The model's cost over the baseline's in each scenario, on the same traffic."""
    agent = make_agent(model)
    return [
        _validation_cost(recipe, agent, scenario) / yardstick.cost
        for scenario, yardstick in zip(recipe.scenarios, yardsticks, strict=True)
    ]


def _validation_cost(recipe: Recipe, agent: Any, scenario: Scenario) -> float:
    seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + recipe.validation_seeds)
    slots = recipe.validation_slots
    result = evaluate(
        agent, scenario, slots, slots // 10, seeds, flow_limit=_FLOW_LIMIT, workers=1, warn=False
    )
    # A run cut short by divergence must not pass for a cheap one.
    return max(result.cost.mean, _FLOW_LIMIT * result.unstable)
