"""Several agents on the same traffic."""

from dataclasses import replace
from functools import partial
from typing import Any

from wsl_gym.agents.spec import agent_list, agent_through, distinct_names
from wsl_gym.agents.wrapped import Wrapper
from wsl_gym.evaluation.cautions import warn_about
from wsl_gym.evaluation.evaluate import evaluate
from wsl_gym.evaluation.result import Result
from wsl_gym.moved import moved_name
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.studies.tuning import Wanted, check_wanted, tuned


def compare(
    agents: Any,
    scenario: ScenarioLike = None,
    *,
    tune: Wanted = False,
    metric: str = "cost",
    wrapper: Wrapper | None = None,
    **settings: Any,
) -> list[Result]:
    """`evaluate` each agent with the same `settings`, so that the results pair up.

    With `tune=True`, the parameters that a rule leaves open are first tuned for `metric`, on other
    seeds. With a list of names, those are tuned, in every agent that has them.
    `wrapper` applies to every agent; to wrap only one, list `make_agent(agent, wrapper=...)`.
    """
    scenario, warn = make_scenario(scenario), settings.pop("warn", True)
    made = [agent_through(agent, wrapper) for agent in agent_list(agents)]
    check_wanted(tune, made, metric)
    for agent in made:
        agent.prepare(scenario)
    shared = {key: settings[key] for key in ("workers", "flow_limit") if key in settings}
    made = [tuned(agent, scenario, tune, metric, **shared) for agent in made]
    results = [
        replace(evaluate(agent, scenario, warn=False, **settings), agent=name)
        for agent, name in zip(made, distinct_names(made), strict=True)
    ]
    for result in results if warn else ():
        warn_about(result)
    return results


__getattr__ = partial(moved_name, __name__)
