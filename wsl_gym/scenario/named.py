"""Scenarios that have a name, and the one way from whatever a user gives to a Scenario."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.files import PathLike, blamed_on
from wsl_gym.scenario.ftp import FTP_SCENARIOS, ftp_scenario
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.traffic import Stream

ScenarioLike = Scenario | Mapping[str, Any] | PathLike | None
_EXAMPLES = Path(__file__).parent / "examples"


def _simulation_one(treat_as: Any, name: str) -> Scenario:
    stream = Scenario.paper(long_links="G").streams[0]
    m_flow = Stream(**{**dict(stream), "duration": 10_000, "treat_as": treat_as})
    return Scenario.paper(0.4, "G", max_flows=None, streams=[m_flow] * 3, name=name)


_BUILT_FROM_THE_PAPER: dict[str, Callable[..., Scenario]] = {
    "sim1-scheme1": partial(_simulation_one, "short"),
    "sim1-scheme1-whole": partial(_simulation_one, "short_whole"),
    "sim1-scheme2": partial(_simulation_one, "long"),
    "sim2-d16": partial(Scenario.paper, 0.5, "R", "RRR", None, 16),
    "sim2-dinf": partial(Scenario.paper, 0.5, "R", "RRR", None, None),
    "sim3-short": partial(Scenario.paper, 0.6, "GP", "", None),
    "sim3-mixed": partial(Scenario.paper, 0.55, "GP", "GGP", None),
    "sim4-short": partial(Scenario.paper, 0.6, "GP", ""),
    "sim4-mixed": partial(Scenario.paper, 0.55, "GP", "GGP"),
    "sim5-short": partial(Scenario.paper, 0.65, "GP", "", None),
    "sim5-mixed": partial(Scenario.paper, 0.59, "GP", "GGP", None),
    "sim5-short-capped": partial(Scenario.paper, 0.65, "GP", ""),
    "sim5-mixed-capped": partial(Scenario.paper, 0.59, "GP", "GGP"),
    "small": partial(Scenario.paper, 0.4, "GP", "", 4),
    "light": partial(Scenario.paper, load=0.5),
    "heavy": partial(Scenario.paper, load=0.95),
    "tight-cap": partial(Scenario.paper, max_flows=5),
}


def scenario_names() -> list[str]:
    return [
        "default",
        *_BUILT_FROM_THE_PAPER,
        *FTP_SCENARIOS,
        *sorted(path.stem for path in _EXAMPLES.glob("*.toml")),
    ]


def make_scenario(scenario: ScenarioLike = None, **settings: Any) -> Scenario:
    """Resolve a Scenario, its `to_dict()`, a name or a TOML path, then apply `settings` to it."""
    resolved = _resolve(scenario).replace(**settings)
    resolved.check_runnable()  # a stored scenario opens unchecked
    return resolved


def _resolve(scenario: ScenarioLike) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if scenario is None or scenario == "default":
        return Scenario.paper()
    if isinstance(scenario, Mapping):
        with blamed_on("scenario"):
            check_names(scenario, (*Scenario.model_fields, *Scenario.extra_settings), "setting")
            return Scenario(**scenario)
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(
            "scenario must be a Scenario, a name or a path, or the dict of a Scenario, "
            f"not {brief(scenario)}"
        )
    if isinstance(scenario, str):
        if scenario in _BUILT_FROM_THE_PAPER:
            return _BUILT_FROM_THE_PAPER[scenario](name=scenario)
        if scenario in FTP_SCENARIOS:
            return ftp_scenario(scenario)
        if scenario in scenario_names():
            return Scenario.from_file(_EXAMPLES / f"{scenario}.toml")
        if not (Path(scenario).suffix or os.sep in scenario or os.path.isfile(scenario)):
            check_names([scenario], scenario_names(), "scenario")
    return Scenario.from_file(scenario)
