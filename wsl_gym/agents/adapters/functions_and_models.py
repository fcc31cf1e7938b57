"""A user's function of the observation, or an object with `predict`, as an agent."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from wsl_gym.agents.adapters.user_modules import signature_of
from wsl_gym.agents.adapters.views import Normaliser, TrainedView, is_raw_space
from wsl_gym.agents.digest import digest
from wsl_gym.agents.protocol import Agent
from wsl_gym.engine.cells import Truth, allowed_actions, checked_actions
from wsl_gym.engine.layout import CELL_V0, DOWNLINK_V0, layout_of
from wsl_gym.envs.observation import Observation, as_batch, observation_space, row_count
from wsl_gym.envs.scaling import scaled, scaled_space, task_scaled_for
from wsl_gym.envs.wrappers import candidates
from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.scenario import Scenario

# What a `predict` with **kwargs is given, if it overrides none that says more.
_STANDARD = {"state", "episode_start", "deterministic"}


class Caller:
    """Hands a recurrent predictor its own state back, and tells it when an episode starts."""

    deterministic = True

    def __init__(self, predictor: Any) -> None:
        self._predictor = predictor
        self.takes = _keywords(predictor)
        self.restart()

    def restart(self) -> None:
        self.state: Any = None
        self._lanes: int | None = 0

    def starts(self, lanes: int) -> Any:
        """The lanes whose episode begins with the next call: all at first, and then none."""
        return (np.zeros if self._lanes in (lanes, None) else np.ones)(lanes, np.bool_)

    def __call__(self, observations: Any, starts: Any, **offered: Any) -> Any:
        if self.state is not None and starts.all():
            self.state = None
        self._lanes = len(starts)
        usual = {"deterministic": self.deterministic, "state": self.state, "episode_start": starts}
        offered = usual | offered
        arguments = {key: offered[key] for key in self.takes if key in offered}
        answer = self._predictor.predict(observations, **arguments)
        if isinstance(answer, tuple):
            answer, self.state = answer
        return answer


class FunctionAgent(Agent):
    """A plain function from one observation to a row."""

    def __init__(self, name: str, function: Callable[[Observation], Any]) -> None:
        self.name, self.function = name, function

    def choose(self, observations: Observation, truth: Truth | None) -> NDArray[np.int64]:
        if len(observations) != 1:
            return _checked_rows(self, list(map(self.function, observations)), observations)
        # Each seed runs by itself, and NumPy's checks of one row cost as much as a short function.
        row = self.function(observations[0])
        if type(row) in (int, np.int64) and 0 <= row < row_count(observations):
            return np.array([row], np.int64)
        return _checked_rows(self, [row], observations)

    def fingerprint(self) -> str:
        return _own_fingerprint(self, self.function)


class PredictorAgent(Agent):
    """Any object whose `predict` takes a batch, such as a Stable-Baselines3 model.

    It is given `deterministic`, `action_masks`, `episode_start` and its own `state` if it names
    them. With `oracle = True` it is also given `truth`. It is shown the view that it was trained
    on: candidates or scaled, normalised or stacked. `deciding_part` is the digest of its file, if
    any.
    """

    scaled_for: str | None = None  # the task whose scaled observation it reads

    def __init__(
        self, name: str, predictor: Any, view: TrainedView, deciding_part: Any = None
    ) -> None:
        self._deciding_part = deciding_part
        self.name, self.predictor, self.view = name, predictor, view
        self.oracle = bool(getattr(predictor, "oracle", False))
        self.caller = Caller(predictor)
        self.sees_candidates = candidates.candidate_space() == view.observation_space
        self.scaled_for = task_scaled_for(view.observation_space)
        self._stacks: dict[int, Any] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_takes" in state:  # pickled by release 0.1
            view = TrainedView(state["_space"], checked=False)
            PredictorAgent.__init__(self, state["name"], state["predictor"], view)
            if state["_state"] is not None:  # it goes on, with however many lanes come next
                self.caller.state, self.caller._lanes = state["_state"], None
        else:
            vars(self).update(state)

    def prepare(self, scenario: Scenario) -> None:
        self.caller.restart()
        self.view.check_wrappers(self.name, ())
        spaces: tuple[Any, Any] = None, None
        if self.sees_candidates:
            spaces = candidates.candidate_space(), gym.spaces.Discrete(candidates.CANDIDATES)
        elif scenario.max_flows is not None:
            rows = len(scenario.streams) + scenario.max_flows
            layout = CELL_V0 if self.sees_wide(scenario) else DOWNLINK_V0
            space_of = (
                partial(scaled_space, self.scaled_for) if self.scaled_for else observation_space
            )
            spaces = space_of(rows, layout), gym.spaces.Discrete(rows)
        self.view.check_spaces(self.name, *spaces)

    def sees_wide(self, scenario: Scenario) -> bool:
        space = self.view.observation_space
        if self.scaled_for or is_raw_space(space):
            return layout_of(space.shape[-1]) == CELL_V0
        return super().sees_wide(scenario)

    def prepare_through(self, env: gym.Env[Any, Any]) -> None:
        """`prepare`, for a run in which the agent acts on this wrapped env."""
        self.caller.restart()
        self.view.check_wrapped(self.name, env)
        if self.scaled_for and is_raw_space(env.observation_space):
            raise InputError(
                f"agent {self.name} reads a task's scaled observation, which no wrapper of a plain "
                "env gives. Leave out wrapper=, or use wsl_gym.score(agent, raw=False)"
            )
        if self.sees_candidates and is_raw_space(env.observation_space):
            if env.action_space != env.unwrapped.action_space:
                raise InputError(f"agent {self.name} chooses rows, not {env.action_space}")
            self.view.check_spaces(
                self.name, candidates.candidate_space(), gym.spaces.Discrete(candidates.CANDIDATES)
            )
        else:
            self.view.check_spaces(self.name, env.observation_space, env.action_space)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
        *,
        truth: Truth | None = None,
    ) -> tuple[NDArray[np.int64], Any]:
        """With no `state`, it goes on from its last call, unless `episode_start` says otherwise."""
        self.require_truth(truth)
        batch = as_batch(observation)
        offered: dict[str, Any] = {"deterministic": deterministic}
        starts = self.caller.starts(len(batch))
        if state is not None:
            offered["state"], starts = state, np.zeros(len(batch), np.bool_)
        if episode_start is not None:
            starts = np.asarray(episode_start, np.bool_).reshape(-1)
            if len(starts) != len(batch):
                raise InputError(f"episode_start has {len(starts)} flags for {len(batch)} lanes")
        if action_masks is not None:
            offered["action_masks"] = np.atleast_2d(action_masks)
        actions = self._choose_rows(batch, starts, truth, offered)
        return actions.reshape(np.shape(observation)[:-1]), self.caller.state

    def choose(
        self, observations: Observation, truth: Truth | None, masks: Any = None
    ) -> NDArray[np.int64]:
        offered = {} if masks is None else {"action_masks": masks}
        starts = self.caller.starts(len(observations))
        return self._choose_rows(observations, starts, truth, offered)

    def ask(self, shown: Any, starts: Any, truth: Truth | None, **offered: Any) -> Any:
        """The predictor's own actions, for a batch of the view beneath its stages."""
        for index, stage in enumerate(self.view.stages):
            if isinstance(stage, Normaliser):
                shown = stage.apply(shown)
            else:
                shown = self._stacks[index] = stage.push(self._stacks.get(index), shown, starts)
        if self.oracle:
            self.caller.takes.add("truth")
            offered["truth"] = truth
        return self.caller(shown, starts, **offered)

    def fingerprint(self) -> str:
        view = (self.view.stages, self.sees_candidates)
        if isinstance(self._deciding_part, str):
            return f"{self.name} {digest((self._deciding_part, view))}"
        return _own_fingerprint(self, self.predictor, view)

    def _choose_rows(
        self, batch: Observation, starts: Any, truth: Truth | None, offered: dict[str, Any]
    ) -> NDArray[np.int64]:
        if self.sees_candidates:
            features, rows = candidates.find_candidates(batch)
            offered["action_masks"] = np.ones(rows.shape, np.bool_)
            return candidates.chosen_rows(rows, self.ask(features, starts, truth, **offered))
        if "action_masks" in self.caller.takes and "action_masks" not in offered:
            offered["action_masks"] = allowed_actions(batch)
        shown = scaled(batch, self.view.observation_space) if self.scaled_for else batch
        return _checked_rows(self, self.ask(shown, starts, truth, **offered), batch)


def _checked_rows(agent: Agent, actions: Any, batch: Observation) -> NDArray[np.int64]:
    try:
        return checked_actions(actions, (len(batch),), row_count(batch))
    except InputError as error:  # `blamed_on` would cost a microsecond a slot
        given = f", given a batch of {len(batch)}" * isinstance(agent, PredictorAgent)
        raise InputError(f"agent {agent.name}{given}: {error}") from None


def _own_fingerprint(agent: Agent, scheduler: Any, given: Any = None) -> str:
    """The scheduler's own word for what it is, with the view or the options that it is given."""
    if isinstance(scheduler, partial):
        scheduler, given = scheduler.func, (scheduler.args, scheduler.keywords)
    if not callable(getattr(scheduler, "fingerprint", None)):
        return agent.name
    if not isinstance(text := scheduler.fingerprint(), str):
        raise InputError(f"the fingerprint() of {agent.name} must return text, not {brief(text)}")
    return f"{agent.name} {digest((text, given))}"


def _keywords(predictor: Any) -> set[str]:
    """A `predict` with **kwargs is taken to pass them on to the one that it overrides."""
    inherited = [cls.predict for cls in type(predictor).__mro__ if "predict" in vars(cls)]  # type: ignore[attr-defined]
    names: set[str] = set()
    for predict in (predictor.predict, *inherited):
        parameters = signature_of(predict)
        names.update(parameters)
        if all(p.kind is not p.VAR_KEYWORD for p in parameters.values()):
            return names
    return names | _STANDARD
