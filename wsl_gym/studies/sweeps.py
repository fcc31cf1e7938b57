"""Agents × the values of one setting × seeds. A point is one agent at one value."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wsl_gym.agents.adapters.wrapped import Wrapper
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.notation import distinct_names
from wsl_gym.agents.parameter_changes import parameters_of, with_parameters
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import agent_names, default_options
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.evaluation.checks.cautions import warn_about
from wsl_gym.evaluation.evaluate import evaluate, make_protocol, worker_count
from wsl_gym.evaluation.metrics.aims import check_affected
from wsl_gym.evaluation.result import Result
from wsl_gym.files import PathLike
from wsl_gym.reports.plots import save_figure, sweep_figure
from wsl_gym.reports.spreadsheets import result_rows, write_csv
from wsl_gym.reports.table import table_and_figure
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.scenario.scenario import SETTINGS, Scenario
from wsl_gym.scenario.settings import none_if_unlimited
from wsl_gym.studies.auto_tuning import Wanted, check_ready, check_wanted, choose, tuned_otherwise
from wsl_gym.studies.executors import frozen, run_locally, run_on_dask, thawed
from wsl_gym.studies.labelling import WITH_ALPHA, Entrant, entrants_of
from wsl_gym.studies.own_aims import Aim, AimLike, make_aim
from wsl_gym.studies.sweep_store import SweepStore, mark_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCENARIO_SETTINGS = [name for name, setting in SETTINGS.items() if setting.varies]
Key = tuple[str, Any]


@dataclass(frozen=True)
class Sweep:
    """The results of several agents at each value of one setting.

    Attributes:
        setting: What was varied.
        values: Its values.
        agents: The agents' names or labels.
        results: `results[agent, value]` is the result of one point, over all the seeds.
        with_alpha: The rules to which tuning gave an α at some value, so that they ran as WSL.
    """

    setting: str
    values: tuple[Any, ...]
    agents: tuple[str, ...]
    results: dict[Key, Result]
    with_alpha: tuple[str, ...] = ()

    def of(self, agent: str) -> list[Result]:
        """Pick out one agent's curve.

        Args:
            agent: One of `agents`.

        Returns:
            Its results, in the order of `values`.
        """
        return [self.results[agent, value] for value in self.values]

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each point, whose `variant` shows the parameters that it ran with.

        Args:
            path: The file to write.
        """
        write_csv(path, result_rows(self))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the main metrics against the setting.

        Args:
            path: A .png, .svg, .pdf or .eps file to save the figure in, if any.

        Returns:
            The Matplotlib figure.
        """
        curves = {a + WITH_ALPHA * (a in self.with_alpha): self.of(a) for a in self.agents}
        figure = sweep_figure(self.setting, self.values, curves)
        if path is not None:
            save_figure(figure, path)
        return figure

    def _repr_html_(self) -> str:
        return table_and_figure(self, self.plot())


def sweep(
    agents: Any,
    setting: str,
    values: Iterable[Any],
    scenario: ScenarioLike = None,
    *,
    out: PathLike | None = None,
    tune: Wanted = False,
    metric: AimLike = "cost",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] = lambda points: None,
    wrapper: Wrapper | None = None,
    warn: bool = True,
    **protocol_settings: Any,
) -> Sweep:
    """Evaluate every agent at every value of a scenario's setting, or of an agent's parameter.

    A point is one agent at one value. Each gets a fresh copy of your agent, so the numbers depend
    neither on `workers` nor on where the points run. An agent that cannot be copied needs
    `workers=1`, and also one seed or `serves_all_seeds`.

    Args:
        agents: As in `compare`.
        setting: A scenario's setting, such as "load", or a parameter of some of the agents.
        values: Its values: numbers, text, True, False or None.
        scenario: A `Scenario`, its name or its file. None is the default scenario.
        out: A directory in which each point is saved as it finishes, and `sweep.csv` at the end.
            A second call runs only what is missing, and may add agents or values. Points are
            reused for built-in agents, rules, weights, model files and agents with a
            `fingerprint()` method; others run again, with a warning. A rule or an aim is known by
            its code and all that this reads, and a file by its content.
        tune: As in `compare`, and done again at each value.
        metric: As in `compare`. The agent "adapted" is trained for it at each value.
        workers: How many local cores to use. None is all of them.
        scheduler: The address of a Dask cluster to run on instead, which needs the `dask` extra.
            Its scheduler and workers need wsl-gym and your agents' modules. Only the client writes
            files, and a lost worker's points are run again.
        progress: Called with each number of points done.
        wrapper: As in `evaluate`, for every agent.
        warn: Whether the results' `warnings` are also issued as Python warnings.
        **protocol_settings: `slots`, `warmup`, `seeds` and `flow_limit`, as in `evaluate`.

    Returns:
        Every point's result.

    Raises:
        InputError: If `out` holds other files, or a sweep with other settings or other agents of
            the same names.

    Examples:
        >>> done = wsl_gym.sweep("wslo,pf", "load", [0.3, 0.6], slots=20_000)
        >>> light, busier = done.of("wslo")
        >>> light.cost.mean < busier.cost.mean
        True
    """
    check_names(protocol_settings, ("slots", "warmup", "seeds", "flow_limit"), "argument")
    protocol, base = asdict(make_protocol(**protocol_settings)), make_scenario(scenario)
    values, workers = _checked_values(values), worker_count(workers)
    entrants = entrants_of(agents, wrapper)
    made = [entrant.agent for entrant in entrants]
    names = [e.label or name for e, name in zip(entrants, distinct_names(made), strict=True)]
    _check_setting(setting, made)
    metric = make_aim(metric)
    check_wanted(tune, made, metric)
    # Both are taken before any of the user's code runs, which could change its state.
    marks = {} if out is None else dict(zip(names, map(mark_of, made), strict=True))
    stays_here = workers == 1 and not scheduler
    copies = [frozen(agent, f"agent {agent.name}", stays_here) for agent in made]
    aim = metric if isinstance(metric, str) else frozen(metric, str(metric), stays_here)
    points = {
        (name, value): _point(agent, base, setting, value, metric)
        for name, agent in zip(names, copies, strict=True)
        for value in values
    }
    for point in points.values() if tune and isinstance(metric, str) else ():
        check_affected(str(metric), point.scenario)  # before `out` is bound to this aim

    store, results = None, {}
    if out is not None:
        settings = {"setting": setting, "tune": tune, **protocol, "scenario": base.to_dict()}
        store = SweepStore(Path(out), settings, marks, metric)
        for key, point in points.items():
            saved = store.load(*key)
            if saved and not (tune and tuned_otherwise(saved, point.agent(), tune, metric)):
                results[key] = saved
        progress(len(results))
    missing = [key for key in points if key not in results]
    threads = 1 if scheduler else max(1, workers // max(1, len(missing)))
    run = partial(_run_point, tune=tune, aim=aim, workers=threads, **protocol)
    tasks = [partial(run, key, points[key]) for key in missing]
    compiled = all(isinstance(agent, CompiledAgent) for agent in made)
    running = run_on_dask(tasks, scheduler) if scheduler else run_locally(tasks, workers, compiled)
    with closing(running):
        for key, result in running:
            if store:
                store.save(key[0], key[1], result)
            results[key] = result
            progress(1)

    finished = _labelled(setting, values, dict(zip(names, entrants, strict=True)), results)
    if out is not None:
        finished.to_csv(Path(out) / "sweep.csv")
    for (name, value), result in finished.results.items() if warn else ():
        warn_about(replace(result, agent=f"{name} at {setting}={value}"))
    return finished


def _labelled(
    setting: str, values: tuple[Any, ...], entrants: dict[str, Entrant], ran: dict[Key, Result]
) -> Sweep:
    results = {
        (name, value): entrant.named(ran[name, value], ran[name, value].agent, setting)
        for name, entrant in entrants.items()
        for value in values
    }
    gained = (name for (name, _), r in results.items() if entrants[name].gained_alpha(r, setting))
    return Sweep(setting, values, tuple(entrants), results, tuple(dict.fromkeys(gained)))


def _checked_values(values: Any) -> tuple[Any, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"values must be a list, not {brief(values)}")
    plain = [none_if_unlimited(v.item() if isinstance(v, np.generic) else v) for v in values]
    if not plain or not all(isinstance(value, int | float | str | None) for value in plain):
        raise InputError(f"values must be one or more numbers or strings, not {brief(plain)}")
    return tuple(dict.fromkeys(plain))


def _check_setting(setting: str, agents: list[Agent]) -> None:
    valid = [*_SCENARIO_SETTINGS, *(name for agent in agents for name in parameters_of(agent))]
    if setting not in valid and any(setting in default_options(name) for name in agent_names()):
        raise InputError(f"none of these agents takes {setting}")
    check_names([setting], dict.fromkeys(valid), "setting to sweep")


class _Point(NamedTuple):
    frozen_agent: Any
    parameters: dict[str, Any]  # the swept one, if any, which this agent may not take
    scenario: Scenario

    def agent(self) -> Agent:
        agent = thawed(self.frozen_agent)
        own = {name: v for name, v in self.parameters.items() if name in parameters_of(agent)}
        return with_parameters(agent, own)


def _point(frozen_agent: Any, base: Scenario, setting: str, value: Any, metric: Aim) -> _Point:
    """Checked now, so that a mistake is found before any point runs."""
    if setting in _SCENARIO_SETTINGS:
        point = _Point(frozen_agent, {}, base.replace(**{setting: value}))
    else:
        point = _Point(frozen_agent, {setting: value}, base)
    agent = point.agent()
    # A compiled oracle's tables can take long to make, so its point does that.
    if not (isinstance(agent, CompiledAgent) and agent.oracle):
        check_ready(agent, point.scenario, metric)
    return point


def _run_point(
    key: Key, point: _Point, tune: Wanted, aim: Any, **settings: Any
) -> tuple[Key, Result]:
    """`settings` are `evaluate`'s. Tuning has lengths and seeds of its own."""
    shared = {k: v for k, v in settings.items() if k in ("workers", "flow_limit", "progress")}
    shared.setdefault("progress", lambda slots: None)  # or each process would draw a bar
    choice = choose(point.agent(), point.scenario, tune, thawed(aim), **shared)
    return key, choice.noted_on(evaluate(choice.agent, point.scenario, warn=False, **settings))
