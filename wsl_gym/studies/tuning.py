"""Finding an agent's best parameters by measurement, on seeds of their own."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.rules.decorators import RuleAgent
from wsl_gym.agents.variants import core_of, parameters_of, with_parameters
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.evaluation.checks.cautions import warn_about
from wsl_gym.evaluation.result import Result
from wsl_gym.scenario.named import ScenarioLike
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.search import Axis, minimise
from wsl_gym.studies.tuning_trials import FIRST_TUNING_SEED as FIRST_TUNING_SEED
from wsl_gym.studies.tuning_trials import USUAL_RUNS, Trials

_MOST_STEPS = 8
_FIRST_LIMIT = 64.0  # where the search starts for a parameter that is infinite by default
_NEAR_ONE = 0.1
Over = str | Iterable[str] | Mapping[str, tuple[float, float]] | None


@dataclass(frozen=True)
class Tuning:
    """`parameters` are the best values found, and `alpha` is None if no α was among them.

    `trials` holds every run made, by the tuple of its values; for `tune_alpha`, by its α.
    `warnings` are reasons to doubt the choice, as sentences that say what to do.
    """

    agent: Agent
    alpha: float | None
    trials: dict[Any, Result]
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"parameters": {"alpha": state["alpha"]}} | state)  # release 0.1 had none


def tune(
    agent: Any,
    scenario: ScenarioLike = None,
    over: Over = None,
    metric: str = "cost",
    *,
    slots: int | None = None,
    warmup: int | None = None,
    seeds: int = USUAL_RUNS.seeds,
    warn: bool = True,
    **settings: Any,
) -> Tuning:
    """Search the parameters `over` for the best `metric`, on `seeds` tuning seeds.

    `over` lists names, or maps each to its (low, high). By default it is every parameter that has
    a finite number or a truth value. Blocking or starving traffic counts against any metric. With
    no ranges, the agent as given is among the candidates. A trial has 100,000 `slots` after a
    `warmup` of 10,000, or more where flows are rare, unless you give them. The tuning's `warnings`
    are also issued as Python warnings, unless `warn` is False. `settings` go to `evaluate`.
    """
    settings |= {"slots": slots, "warmup": warmup, "seeds": seeds}
    return _warned(best_parameters(Trials(agent, scenario, metric, settings), over), warn)


def tune_alpha(
    agent: Any = "wslo",
    scenario: ScenarioLike = None,
    slots: int | None = None,
    warmup: int | None = None,
    seeds: int = USUAL_RUNS.seeds,
    *,
    warn: bool = True,
    **settings: Any,
) -> Tuning:
    """Search α on a logarithmic scale, down to steps of 9%, on `seeds` tuning seeds.

    The search steps by factors of 4 until the cost rises on both sides, then halves the step.
    Every α meets the same traffic. The other arguments are those of `tune`.
    """
    settings |= {"slots": slots, "warmup": warmup, "seeds": seeds}
    return _warned(best_alpha(Trials(agent, scenario, "cost", settings)), warn)


def best_parameters(trials: Trials, over: Over) -> Tuning:
    agent, current = trials.agent, parameters_of(trials.agent)
    if over is None:
        over = open_parameters(agent) if is_rule(agent) else finite_names(current)
    ranges = over if isinstance(over, Mapping) else dict.fromkeys(name_list(over))
    check_names(ranges, current, f"parameter of {agent.name}")
    if not ranges:
        raise InputError(f"agent {agent.name} has no parameter to tune")

    def loss(values: Mapping[str, Any]) -> float:
        diverged, value = trials.rank(values)
        return math.asinh(value) + 1000 * diverged  # only the order matters to the search

    def best_along(choice: tuple[Any, ...]) -> tuple[dict[str, Any], dict[str, Axis]]:
        chosen = dict(zip(ranges, choice, strict=True))
        axes = {name: each for name, each in chosen.items() if isinstance(each, Axis)}

        def complete(found: Iterable[float]) -> dict[str, Any]:
            return chosen | dict(zip(axes, found, strict=True))

        return complete(minimise(lambda found: loss(complete(found)), list(axes.values()))), axes

    choices = [_choices(agent, name, ranges[name], trials.scenario) for name in ranges]
    finalists = [best_along(choice) for choice in product(*choices)]
    if not any(ranges.values()):
        finalists.insert(0, ({name: current[name] for name in ranges}, {}))
    return _concluded(trials, *min(finalists, key=lambda finalist: loss(finalist[0])))


def best_alpha(trials: Trials) -> Tuning:
    rule = core_of(trials.agent)
    if not isinstance(rule, RuleAgent) or not rule.form.takes_alpha:
        raise InputError(f"{rule.name} is not an agent with an alpha of WSL's; use tune instead")
    axis, best = _alpha_axis(trials.scenario), 0.0

    def rank(alpha: float | None) -> tuple[bool, float]:
        return trials.rank({"alpha": alpha})

    for step in (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16) if trials.scenario.streams else ():
        for _ in range(_MOST_STEPS):
            last, best = best, min((best, best + step, best - step), key=lambda x: rank(axis.at(x)))
            if best == last:
                break
    alpha = min([axis.at(best), rule.form.alpha], key=rank)
    tuning = _concluded(trials, {"alpha": alpha}, {"alpha": axis} if alpha == axis.at(best) else {})
    return replace(tuning, trials={key: trial for (key,), trial in tuning.trials.items()})


def _concluded(trials: Trials, best: dict[str, Any], axes: dict[str, Axis]) -> Tuning:
    agent, doubts = with_parameters(trials.agent, best), tuple(trials.doubts(best, axes))
    return Tuning(agent, best.get("alpha"), trials.results, best, doubts)


def _warned(tuning: Tuning, warn: bool) -> Tuning:
    if warn:
        trial = next(iter(tuning.trials.values()))
        warn_about(replace(trial, agent=tuning.agent.name, warnings=tuning.warnings))
    return tuning


def name_list(names: str | Iterable[str]) -> list[str]:
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def is_rule(agent: Agent) -> bool:
    return isinstance(core_of(agent), RuleAgent)


def finite_names(values: Mapping[str, Any]) -> list[str]:
    return [k for k, v in values.items() if isinstance(v, int | float) and math.isfinite(v)]


def open_parameters(agent: Agent) -> list[str]:
    rule: Any = core_of(agent)
    names = [*finite_names(rule.values), *["alpha"] * rule.form.takes_alpha]
    return [name for name in names if name not in rule.options]


def _choices(agent: Agent, name: str, limits: Any, scenario: Scenario) -> list[Any]:
    """The axis to search for a parameter, and any values that lie on none."""
    rule, value = core_of(agent), parameters_of(agent)[name]
    if isinstance(rule, RuleAgent):
        whole = name in rule.form.parameters and rule.form.parameters[name].whole
    else:
        whole = type(value) is int
    if limits is not None:
        if np.shape(limits) != (2,) or not -math.inf < limits[0] < limits[1] < math.inf:
            raise InputError(f"the range of {name} must be (low, high), not {brief(limits)}")
        return [Axis.between(limits[0], limits[1], whole and all(type(x) is int for x in limits))]
    if name == "alpha" and isinstance(rule, RuleAgent) and rule.form.takes_alpha:
        without = [None] * (rule.form.alpha is None)
        return [_alpha_axis(scenario), *without] if scenario.streams else [value]
    if isinstance(value, bool):
        return [False, True]
    if not isinstance(value, int | float):
        raise InputError(f"{name} has no number to start from; give over={{{name!r}: (low, high)}}")
    axis = Axis.around(value if math.isfinite(value) else _FIRST_LIMIT, whole=whole)
    return [axis, Axis.near_one(value)] if 0 < abs(value - 1) <= _NEAR_ONE else [axis]


def _alpha_axis(scenario: Scenario) -> Axis:
    """α weighs slots against bits², so its scale follows the square of the streams' rates."""
    peaks = [stream.link.max_rate for stream in scenario.streams] or [50]
    return Axis.around(math.exp(2 * np.log(peaks).mean()) / 16, factor=4)
