"""What `tune=` and `--tune` do to each agent of a study, and what `adapted` does."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeGuard

from wsl_gym.agents.making import make_agent
from wsl_gym.agents.networks.adapted import Unadapted
from wsl_gym.agents.parameter_changes import core_of, given_parameters, parameters_of
from wsl_gym.agents.protocol import Agent, Delegate
from wsl_gym.agents.registry import needs_adapting
from wsl_gym.errors import check_names
from wsl_gym.evaluation.checks.cautions import warn
from wsl_gym.evaluation.evaluate import make_protocol
from wsl_gym.evaluation.metrics.scenario_kinds import has_backlogs
from wsl_gym.evaluation.result import Result
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies import tuning
from wsl_gym.studies.own_aims import Aim, OwnAim
from wsl_gym.studies.tuning_trials import USUAL_RUNS, Trials, flows_seen, flows_wanted

# What `tune=` and `--tune` take: all that a rule leaves open, or these parameters of any agent.
Wanted = bool | str | Iterable[str]
# As `tune=True`, but a rule that has no α is given none.
NO_NEW_ALPHA = "no-new-alpha"
# A search of several parameters takes several times as many runs as one of α.
_SHORTER_RUNS = make_protocol(slots=40_000, warmup=5_000, seeds=2)


def tunable(agent: Any, wanted: Wanted = True) -> list[str]:
    """The parameters of this agent that `tune=wanted` asks for and that it has not been given."""
    agent = make_agent(agent)
    if _names_parameters(wanted):
        return [name for name in tuning.name_list(wanted) if name in _not_given(agent)]
    names = tuning.open_parameters(agent) if wanted and tuning.is_rule(agent) else []
    keeps_out = wanted == NO_NEW_ALPHA and lacks_alpha(agent)
    return [name for name in names if not (keeps_out and name == "alpha")]


def check_wanted(wanted: Wanted, agents: Sequence[Agent], metric: Aim) -> None:
    if isinstance(metric, OwnAim) and not wanted and not any(map(needs_adapting, agents)):
        warn(f"Without tune=True or --tune nothing is tuned, so {metric} has no effect.")
    if _names_parameters(wanted):
        known = dict.fromkeys(name for agent in agents for name in parameters_of(agent))
        check_names(tuning.name_list(wanted), known, "parameter to tune")


def check_ready(agent: Agent, scenario: Scenario, metric: Aim) -> None:
    """Refuse a scenario that it cannot schedule, without adapting it yet."""
    if isinstance(core := core_of(agent), Unadapted):
        core.check(scenario, metric)
    else:
        agent.prepare(scenario)


def lacks_alpha(agent: Agent) -> bool:
    """Whether it is a rule without an α, which would be WSL if it were given one."""
    rule: Any = core_of(agent)
    return tuning.has_wsl_alpha(agent) and rule.alpha is None


class Choice(NamedTuple):
    """What `tune=` made of an agent, and what its result must say about that."""

    agent: Agent
    warnings: tuple[str, ...] = ()
    untuned: bool = False

    def noted_on(self, result: Result) -> Result:
        return replace(result, warnings=result.warnings + self.warnings, untuned=self.untuned)


def choose(
    agent: Agent,
    scenario: Scenario,
    wanted: Wanted,
    metric: Aim,
    *,
    pooled: bool = True,
    **settings: Any,
) -> Choice:
    """The agent at its best, or as it is if there is nothing to tune."""
    if needs_adapting(agent):
        running = {key: value for key, value in settings.items() if key in ("workers", "progress")}
        return Choice(_adapted(agent, scenario, metric, running))
    over = _to_search(agent, scenario, wanted)
    if over == ["alpha"] and tuning.has_wsl_alpha(agent) and metric == "cost":
        found = tuning.best_alpha(Trials(agent, scenario, metric, USUAL_RUNS, settings))
    elif over:
        trials = Trials(agent, scenario, metric, _SHORTER_RUNS, settings, pooled)
        found = tuning.best_parameters(trials, over)
    elif wanted and not _names_parameters(wanted) and not tuning.is_rule(agent):
        left = ", ".join(name for name in tuning.finite_names(_not_given(agent)) if name != "seed")
        sentence = (
            f"Only rules are tuned unasked, so this agent kept its {left}. To tune it, list the "
            "parameters in tune= or --tune, or give tune(agent, scenario).agent in its place."
        )
        return Choice(agent, (sentence,), untuned=True) if left else Choice(agent)
    else:
        return Choice(agent)
    return Choice(found.agent, found.warnings)


def tuned(
    agent: Any, scenario: Scenario, wanted: Wanted = True, metric: Aim = "cost", **settings: Any
) -> Agent:
    """`choose` for training's baselines, which are scored by each seed's own quantile."""
    return choose(make_agent(agent), scenario, wanted, metric, pooled=False, **settings).agent


def tuned_otherwise(stored: Result, agent: Agent, wanted: Wanted, metric: Aim) -> bool:
    """Whether the release that made this result tuned the agent less well than `choose` would."""
    release, scenario = stored.release, stored.scenario
    if release not in ("0.1", "0.2") or not (over := _to_search(agent, scenario, wanted)):
        return False
    if release == "0.1" and over != ["alpha"]:  # it tuned nothing else
        return True
    runs = USUAL_RUNS if (over, metric) == (["alpha"], "cost") else _SHORTER_RUNS
    return 0 < flows_seen(scenario, runs) < flows_wanted(metric) / 2


def _adapted(agent: Any, scenario: Scenario, metric: Aim, running: dict[str, Any]) -> Agent:
    """Inside the same guard or wrappers."""
    if isinstance(agent, Delegate):
        return agent.around(_adapted(agent.agent, scenario, metric, running))
    return agent.adapted_to(scenario, metric=metric, **running)


def _to_search(agent: Agent, scenario: Scenario, wanted: Wanted) -> list[str]:
    idle_alpha = tuning.has_wsl_alpha(agent) and not has_backlogs(scenario)
    return [name for name in tunable(agent, wanted) if not (idle_alpha and name == "alpha")]


def _names_parameters(wanted: Wanted) -> TypeGuard[str | Iterable[str]]:
    return bool(wanted) and not isinstance(wanted, int) and wanted != NO_NEW_ALPHA


def _not_given(agent: Agent) -> dict[str, Any]:
    given = given_parameters(agent)
    return {name: value for name, value in parameters_of(agent).items() if name not in given}
