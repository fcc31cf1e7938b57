"""Several agents on the same traffic."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from wsl_gym.agents.spec import agent_list, agent_through, distinct_names
from wsl_gym.agents.wrapped import Wrapper
from wsl_gym.evaluation.aims import check_aim
from wsl_gym.evaluation.cautions import warn_about
from wsl_gym.evaluation.evaluate import evaluate, make_protocol
from wsl_gym.evaluation.recording import check_record_size
from wsl_gym.evaluation.result import Result
from wsl_gym.files import PathLike
from wsl_gym.moved import moved_name
from wsl_gym.reports.notebook import table_and_figure
from wsl_gym.reports.plots import comparison_figure, save_figure
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.studies.tuning import Wanted, check_wanted, tuned

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(list[Result]):
    """A list of results, which a notebook shows as a table and a figure."""

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Bars of the main metrics and the delay's tail, saved to `path` if there is one."""
        figure = comparison_figure(self)
        if path is not None:
            save_figure(figure, path)
        return figure

    def _repr_html_(self) -> str | None:
        return table_and_figure(self, self.plot()) if self else None


def compare(
    agents: Any,
    scenario: ScenarioLike = None,
    *,
    tune: Wanted = False,
    metric: str = "cost",
    wrapper: Wrapper | None = None,
    **settings: Any,
) -> Comparison:
    """`evaluate` each agent with the same `settings`, so that the results pair up.

    With `tune=True`, the parameters that a rule leaves open are first tuned for `metric`, on other
    seeds. With a list of names, those are tuned, in every agent that has them.
    `wrapper` applies to every agent; to wrap only one, list `make_agent(agent, wrapper=...)`.
    """
    scenario, warn = make_scenario(scenario), settings.pop("warn", True)
    made = [agent_through(agent, wrapper) for agent in agent_list(agents)]
    check_wanted(tune, made, metric)
    check_aim(metric, scenario)
    if settings.get("record"):  # the records of all the agents are held at once
        runs = make_protocol(
            **{key: settings[key] for key in ("slots", "seeds") if key in settings}
        )
        check_record_size(scenario, runs.slots, len(runs.seeds) * len(made))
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
    return Comparison(results)


__getattr__ = partial(moved_name, __name__)
