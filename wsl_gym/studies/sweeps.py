"""Agents × the values of one setting × seeds."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.builtin import BuiltinAgent
from wsl_gym.agents.registry import default_options
from wsl_gym.agents.spec import agent_list, agent_through, distinct_names, make_agent
from wsl_gym.agents.wrapped import Wrapper
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.evaluation.evaluate import evaluate, make_protocol, worker_count
from wsl_gym.evaluation.result import Result
from wsl_gym.files import PathLike
from wsl_gym.reports.csv_output import write_csv
from wsl_gym.reports.result_csv import result_row
from wsl_gym.scenario.base import none_if_unlimited
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.scenario.scenario import SETTINGS, Scenario
from wsl_gym.studies.executors import run_locally, run_on_dask
from wsl_gym.studies.sweep_agents import frozen, mark_of, thawed
from wsl_gym.studies.sweep_store import SweepStore
from wsl_gym.studies.tuning import tunable, tuned

_AGENT_OPTIONS = ("alpha", "age_cap", "power")
_SWEEPABLE = (*(s for s in SETTINGS if s not in ("name", "classes", "streams")), *_AGENT_OPTIONS)
Key = tuple[str, Any]


@dataclass(frozen=True)
class Sweep:
    """`results[agent, value]` is one cell, over all the seeds."""

    setting: str
    values: tuple[Any, ...]
    agents: tuple[str, ...]
    results: dict[Key, Result]

    def of(self, agent: str) -> list[Result]:
        return [self.results[agent, value] for value in self.values]

    def to_csv(self, path: PathLike) -> None:
        """A row for each cell. `variant` shows the α that a cell was given or tuned to."""
        rows = []
        for (agent, value), result in self.results.items():
            swept = {"setting": self.setting, "value": "none" if value is None else value}
            rows.append({**swept, **result_row(result), "agent": agent, "variant": result.agent})
        write_csv(path, rows)

    def plot(self, path: PathLike) -> None:
        from wsl_gym.reports.plots import plot_sweep

        plot_sweep(
            path, self.setting, self.values, {agent: self.of(agent) for agent in self.agents}
        )


def sweep(
    agents: Any,
    setting: str,
    values: Iterable[Any],
    scenario: ScenarioLike = None,
    *,
    out: PathLike | None = None,
    tune: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] = lambda cells: None,
    wrapper: Wrapper | None = None,
    **protocol_settings: Any,
) -> Sweep:
    """Evaluate every agent at every value of a scenario's setting, or of a built-in's option.

    Cells run on all local cores, or on the Dask cluster whose address is `scheduler`; the
    numbers are the same. With `out`, each cell is saved as it finishes, and a second call
    runs only what is missing. Each cell gets a fresh copy of a user's agent. `slots`, `warmup`,
    `seeds`, `flow_limit` and `wrapper` are `evaluate`'s.
    """
    check_names([setting], _SWEEPABLE, "setting to sweep")
    check_names(protocol_settings, ("slots", "warmup", "seeds", "flow_limit"), "argument")
    protocol, base = asdict(make_protocol(**protocol_settings)), make_scenario(scenario)
    values, specs, workers = _checked_values(values), agent_list(agents), worker_count(workers)
    made = [agent_through(spec, wrapper) for spec in specs]
    names = distinct_names(made)
    if setting in _AGENT_OPTIONS and not any(_takes(spec, setting) for spec in specs):
        raise InputError(f"none of these agents takes {setting}")
    # Both are taken before any of the user's code runs, which could change its state.
    marks = {} if out is None else dict(zip(names, map(mark_of, made), strict=True))
    stays_here = workers == 1 and not scheduler
    copies = [frozen(agent, f"agent {agent.name}", stays_here) for agent in made]
    wrapper = frozen(wrapper, "the wrapper", stays_here)
    cells = {
        (name, value): _cell(spec, agent, wrapper, base, (setting, value), tune)
        for name, spec, agent in zip(names, specs, copies, strict=True)
        for value in values
    }

    store, results = None, {}
    if out is not None:
        settings = {"setting": setting, "tune": tune, **protocol, "scenario": base.to_dict()}
        store = SweepStore(Path(out), settings, marks)
        results = {key: saved for key in cells if (saved := store.load(*key))}
        progress(len(results))
    missing = [key for key in cells if key not in results]
    threads_each = 1 if scheduler else max(1, workers // max(1, len(missing)))
    tasks = [partial(_run_cell, key, cells[key], protocol, threads_each) for key in missing]
    compiled = all(isinstance(agent, BuiltinAgent) for agent in made)
    running = run_on_dask(tasks, scheduler) if scheduler else run_locally(tasks, workers, compiled)
    with closing(running):
        for key, result in running:
            if store:
                store.save(key[0], key[1], result)
            results[key] = result
            progress(1)

    finished = Sweep(setting, values, tuple(names), {key: results[key] for key in cells})
    if out is not None:
        finished.to_csv(Path(out) / "sweep.csv")
    return finished


def _checked_values(values: Any) -> tuple[Any, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"values must be a list, not {brief(values)}")
    plain = [none_if_unlimited(v.item() if isinstance(v, np.generic) else v) for v in values]
    if not plain or not all(isinstance(value, int | float | str | None) for value in plain):
        raise InputError(f"values must be one or more numbers or strings, not {brief(plain)}")
    return tuple(dict.fromkeys(plain))


class _Cell(NamedTuple):
    agent: Any  # frozen, or a built-in's name if it has yet to be tuned
    wrapper: Any  # frozen, and None unless the agent has yet to be put behind it
    scenario: Scenario


def _takes(spec: Any, setting: str) -> bool:
    return isinstance(spec, str) and setting in default_options(spec)


def _cell(spec: Any, agent: Any, wrapper: Any, base: Scenario, swept: Key, tune: bool) -> _Cell:
    setting, value = swept
    scenario = base if setting in _AGENT_OPTIONS else base.replace(**{setting: value})
    cell = _Cell(agent, None, scenario)
    if _takes(spec, setting):
        cell = _Cell(make_agent(spec, **{setting: value}), wrapper, scenario)
        spec = cell.agent.name
    if not isinstance(agent, BuiltinAgent):
        thawed(agent).prepare(scenario)
    return _Cell(spec, wrapper, scenario) if tune and tunable(spec) else cell


def _run_cell(
    key: Key,
    cell: _Cell,
    protocol: dict[str, Any],
    workers: int,
    progress: Callable[[int], None] | None = None,
) -> tuple[Key, Result]:
    running = {"workers": workers, "progress": progress, "wrapper": thawed(cell.wrapper)}
    chosen = tuned(thawed(cell.agent), cell.scenario, flow_limit=protocol["flow_limit"], **running)
    return key, evaluate(chosen, cell.scenario, **protocol, **running)
