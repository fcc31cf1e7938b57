"""Finding an agent's best parameters by measurement, on seeds of their own."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.rules.decorators import RuleAgent
from wsl_gym.agents.spec import agent_through, make_agent
from wsl_gym.agents.variants import core_of, parameters_of, with_parameters
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.evaluation.checks.cautions import warn_about
from wsl_gym.evaluation.metrics.catalogue import METRICS
from wsl_gym.evaluation.result import Result
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.search import Axis, minimise
from wsl_gym.studies.tuning_trials import FIRST_TUNING_SEED as FIRST_TUNING_SEED
from wsl_gym.studies.tuning_trials import Lengths, Trials, flows_wanted

# What `tune=` and `--tune` take: all that a rule leaves open, or these parameters of any agent.
Wanted = bool | str | Iterable[str]
# As `tune=True`, but a rule that has no α is given none.
NO_NEW_ALPHA = "no-new-alpha"
_MOST_STEPS = 8
_USUAL_RUNS = Lengths(slots=100_000, warmup=10_000, seeds=4)
# A search of several parameters takes several times as many runs as one of α.
_SHORTER_RUNS = Lengths(slots=40_000, warmup=5_000, seeds=2)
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
    seeds: int = _USUAL_RUNS.seeds,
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
    return _warned(_search(_trials(agent, scenario, metric, settings), over), warn)


def tune_alpha(
    agent: Any = "wslo",
    scenario: ScenarioLike = None,
    slots: int | None = None,
    warmup: int | None = None,
    seeds: int = _USUAL_RUNS.seeds,
    *,
    warn: bool = True,
    **settings: Any,
) -> Tuning:
    """Search α on a logarithmic scale, down to steps of 9%, on `seeds` tuning seeds.

    The search steps by factors of 4 until the cost rises on both sides, then halves the step.
    Every α meets the same traffic. The other arguments are those of `tune`.
    """
    settings |= {"slots": slots, "warmup": warmup, "seeds": seeds}
    return _warned(_search_alpha(_trials(agent, scenario, "cost", settings)), warn)


def tunable(agent: Any, wanted: Wanted = True) -> list[str]:
    """The parameters of this agent that `tune=wanted` asks for and that it has not been given."""
    agent = make_agent(agent)
    if _names_parameters(wanted):
        return [name for name in _names(wanted) if name in _not_given(agent)]
    names = _open_parameters(agent) if wanted and _is_rule(agent) else []
    keeps_out = wanted == NO_NEW_ALPHA and lacks_alpha(agent)
    return [name for name in names if not (keeps_out and name == "alpha")]


def check_wanted(wanted: Wanted, agents: Iterable[Agent], metric: str) -> None:
    check_names([metric], METRICS, "metric")
    if _names_parameters(wanted):
        known = dict.fromkeys(name for agent in agents for name in parameters_of(agent))
        check_names(_names(wanted), known, "parameter to tune")


def lacks_alpha(agent: Agent) -> bool:
    """Whether it is a rule without an α, which would be WSL if it were given one."""
    rule: Any = core_of(agent)
    return _has_wsl_alpha(agent) and rule.alpha is None


class Choice(NamedTuple):
    """What `tune=` made of an agent, and what its result must say about that."""

    agent: Agent
    warnings: tuple[str, ...] = ()
    untuned: bool = False

    def noted_on(self, result: Result) -> Result:
        return replace(result, warnings=result.warnings + self.warnings, untuned=self.untuned)


def choose(
    agent: Agent, scenario: Scenario, wanted: Wanted, metric: str, **settings: Any
) -> Choice:
    """The agent at its best, or as it is if there is nothing to tune."""
    over = _to_search(agent, scenario, wanted)
    if over == ["alpha"] and _has_wsl_alpha(agent) and metric == "cost":
        tuning = _search_alpha(_trials(agent, scenario, metric, settings))
    elif over:
        tuning = _search(_trials(agent, scenario, metric, settings, _SHORTER_RUNS), over)
    elif wanted and not _names_parameters(wanted) and not _is_rule(agent):
        left = ", ".join(name for name in _finite(_not_given(agent)) if name != "seed")
        sentence = (
            f"Only rules are tuned unasked, so this agent kept its {left}. To tune it, list the "
            "parameters in tune= or --tune, or give tune(agent, scenario).agent in its place."
        )
        return Choice(agent, (sentence,), untuned=True) if left else Choice(agent)
    else:
        return Choice(agent)
    return Choice(tuning.agent, tuning.warnings)


def tuned(
    agent: Any, scenario: Scenario, wanted: Wanted = True, metric: str = "cost", **settings: Any
) -> Agent:
    """`choose` for training's baselines, which are scored by each seed's own quantile."""
    return choose(make_agent(agent), scenario, wanted, metric, pooled=False, **settings).agent


def tuned_otherwise(stored: Result, agent: Agent, wanted: Wanted, metric: str) -> bool:
    """Whether the release that made this result tuned the agent less well than `choose` would."""
    release, scenario = stored.release, stored.scenario
    if release not in ("0.1", "0.2") or not (over := _to_search(agent, scenario, wanted)):
        return False
    if release == "0.1" and over != ["alpha"]:  # it tuned nothing else
        return True
    runs = _USUAL_RUNS if (over, metric) == (["alpha"], "cost") else _SHORTER_RUNS
    return 0 < scenario.arrival_rate * runs.slots * runs.seeds < flows_wanted(metric) / 2


def _trials(
    agent: Any,
    scenario: ScenarioLike,
    metric: str,
    settings: dict[str, Any],
    usual: Lengths = _USUAL_RUNS,
) -> Trials:
    agent = agent_through(agent, settings.pop("wrapper", None))
    return Trials(agent, make_scenario(scenario), metric, usual, settings)


def _search(trials: Trials, over: Over) -> Tuning:
    agent, current = trials.agent, parameters_of(trials.agent)
    if over is None:
        over = _open_parameters(agent) if _is_rule(agent) else _finite(current)
    ranges = over if isinstance(over, Mapping) else dict.fromkeys(_names(over))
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


def _search_alpha(trials: Trials) -> Tuning:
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


def _to_search(agent: Agent, scenario: Scenario, wanted: Wanted) -> list[str]:
    idle_alpha = _has_wsl_alpha(agent) and not scenario.streams
    return [name for name in tunable(agent, wanted) if not (idle_alpha and name == "alpha")]


def _names_parameters(wanted: Wanted) -> TypeGuard[str | Iterable[str]]:
    return bool(wanted) and not isinstance(wanted, int) and wanted != NO_NEW_ALPHA


def _not_given(agent: Agent) -> dict[str, Any]:
    given = {part.partition("=")[0] for part in core_of(agent).name.split(":") if "=" in part}
    return {name: value for name, value in parameters_of(agent).items() if name not in given}


def _names(names: str | Iterable[str]) -> list[str]:
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def _is_rule(agent: Agent) -> bool:
    return isinstance(core_of(agent), RuleAgent)


def _has_wsl_alpha(agent: Agent) -> bool:
    rule = core_of(agent)
    return isinstance(rule, RuleAgent) and rule.form.takes_alpha


def _finite(values: Mapping[str, Any]) -> list[str]:
    return [k for k, v in values.items() if isinstance(v, int | float) and math.isfinite(v)]


def _open_parameters(agent: Agent) -> list[str]:
    rule: Any = core_of(agent)
    names = [*_finite(rule.values), *["alpha"] * rule.form.takes_alpha]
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
