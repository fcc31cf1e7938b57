"""From what a user gives for a task to an agent that is shown what that task's env would show."""

import copy
import inspect
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from wsl_gym.agents.adapters.functions_and_models import PredictorAgent
from wsl_gym.agents.adapters.user_modules import comes_from
from wsl_gym.agents.adapters.views import Normaliser, TrainedView, is_raw_space
from wsl_gym.agents.adapters.wrapped import WrappedAgent
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.digest import digest
from wsl_gym.agents.making import make_agent
from wsl_gym.agents.parameter_changes import scheduler_of
from wsl_gym.agents.protocol import Agent, Delegate, core_of
from wsl_gym.agents.registry import needs_adapting
from wsl_gym.agents.rules.agent import RuleAgent
from wsl_gym.benchmark.supply import Supply
from wsl_gym.benchmark.tasks import Task
from wsl_gym.envs.scaling import scaled
from wsl_gym.errors import InputError


class Entry(NamedTuple):
    """An agent that is ready to run one task."""

    agent: Agent
    source: str | None
    digest: str
    raw: bool
    steps: int  # of its training, where a model has counted them


def entry_for(task: Task, given: Any, raw: bool | None, deterministic: bool) -> Entry:
    """Raise here, before any run, if it cannot play the task."""
    agent, supply = make_agent(given), Supply(task)
    if agent.oracle:
        raise InputError(f"{agent.name} is an oracle, and a task hides the truth that it reads")
    if needs_adapting(agent):
        raise InputError(
            f"{agent.name} would train on the cells as it is scored. Score what "
            "wsl_gym.adapt(task.scenario) returns, and state the seconds that it took"
        )
    source = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    steps = max(int(getattr(each, "num_timesteps", 0)) for each in (given, scheduler_of(agent)))
    identity, raw = _digest_of(agent), _sees_raw(agent, raw)
    if isinstance(agent, WrappedAgent):
        agent = WrappedAgent(agent, partial(_AsTask, supply=supply, raw=raw))
    elif not raw:
        agent = _with_core(agent, _seeing_scaled(core_of(agent), supply))
    if not deterministic:
        agent = _with_core(agent, _drawing(core_of(agent)))
    agent.prepare(supply.first)
    return Entry(agent, source, identity, raw, steps)


def shares_statistics(entries: list[Entry]) -> bool:
    """Whether two runs have one VecNormalize's statistics, as when one file lies beside all."""
    cores = (core_of(entry.agent) for entry in entries)
    stages = (
        stage for core in cores if isinstance(core, PredictorAgent) for stage in core.view.stages
    )
    means = [stage.mean.tobytes() for stage in stages if isinstance(stage, Normaliser)]
    return len(set(means)) < len(means)


def _sees_raw(agent: Agent, stated: bool | None) -> bool:
    core, known = core_of(agent), None
    if isinstance(core, CompiledAgent):
        known = True
    elif isinstance(core, PredictorAgent) and not isinstance(agent, WrappedAgent):
        space = core.view.observation_space
        if core.scaled_for or core.sees_candidates or is_raw_space(space):
            known = not core.scaled_for
        elif space is not None:
            raise InputError(
                f"{agent.name} was trained on neither the scaled observation nor the raw one. If "
                "it stacked frames, give frame_stack=. Give other wrappers of its training as "
                "make_agent(model, wrapper=...), and state raw="
            )
    if stated is None and known is None:
        raise InputError(
            f"nothing shows whether {agent.name} reads the scaled observation or the raw one. "
            "State raw=False or raw=True (--scaled or --raw), as its env was made"
        )
    if None not in (stated, known) and stated != known:
        raise InputError(f"{agent.name} reads the {'raw' if known else 'scaled'} observation only")
    return bool(known if stated is None else stated)


def _with_core(agent: Agent, core: Agent) -> Agent:
    return agent.around(_with_core(agent.agent, core)) if isinstance(agent, Delegate) else core


def _seeing_scaled(core: Agent, supply: Supply) -> Agent:
    space = supply.scaled_space
    if not isinstance(core, PredictorAgent):
        return PredictorAgent(core.name, core, TrainedView(space))
    view = core.view._replace(observation_space=space)
    return core if core.scaled_for else PredictorAgent(core.name, core.predictor, view)


def _drawing(core: Agent) -> Agent:
    if not isinstance(core, PredictorAgent) or "deterministic" not in core.caller.takes:
        raise InputError(f"{core.name} has no way to draw its actions, so leave deterministic on")
    twin = copy.copy(core)
    twin.caller = copy.copy(core.caller)
    twin.caller.deterministic = False
    return twin


class _AsTask(gym.Wrapper[Any, Any, Any, Any]):
    """Beneath an agent's own wrappers, it gives the observations and rewards of a task's env."""

    def __init__(self, env: gym.Env[Any, Any], supply: Supply, raw: bool) -> None:
        super().__init__(env)
        self._shown: Any = np.asarray
        self._divisor = supply.reference_cost(env.get_wrapper_attr("scenario"))
        if not raw:
            self.observation_space = supply.scaled_space
            self._shown = partial(scaled, space=self.observation_space)

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**arguments)
        return self._shown(observation), info

    def step(self, action: Any) -> Any:
        observation, reward, *rest = self.env.step(action)
        return self._shown(observation), float(reward) / self._divisor, *rest


def _digest_of(agent: Agent) -> str:
    """The same for a model and for its file, wherever that lies, and in any version of Python.

    It need not be complete, since a card is checked by running its agents.
    """
    core, scheduler = core_of(agent), scheduler_of(agent)
    around = agent.name.replace(core.name, "")  # a guard and its limits
    if isinstance(core, RuleAgent):
        code = _source_of(core.definition.function) if core.has_users_code else core.title
        return digest((around, code, repr(core.parameters()), core.seed))
    if isinstance(core, CompiledAgent):
        return digest((around, core.fingerprint().removeprefix(core.name)))
    stages = core.view.stages if isinstance(core, PredictorAgent) else ()
    if comes_from(scheduler, "stable_baselines3"):
        return digest((around, stages, *_numbers_in([getattr(scheduler, "policy", scheduler)])))
    options = list(scheduler.keywords.values()) if isinstance(scheduler, partial) else []
    scheduler = scheduler.func if isinstance(scheduler, partial) else scheduler
    held = [scheduler, *options, *getattr(scheduler, "__dict__", {}).values()]
    if inspect.isfunction(scheduler):
        reached = inspect.getclosurevars(scheduler)
        held += [*reached.nonlocals.values(), *reached.globals.values()]
    code = _source_of(scheduler if inspect.isroutine(scheduler) else type(scheduler))
    return digest((around, stages, code, *_numbers_in(held)))


def _source_of(code: Any) -> str:
    with suppress(OSError, TypeError):
        return inspect.getsource(code)
    return str(code.__name__)


def _numbers_in(values: list[Any]) -> Iterator[Any]:
    for value in values:
        if comes_from(value, "stable_baselines3"):
            value = getattr(value, "policy", value)
        if comes_from(value, "torch") and hasattr(value, "state_dict"):
            yield from _numbers_in(list(value.state_dict().values()))
        elif comes_from(value, "torch") and hasattr(value, "detach"):
            yield value.detach().cpu().double().numpy()
        elif type(value) in (bool, int, float) or (
            type(value) is np.ndarray and not value.dtype.hasobject
        ):
            yield value
