"""Several agents on the same traffic."""

from dataclasses import replace
from functools import partial
from typing import Any

from wsl_gym.agents.spec import agent_list, agent_through, distinct_names
from wsl_gym.agents.wrapped import Wrapper
from wsl_gym.evaluation.evaluate import evaluate
from wsl_gym.evaluation.result import Result
from wsl_gym.moved import moved_name
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.studies.tuning import tunable, tuned


def compare(
    agents: Any,
    scenario: ScenarioLike = None,
    *,
    tune: bool = False,
    wrapper: Wrapper | None = None,
    **settings: Any,
) -> list[Result]:
    """`evaluate` each agent with the same `settings`, so that the results pair up.

    With `tune`, each baseline named without an α first gets its best one, on other seeds.
    `wrapper` applies to every agent; to wrap only one, list `make_agent(agent, wrapper=...)`.
    """
    scenario, given = make_scenario(scenario), agent_list(agents)
    made = [agent_through(agent, wrapper) for agent in given]
    for agent in made:
        agent.prepare(scenario)
    if tune:
        shared = {key: settings[key] for key in ("workers", "flow_limit") if key in settings}
        made = [
            agent_through(tuned(spec, scenario, wrapper=wrapper, **shared), wrapper)
            if tunable(spec)
            else agent
            for spec, agent in zip(given, made, strict=True)
        ]
    return [
        replace(evaluate(agent, scenario, **settings), agent=name)
        for agent, name in zip(made, distinct_names(made), strict=True)
    ]


__getattr__ = partial(moved_name, __name__)
