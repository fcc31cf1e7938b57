"""Several agents on the same traffic."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from wsl_gym.agents.adapters.wrapped import Wrapper
from wsl_gym.agents.spec import distinct_names
from wsl_gym.evaluation.checks.cautions import warn_about
from wsl_gym.evaluation.evaluate import evaluate, make_protocol
from wsl_gym.evaluation.metrics.aims import check_aim
from wsl_gym.evaluation.recording import check_record_size
from wsl_gym.evaluation.result import Result
from wsl_gym.files import PathLike
from wsl_gym.reports.notebook import table_and_figure
from wsl_gym.reports.plots import comparison_figure, save_figure
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.studies.auto_tuning import Wanted, check_wanted, choose
from wsl_gym.studies.labelling import HIDDEN_ALPHA, WITH_ALPHA, entrants_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(list[Result]):
    """A list of results, which a notebook shows as a table and a figure."""

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Bars of the main metrics and the delay's tail, saved to `path` if there is one."""
        figure = comparison_figure(
            [replace(r, agent=r.agent + WITH_ALPHA * (HIDDEN_ALPHA in r.warnings)) for r in self]
        )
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

    `agents` is a list, text with commas, or `{label: agent}`. A result's `agent` is then its label,
    and its `variant` is what ran.
    With `tune=True`, the parameters that a rule leaves open are first tuned for `metric`, on other
    seeds. That may give a rule an α, which makes it WSL; `tune="no-new-alpha"` does not. With a
    list of names, those are tuned, in every agent that has them.
    `wrapper` applies to every agent; to wrap only one, list `make_agent(agent, wrapper=...)`.
    """
    scenario, warn = make_scenario(scenario), settings.pop("warn", True)
    entrants = entrants_of(agents, wrapper)
    made = [entrant.agent for entrant in entrants]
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
    choices = [choose(agent, scenario, tune, metric, **shared) for agent in made]
    names, results = distinct_names([choice.agent for choice in choices]), []
    for entrant, choice, name in zip(entrants, choices, names, strict=True):
        result = evaluate(choice.agent, scenario, warn=False, **settings)
        results.append(entrant.named(choice.noted_on(result), name))
    for result in results if warn else ():
        warn_about(result)
    return Comparison(results)
