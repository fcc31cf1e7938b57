"""One list of results, from whatever holds them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

from wsl_gym.errors import InputError, brief
from wsl_gym.evaluation.result import Result
from wsl_gym.reports.labels import scenario_name, written
from wsl_gym.scenario.scenario import Scenario


@runtime_checkable
class Swept(Protocol):
    """A `Sweep`, which is defined a level above."""

    @property
    def setting(self) -> str: ...

    @property
    def results(self) -> dict[tuple[str, Any], Result]: ...


Results = Result | Iterable[Result] | Mapping[str, Result] | Swept


class Entry(NamedTuple):
    """A result, and what sets it apart from others of its agent: a swept value, or a scenario."""

    agent: str
    result: Result
    setting: str = ""
    value: Any = None

    @property
    def label(self) -> str:
        return self.agent + f" at {self.setting}={written(self.value)}" * bool(self.setting)


def entries_of(results: Results) -> list[Entry]:
    if isinstance(results, Swept):
        cells = results.results.items()
        return [Entry(agent, result, results.setting, value) for (agent, value), result in cells]
    given = results.values() if isinstance(results, Mapping) else results
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(result, Result) for result in listed):
        raise InputError(
            f"expected a result, a list or dict of results, or a sweep, not {brief(results)}"
        )
    keys = list(map(str, results)) if isinstance(results, Mapping) else None
    scenarios = distinct_scenarios(listed)
    if len(scenarios) == 1:
        return list(map(Entry, keys or _numbered([result.agent for result in listed]), listed))
    names = dict(zip(scenarios, _numbered(list(map(scenario_name, scenarios))), strict=True))
    keys = keys or [names[result.scenario] for result in listed]
    return [Entry(r.agent, r, "scenario", key) for key, r in zip(keys, listed, strict=True)]


def entries_of_one_scenario(results: Results) -> list[Entry]:
    entries = entries_of(results)
    if len(distinct_scenarios(entry.result for entry in entries)) > 1:
        raise InputError("this plot shows one scenario, but these results are of several")
    return entries


def distinct_scenarios(results: Iterable[Result]) -> list[Scenario]:
    return list(dict.fromkeys(result.scenario for result in results))


def _numbered(names: list[str]) -> list[str]:
    """Two runs of an agent share a name, and so does a scenario with its changed copy."""
    earlier = [names[:place].count(name) for place, name in enumerate(names)]
    return [name + f" #{n + 1}" * (n > 0) for name, n in zip(names, earlier, strict=True)]
