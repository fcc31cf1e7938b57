"""Finding an agent's best parameters by measurement, on seeds of their own."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.rules import RuleAgent
from wsl_gym.agents.spec import agent_through, make_agent
from wsl_gym.agents.variants import core_of, parameters_of, with_parameters
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.evaluation.aims import aim, check_aim
from wsl_gym.evaluation.evaluate import make_protocol, play
from wsl_gym.evaluation.metrics import METRICS
from wsl_gym.evaluation.result import Result
from wsl_gym.evaluation.summary import summarise
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.search import Axis, minimise

# Far from the seeds 0, 1, … that `evaluate` uses unless told otherwise.
FIRST_TUNING_SEED = 1_000_000
# What `tune=` and `--tune` take: all that a rule leaves open, or these parameters of any agent.
Wanted = bool | str | Iterable[str]
_MOST_STEPS = 8
# A search of several parameters takes several times as many runs as one of α.
_SHORTER_RUNS: dict[str, Any] = {"slots": 40_000, "warmup": 5_000, "seeds": 2}
_FIRST_LIMIT = 64.0  # where the search starts for a parameter that is infinite by default


@dataclass(frozen=True)
class Tuning:
    """`parameters` are the best values found, and `alpha` is None if no α was among them.

    `trials` holds every run made, by the tuple of its values; for `tune_alpha`, by its α.
    """

    agent: Agent
    alpha: float | None
    trials: dict[Any, Result]
    parameters: dict[str, Any] = field(default_factory=dict)


class _Trials:
    """Every variant of the agent meets the same traffic, and is run once."""

    def __init__(
        self, agent: Any, scenario: ScenarioLike, metric: str, settings: dict[str, Any]
    ) -> None:
        self.agent = agent_through(agent, settings.pop("wrapper", None))
        self.scenario, self._metric = make_scenario(scenario), metric
        check_aim(metric, self.scenario)
        self._running = {key: settings.pop(key, None) for key in ("workers", "progress")}
        protocol = make_protocol(**settings)
        self._protocol = replace(
            protocol, seeds=tuple(FIRST_TUNING_SEED + s for s in protocol.seeds)
        )
        self.results: dict[Any, Result] = {}
        self._ranks: dict[Any, tuple[bool, float]] = {}

    def rank(self, key: Any, variant: Agent) -> tuple[bool, float]:
        """Whether it diverged, and its aim."""
        if key not in self.results:
            run = (variant, self.scenario, self._protocol)
            played = play(*run, **self._running)
            self.results[key] = summarise(*run, played)
            self._ranks[key] = (
                self.results[key].unstable,
                float(aim(self._metric, played.tally).mean()),
            )
        return self._ranks[key]


def tune(
    agent: Any,
    scenario: ScenarioLike = None,
    over: str | Iterable[str] | Mapping[str, tuple[float, float]] | None = None,
    metric: str = "cost",
    *,
    slots: int = 100_000,
    warmup: int = 10_000,
    seeds: int = 4,
    **settings: Any,
) -> Tuning:
    """Search the parameters `over` for the best `metric`, on `seeds` tuning seeds.

    `over` lists names, or maps each to its (low, high). By default it is every parameter that has
    a finite number or a truth value. Blocking or starving traffic counts against any metric. With
    no ranges, the agent as given is among the candidates. `settings` go to `evaluate`.
    """
    trials = _Trials(
        agent, scenario, metric, dict(settings, slots=slots, warmup=warmup, seeds=seeds)
    )
    agent, current = trials.agent, parameters_of(trials.agent)
    if over is None:
        over = _open_parameters(agent) if _is_rule(agent) else _finite(current)
    ranges = over if isinstance(over, Mapping) else dict.fromkeys(_names(over))
    check_names(ranges, current, f"parameter of {agent.name}")
    if not ranges:
        raise InputError(f"agent {agent.name} has no parameter to tune")

    def loss(values: tuple[Any, ...]) -> float:
        try:
            variant = with_parameters(agent, dict(zip(ranges, values, strict=True)))
        except InputError:
            if not trials.results:
                raise
            return math.inf  # beyond the parameter's own limits
        diverged, value = trials.rank(values, variant)
        return math.asinh(value) + 1000 * diverged  # only the order matters to the search

    def best_along(choice: tuple[Any, ...]) -> tuple[Any, ...]:
        def complete(found: Iterable[float]) -> tuple[Any, ...]:
            searched = iter(found)
            return tuple(next(searched) if isinstance(c, Axis) else c for c in choice)

        axes = [each for each in choice if isinstance(each, Axis)]
        return complete(minimise(lambda found: loss(complete(found)), axes))

    choices = [_choices(agent, name, ranges[name], trials.scenario) for name in ranges]
    finalists = [best_along(choice) for choice in product(*choices)]
    if not any(ranges.values()):
        finalists.insert(0, tuple(current[name] for name in ranges))
    best = dict(zip(ranges, min(finalists, key=loss), strict=True))
    return Tuning(with_parameters(agent, best), best.get("alpha"), trials.results, best)


def tune_alpha(
    agent: Any = "wslo",
    scenario: ScenarioLike = None,
    slots: int = 100_000,
    warmup: int = 10_000,
    seeds: int = 4,
    **settings: Any,
) -> Tuning:
    """Search α on a logarithmic scale, down to steps of 9%, on `seeds` tuning seeds.

    The search steps by factors of 4 until the cost rises on both sides, then halves the step.
    Every α meets the same traffic. `settings` go to `evaluate`.
    """
    trials = _Trials(
        agent, scenario, "cost", dict(settings, slots=slots, warmup=warmup, seeds=seeds)
    )
    rule = core_of(trials.agent)
    if not isinstance(rule, RuleAgent) or not rule.form.takes_alpha:
        raise InputError(f"{rule.name} is not an agent with an alpha of WSL's; use tune instead")

    def rank(alpha: float | None) -> tuple[bool, float]:
        return trials.rank(alpha, with_parameters(trials.agent, {"alpha": alpha}))

    start = _natural_alpha(trials.scenario)

    def at(exponent: float) -> float:
        return float(f"{start * 2**exponent:.3g}")

    best = 0.0
    for step in (2, 1, 0.5, 0.25, 0.125) if trials.scenario.streams else ():
        for _ in range(_MOST_STEPS):
            last, best = best, min((best, best + step, best - step), key=lambda e: rank(at(e)))
            if best == last:
                break
    chosen = {"alpha": min([at(best), rule.form.alpha], key=rank)}
    return Tuning(with_parameters(trials.agent, chosen), chosen["alpha"], trials.results, chosen)


def tunable(agent: Any, wanted: Wanted = True) -> list[str]:
    """The parameters of this agent that `tune=wanted` asks for and that it has not been given."""
    agent = make_agent(agent)
    if not wanted or isinstance(wanted, int):
        return _open_parameters(agent) if wanted and _is_rule(agent) else []
    given = {part.partition("=")[0] for part in core_of(agent).name.split(":") if "=" in part}
    return [name for name in _names(wanted) if name in parameters_of(agent).keys() - given]


def check_wanted(wanted: Wanted, agents: Iterable[Agent], metric: str) -> None:
    check_names([metric], METRICS, "metric")
    if wanted and not isinstance(wanted, int):
        known = dict.fromkeys(name for agent in agents for name in parameters_of(agent))
        check_names(_names(wanted), known, "parameter to tune")


def tuned(
    agent: Any, scenario: Scenario, wanted: Wanted = True, metric: str = "cost", **settings: Any
) -> Agent:
    """The agent at its best, or as it is if there is nothing to tune."""
    agent = make_agent(agent)
    over = tunable(agent, wanted)
    if _has_wsl_alpha(agent) and not scenario.streams:
        over = [name for name in over if name != "alpha"]
    if over == ["alpha"] and _has_wsl_alpha(agent) and metric == "cost":
        return tune_alpha(agent, scenario, **settings).agent
    return tune(agent, scenario, over, metric, **_SHORTER_RUNS | settings).agent if over else agent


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
        axis = Axis.around(_natural_alpha(scenario), factor=4)
        return [axis, *[None] * (rule.form.alpha is None)] if scenario.streams else [value]
    if isinstance(value, bool):
        return [False, True]
    if not isinstance(value, int | float):
        raise InputError(f"{name} has no number to start from; give over={{{name!r}: (low, high)}}")
    return [Axis.around(value if math.isfinite(value) else _FIRST_LIMIT, whole=whole)]


def _natural_alpha(scenario: Scenario) -> float:
    """α weighs slots against bits², so its scale follows the square of the streams' rates."""
    peaks = [stream.link.max_rate for stream in scenario.streams] or [50]
    return math.exp(2 * np.log(peaks).mean()) / 16
