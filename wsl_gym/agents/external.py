"""Adapters for schedulers written outside the package."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from wsl_gym.agents.protocol import Agent
from wsl_gym.engine.cells import Truth, allowed_actions, checked_actions
from wsl_gym.engine.observe import observation_size
from wsl_gym.envs.candidates import candidate_space, chosen_rows, find_candidates
from wsl_gym.envs.observation import Observation, row_count
from wsl_gym.errors import InputError
from wsl_gym.files import blamed_on
from wsl_gym.scenario.scenario import Scenario


class FunctionAgent(Agent):
    """A plain function from one observation to a row."""

    def __init__(self, name: str, function: Callable[[Observation], Any]) -> None:
        self.name, self.function = name, function

    def choose(self, observations: Observation, truth: Truth | None) -> NDArray[np.int64]:
        actions = [self.function(observation) for observation in observations]
        with blamed_on(f"agent {self.name}"):
            return checked_actions(actions, (len(observations),), row_count(observations))

    def fingerprint(self) -> str:
        return f"{self.name} {_digest(self.function)}"


class PredictorAgent(Agent):
    """Any object whose `predict` takes a batch, such as a Stable-Baselines3 model.

    It is given `deterministic=True`, `action_masks` and its own `state` if it names them. With
    `oracle = True` it is also given `truth`. A model trained on `CandidateFlows` is shown that
    wrapper's view.
    """

    def __init__(self, name: str, predictor: Any) -> None:
        self.name, self.predictor = name, predictor
        self.oracle = bool(getattr(predictor, "oracle", False))
        self._takes = set(inspect.signature(predictor.predict).parameters)
        self._space = getattr(predictor, "observation_space", None)
        self._sees_candidates = candidate_space() == self._space
        self._state: Any = None

    def prepare(self, scenario: Scenario) -> None:
        self._state = None
        if self._space is None or self._sees_candidates:
            return
        rows = len(scenario.streams) + (scenario.max_flows or 0)
        if scenario.max_flows is None or self._space.shape != (observation_size(rows),):
            raise InputError(
                f"agent {self.name} takes observations of shape {self._space.shape} only, so it "
                "needs the max_flows and the number of streams that it was trained with"
            )

    def choose(self, observations: Observation, truth: Truth | None) -> NDArray[np.int64]:
        if self._sees_candidates:
            features, rows = find_candidates(observations)
            return chosen_rows(rows, self._ask(features, {}))
        extras: dict[str, Any] = {"truth": truth} if self.oracle else {}
        if "action_masks" in self._takes:
            extras["action_masks"] = allowed_actions(observations)
        actions = self._ask(observations, extras)
        with blamed_on(f"agent {self.name}, given a batch of {len(observations)}"):
            return checked_actions(actions, (len(observations),), row_count(observations))

    def fingerprint(self) -> str:
        policy = getattr(self.predictor, "policy", None)
        if policy is not None and hasattr(policy, "parameters_to_vector"):
            return f"{self.name} {_digest(policy.parameters_to_vector())}"
        return f"{self.name} {_digest(self.predictor)}"

    def _ask(self, observations: Observation, extras: dict[str, Any]) -> Any:
        offered = {"deterministic": True, "state": self._state}
        extras.update({key: value for key, value in offered.items() if key in self._takes})
        answer = self.predictor.predict(observations, **extras)
        if isinstance(answer, tuple):
            answer, self._state = answer
        return answer


def _digest(scheduler: Any) -> str:
    """Of a scheduler's source code and of the data that it carries."""
    digest = hashlib.sha256()
    function = getattr(scheduler, "func", scheduler)  # inside a functools.partial
    try:
        code = function if inspect.isroutine(function) else type(function)
        digest.update(inspect.getsource(code).encode())
    except (OSError, TypeError):
        digest.update(getattr(getattr(function, "__code__", None), "co_code", b""))
    if inspect.isfunction(scheduler):
        used = inspect.getclosurevars(scheduler)
        values = {**used.globals, **used.nonlocals}
        data = [scheduler.__defaults__, scheduler.__kwdefaults__]
        data += [values[name] for name in sorted(values) if _is_data(values[name])]
        data += [constant for constant in scheduler.__code__.co_consts if _is_data(constant)]
    elif function is not scheduler:
        data = [scheduler.args, scheduler.keywords]
    else:
        data = [getattr(scheduler, "__dict__", scheduler)]
    for part in data:
        try:
            digest.update(cloudpickle.dumps(part))
        except (pickle.PicklingError, TypeError):
            digest.update(type(part).__name__.encode())
    return digest.hexdigest()[:16]


def _is_data(value: Any) -> bool:
    return isinstance(value, int | float | str | tuple | list | dict | np.ndarray | np.generic)
