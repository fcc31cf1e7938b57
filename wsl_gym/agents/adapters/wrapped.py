"""An agent together with the Gymnasium wrappers through which it acts."""

from collections import deque
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from wsl_gym.agents.adapters.functions_and_models import FunctionAgent, PredictorAgent
from wsl_gym.agents.protocol import Agent, Delegate
from wsl_gym.engine.cells import Truth
from wsl_gym.engine.layout import Cell
from wsl_gym.envs.downlink import DownlinkEnv
from wsl_gym.envs.observation import Observation
from wsl_gym.errors import InputError, brief
from wsl_gym.limits import MAX_FLOWS
from wsl_gym.scenario.scenario import Scenario

Wrapper = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]


class RecordingEnv(DownlinkEnv):
    """A real env that notes the row served in each slot, whatever its wrappers do."""

    def __init__(self, scenario: Scenario, seed: int, flow_limit: int, wide: bool) -> None:
        self.wide = wide or bool(scenario.cell_settings)
        # An env needs a cap, so the flow limit stands in where the scenario has none.
        self._uncapped = scenario.max_flows is None
        given = scenario.replace(max_flows=flow_limit) if self._uncapped else scenario
        super().__init__(given)
        self.served: deque[int] = deque()
        self.first_observation: Any = None
        self._given, self._run_seed, self._under_way = given, seed, False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        if self._under_way:
            raise InputError("a wrapper reset the env in mid-run, but a run is one long episode")
        # Whatever seed a wrapper passes on or drops, the traffic is that of the run's seed.
        observation, info = super().reset(seed=self._run_seed, options=options)
        self.check_scenario()
        self.first_observation = self._as_in_the_run(observation).copy()
        return observation, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        self.served.append(int(action))
        self._under_way = True
        return self._as_in_the_run(observation), reward, terminated, truncated, info

    def check_scenario(self) -> None:
        if self.scenario != self._given:
            raise InputError("a wrapper changed the scenario; pass it as scenario= instead")

    def _as_in_the_run(self, observation: Observation) -> Observation:
        if self._uncapped:
            observation[Cell._fields.index("free_places")] = MAX_FLOWS
        return observation


class WrappedAgent(Delegate):
    """What `make_agent(agent, wrapper=...)` gives. A wrapper added later lies nearer the env."""

    def __init__(self, agent: Agent, wrapper: Wrapper) -> None:
        if not callable(wrapper):
            raise InputError(
                "wrapper must be a function or a class that wraps an env, such as "
                f"lambda env: MyWrapper(env), not {brief(wrapper)}"
            )
        self.name, self.oracle = agent.name, agent.oracle
        self.agent: Agent = agent.agent if isinstance(agent, WrappedAgent) else agent
        outer = agent.wrappers if isinstance(agent, WrappedAgent) else ()
        self.wrappers: tuple[Wrapper, ...] = (wrapper, *outer)

    def around(self, agent: Agent) -> Agent:
        for wrapper in reversed(self.wrappers):
            agent = WrappedAgent(agent, wrapper)
        return agent

    def fingerprint(self) -> str:
        return self.name  # nothing shows that its wrappers are unchanged

    def make_env(self, scenario: Scenario, seed: int, flow_limit: int) -> gym.Env[Any, Any]:
        env: gym.Env[Any, Any] = RecordingEnv(scenario, seed, flow_limit, self.sees_wide(scenario))
        for wrapper in self.wrappers:
            inner, env = env, wrapper(env)
            if not isinstance(env, gym.Env) or env.unwrapped is not inner.unwrapped:
                raise InputError(
                    f"wrapper must return a Gymnasium wrapper of the env that it is given, not "
                    f"{brief(env)}"
                )
        return env

    def prepare(self, scenario: Scenario) -> None:
        if not isinstance(self.agent, PredictorAgent):
            self.agent.prepare(scenario)
        if scenario.max_flows is not None:  # or else the spaces depend on the run's flow limit
            with self.make_env(scenario, 0, scenario.max_flows) as env:
                self.prepare_through(env)

    def prepare_through(self, env: gym.Env[Any, Any]) -> None:
        """Refuse a view that the agent cannot read."""
        raw = env.unwrapped
        if isinstance(self.agent, PredictorAgent):
            self.agent.prepare_through(env)
        elif reads_rows(self.agent) and (
            env.observation_space != raw.observation_space or env.action_space != raw.action_space
        ):
            raise InputError(
                f"agent {self.name} needs the env's own observations and actions, and the wrapper "
                "changes their spaces. To wrap only some agents, leave wrapper= out and list "
                "make_agent(model, wrapper=...) among them"
            )

    def choose(self, observations: Observation, truth: Truth | None) -> NDArray[np.int64]:
        raise InputError(
            f"agent {self.name} acts through wrappers, which need an env: use evaluate, compare "
            "or sweep, or wrap your own env and call the agent without wrapper="
        )


def reads_rows(agent: Agent) -> bool:
    """Whether it decides in `choose`, as the built-ins do, which is given raw observations."""
    return not isinstance(agent, FunctionAgent) and type(agent).predict is Agent.predict
