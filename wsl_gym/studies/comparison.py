"""Several agents on the same traffic."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from wsl_gym.agents.adapters.wrapped import Wrapper
from wsl_gym.agents.notation import distinct_names
from wsl_gym.evaluation.checks.cautions import warn_about
from wsl_gym.evaluation.evaluate import evaluate, make_protocol
from wsl_gym.evaluation.metrics.aims import check_aim
from wsl_gym.evaluation.recording import check_record_size
from wsl_gym.evaluation.result import Result
from wsl_gym.files import PathLike
from wsl_gym.reports.plots import comparison_figure, save_figure
from wsl_gym.reports.table import table_and_figure
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.studies.auto_tuning import Wanted, check_ready, check_wanted, choose
from wsl_gym.studies.labelling import WITH_ALPHA, entrants_of
from wsl_gym.studies.own_aims import AimLike, make_aim

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(list[Result]):
    """A list of results on the same traffic, which a notebook shows as a table and a figure.

    Args:
        iterable: The results, one for each agent.
    """

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw bars of the main metrics and of the delay's tail.

        Args:
            path: A .png, .svg, .pdf or .eps file to save the figure in, if any.

        Returns:
            The Matplotlib figure.
        """
        labelled = [replace(r, agent=r.agent + WITH_ALPHA * r.hidden_alpha) for r in self]
        figure = comparison_figure(labelled)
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
    metric: AimLike = "cost",
    wrapper: Wrapper | None = None,
    **settings: Any,
) -> Comparison:
    """Evaluate several agents on the same traffic, so that their results pair up.

    Args:
        agents: A list of anything that `make_agent` takes, names with commas between them, or
            `{label: agent}`. A result's `agent` is then its label, and its `variant` is what ran.
        scenario: A `Scenario`, its name or its file. None is the default scenario.
        tune: True first tunes all that each rule leaves open, on other seeds. That may give a rule
            an α, which makes it WSL; "no-new-alpha" does not. A list of names tunes those
            parameters in every agent that has them. A trial starts from 2 seeds of 40,000 slots,
            unless α alone is searched for the cost, as by `tune_alpha`. Another agent that has
            parameters is left as it is by True, and its result is marked `untuned`.
        metric: What tuning and the agent "adapted" aim for: a metric, or your own function of a
            result, as in `tune`.
        wrapper: As in `evaluate`, for every agent. To wrap only one of them, list
            `make_agent(agent, wrapper=...)`.
        **settings: The other arguments of `evaluate`, such as `slots` and `seeds`.

    Returns:
        A result for each agent, in their order.

    Examples:
        >>> ours, theirs = wsl_gym.compare({"Ours": "wslo", "Theirs": "maxweight"}, slots=20_000)
        >>> ours.agent, ours.variant
        ('Ours', 'wslo')
        >>> round(ours.ratio(theirs).mean, 1)
        0.4
    """
    scenario, warn = make_scenario(scenario), settings.pop("warn", True)
    entrants = entrants_of(agents, wrapper)
    made = [entrant.agent for entrant in entrants]
    metric = make_aim(metric)
    check_wanted(tune, made, metric)
    if isinstance(metric, str):
        check_aim(metric, scenario)
    if settings.get("record"):  # the records of all the agents are held at once
        sizes = {key: settings[key] for key in ("slots", "seeds") if key in settings}
        runs = make_protocol(**sizes)
        check_record_size(scenario, runs.slots, len(runs.seeds) * len(made))
    for agent in made:
        check_ready(agent, scenario, metric)
    shared = {key: settings[key] for key in ("workers", "flow_limit") if key in settings}
    choices = [choose(agent, scenario, tune, metric, **shared) for agent in made]
    names, results = distinct_names([choice.agent for choice in choices]), []
    for entrant, choice, name in zip(entrants, choices, names, strict=True):
        result = evaluate(choice.agent, scenario, warn=False, **settings)
        results.append(entrant.named(choice.noted_on(result), name))
    for result in results if warn else ():
        warn_about(result)
    return Comparison(results)
