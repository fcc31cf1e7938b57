"""What every agent offers."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wsl_gym.engine.cells import Truth
from wsl_gym.envs.observation import Observation, as_batch
from wsl_gym.errors import InputError
from wsl_gym.scenario.scenario import Scenario


class Agent(ABC):
    """A scheduler with Stable-Baselines3's `predict`."""

    name: str
    # An oracle uses the flows' true classes, which observations hide.
    oracle: bool = False
    # The user's class and its options, if `make_agent` was given those.
    made_by: partial[Any] | None = None
    # The names of the options that the user gave a function or a class.
    given_options: tuple[str, ...] = ()
    # The attributes that it has kept from the same object with other parameters.
    learned_before: tuple[str, ...] = ()

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
        *,
        truth: Truth | None = None,
    ) -> tuple[NDArray[np.int64], None]:
        """The row to serve, for one observation (a 0-d array) or for each of a batch."""
        self.require_truth(truth)
        actions = self.choose(as_batch(observation), truth)
        return actions.reshape(np.shape(observation)[:-1]), None

    @abstractmethod
    def choose(self, observations: Observation, truth: Truth | None) -> NDArray[np.int64]:
        """A row for each observation of a batch."""

    def prepare(self, scenario: Scenario) -> None:  # noqa: B027
        """Called before a run. Refuse here a scenario that the agent cannot schedule."""

    def sees_wide(self, scenario: Scenario) -> bool:
        """Whether a run shows it the observations of WSLCell-v0."""
        return bool(scenario.cell_settings)

    def cautions(self, scenario: Scenario) -> list[str]:
        """Sentences to stand beside its score in this scenario."""
        sentence = (
            f"This agent kept its {', '.join(self.learned_before)} when its parameters were "
            "changed. If that was worked out from them, fit each variant yourself."
        )
        return [sentence] if self.learned_before else []

    def fingerprint(self) -> str:
        """Text that changes whenever its choices may. Its bare name says that there is none."""
        return self.name

    @property
    def uses_truth(self) -> bool:
        """Whether to pass `truth`. An agent that is no oracle takes only the cost weights of it."""
        return self.oracle

    def require_truth(self, truth: Truth | None) -> None:
        if self.oracle and truth is None:
            raise InputError(
                f"{self.name} is an oracle and needs more than the observation: "
                "call predict(obs, truth=env.unwrapped.truth()), or use wsl_gym.evaluate"
            )

    def __repr__(self) -> str:
        return f"<agent {self.name}>"


class Delegate(Agent):
    """An agent that leaves its choices to another, as a guard or a set of wrappers does."""

    agent: Agent

    def sees_wide(self, scenario: Scenario) -> bool:
        return self.agent.sees_wide(scenario)

    def cautions(self, scenario: Scenario) -> list[str]:
        return self.agent.cautions(scenario)

    def fingerprint(self) -> str:
        inner = self.agent.fingerprint()
        return self.name if inner == self.agent.name else f"{self.name} {inner}"

    @abstractmethod
    def around(self, agent: Agent) -> Agent:
        """The same guard or wrappers around another agent."""


def core_of(agent: Agent) -> Agent:
    """The agent inside any wrappers and guards."""
    return core_of(agent.agent) if isinstance(agent, Delegate) else agent
