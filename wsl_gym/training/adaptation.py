"""`adapt`: a shipped policy, trained on for one cell in one call."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter
from threading import Lock
from typing import Any

import numpy as np

from wsl_gym.agents.digest import digest
from wsl_gym.agents.making import make_agent
from wsl_gym.agents.networks.adapted import Adapted
from wsl_gym.agents.networks.adaptive_features import costs_of
from wsl_gym.agents.networks.adaptive_network import AdaptiveAgent, AdaptiveWeights
from wsl_gym.agents.protocol import core_of
from wsl_gym.errors import InputError, brief, check_names, positive_number, whole_number
from wsl_gym.evaluation.agent_facts import is_untrained_for
from wsl_gym.evaluation.checks import cautions
from wsl_gym.evaluation.evaluate import worker_count
from wsl_gym.evaluation.metrics.aims import check_affected, check_aim
from wsl_gym.evaluation.result import METRICS
from wsl_gym.evaluation.runs.run import Stop
from wsl_gym.limits import MAX_SEED
from wsl_gym.progress import Advance, no_bar, progress_bar
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.own_aims import Aim, AimLike, make_aim
from wsl_gym.training.chains import evolve_chains
from wsl_gym.training.selection import Judge
from wsl_gym.training.weights import check_export_path as check_export_path
from wsl_gym.version import __version__

__all__ = ["adapt"]

# A budget of 1, in the units of `slot_work`, and the share of it that one validation takes.
_WORK, _VALIDATION = 170_000_000, 0.06
_MOST_BUDGET = 10_000
_STARTS = ("pretrained", "pretrained-ftp", "pretrained-nr")
_TICKS = 100


def adapt(
    scenario: ScenarioLike = None,
    metric: AimLike = "cost",
    *,
    budget: float = 1.0,
    seed: int = 0,
    start: Any = None,
    workers: int | None = None,
    progress: bool | Callable[[int], None] = True,
    warn: bool = True,
) -> Adapted:
    """Train `pretrained` on for one cell, by evolution strategies. It needs no torch.

    The trained weights and the start then meet on the same validation seeds, and the better is
    returned. If those runs are too noisy to tell them apart, a warning says so, here and in the
    agent's results. No seed of training or validation is below 2,000,000.

    Args:
        scenario: A `Scenario`, its name or its file. None is the default scenario.
        metric: What to aim for: a metric, or your own function of a result, as in `tune`.
        budget: The work to spend, as a multiple of the usual, which is about 40 seconds of one
            core. It is counted in simulated slots, weighted by how crowded they are.
        seed: It seeds the training. On one machine it gives one result, whatever `workers` is.
        start: A policy with `AdaptiveWeights`, as `make_agent` takes it. By default it is whichever
            of "pretrained", "pretrained-ftp" and "pretrained-nr" was trained for such a cell, or
            else validates best. Its weights are made blind if the cell hides sizes.
        workers: Threads, of which training can use four. None is one for each core.
        progress: Whether to show a bar on a terminal or in a notebook. Or a function, which is
            called instead with each number of percent done, often 0, by one thread at a time.
        warn: Whether the agent's `warnings` are also issued, each as a `ResultWarning`.

    Returns:
        An agent that runs in the compiled loop, under the guard of "pretrained". It has `weights`,
        which its `save(path)` writes as JSON without the guard, and its `scenario` and `warnings`.
        Its `validation` is its aim on those seeds, and its start's. They chose it, so they flatter
        it: report a fresh evaluation.

    Raises:
        InputError: If an argument is wrong, if no agent can affect the metric in this cell, or if
            your aim raises or has no finite value.

    Examples:
        >>> agent = wsl_gym.adapt("small", budget=0.002, warn=False)  # far too brief to learn much
        >>> agent.save("small.json")
        >>> wsl_gym.evaluate("small.json", "small", slots=20_000).status
        'stable'
    """
    scenario, workers = make_scenario(scenario), worker_count(workers)
    metric, work = checked_aim(metric, scenario), _WORK * _checked_budget(budget)
    seed, starts = whole_number("seed", seed, 0, MAX_SEED), _starts(start, scenario)
    if not (isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True, False or a function, not {brief(progress)}")
    bar = progress_bar("adapting", _TICKS) if progress is True else no_bar()
    with bar as advance, ThreadPoolExecutor(workers) as pool:
        meter = _Meter(advance, progress if callable(progress) else None)
        try:
            judge = Judge(starts, scenario, metric, work * _VALIDATION, workers, meter.check)
            first = min(map(judge.score, starts), key=attrgetter("rank"))
            work *= 1 - _VALIDATION * (len(starts) + 1)
            search = evolve_chains(first.weights, scenario, metric, work, seed, pool, meter.check)
            for weights, done in search:  # noqa: B007
                meter.reach(done * (1 - _VALIDATION))
            trained = judge.score(weights)
            meter.reach(1)
        finally:
            meter.set()
    kept = min(first, trained, key=attrgetter("rank"))
    doubts = tuple(judge.doubts(first, trained, kept))
    for sentence in doubts if warn else ():
        cautions.warn(f"adapted: {sentence}")
    return Adapted(kept.weights, scenario, (kept.aim, first.aim), doubts)


class _Meter(Stop):
    """Runs call the user's function too, since a sweep stops its threads by raising there."""

    def __init__(self, bar: Advance, function: Advance | None) -> None:
        super().__init__()
        self._bar, self._function, self._one_at_a_time, self._ticks = bar, function, Lock(), 0

    def check(self, slots: int) -> None:
        super().check(slots)
        if self._function:
            with self._one_at_a_time:
                self._function(0)

    def reach(self, share: float) -> None:
        if new := int(share * _TICKS) - self._ticks:
            self._ticks += new
            (self._function or self._bar)(new)


def checked_aim(metric: AimLike, scenario: Scenario) -> Aim:
    if isinstance(aim := make_aim(metric), str):
        check_aim(aim, scenario)
        check_affected(aim, scenario)
    return aim


def identify(options: Mapping[str, Any]) -> tuple[str, str, dict[str, Any]]:
    """The name, the fingerprint and the checked options of the agent "adapted".

    A start is read now, since its file may change, or be missing where a sweep's point runs.
    """
    check_names(options, ("budget", "seed", "start", "metric", "workers"), "option of adapted")
    worker_count(options.get("workers"))
    budget = _checked_budget(options.get("budget", 1))
    seed = whole_number("seed", options.get("seed", 0), 0, MAX_SEED)
    if "metric" in options:
        check_names([options["metric"]], METRICS, "metric")
    checked, shown = dict(options), {k: v for k, v in options.items() if k != "workers"}
    if (start := options.get("start")) is not None:
        start = make_agent(start)
        shown["start"], checked["start"] = start.name, _weights_of(start)
    weights = tuple(_weights_of(each).stacked() for each in ([start] if start else _STARTS))
    name = "adapted" + "".join(f":{key}={value}" for key, value in shown.items())
    return name, f"{name} {digest((__version__, budget, seed, weights))}", checked


def _checked_budget(budget: Any) -> float:
    if positive_number("budget", budget) > _MOST_BUDGET:
        raise InputError(
            f"budget is a multiple of the usual work, up to {_MOST_BUDGET:,}, not {brief(budget)}"
        )
    return float(budget)


def _starts(start: Any, scenario: Scenario) -> list[AdaptiveWeights]:
    """With the scenario's costs, which the weights assume in the user's own loop."""
    shipped = [make_agent(name) for name in _STARTS]
    usual = [agent for agent in shipped if not is_untrained_for(agent, scenario)] or shipped
    costs, blind = np.array(costs_of(scenario), np.float32), bool(scenario.visible_bits)
    given = map(_weights_of, usual if start is None else [start])
    return [weights._replace(costs=costs).made_blind(blind) for weights in given]


def _weights_of(start: Any) -> AdaptiveWeights:
    if not isinstance(core := core_of(make_agent(start)), AdaptiveAgent):
        raise InputError(
            f"start must hold the adaptive network's weights, as pretrained does, and {core.name} "
            "does not"
        )
    return core.weights
