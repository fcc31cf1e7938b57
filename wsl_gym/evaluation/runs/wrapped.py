"""A run whose agent acts through the user's Gymnasium wrappers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wsl_gym.agents.adapters.wrapped import WrappedAgent
from wsl_gym.errors import InputError
from wsl_gym.evaluation.runs.batched import SLOTS_PER_REPORT, play_actions
from wsl_gym.evaluation.runs.run import Run
from wsl_gym.evaluation.runs.wrapped_choices import Chooser
from wsl_gym.scenario.scenario import Scenario

_MOST_STEPS_IN_A_SLOT = 1000


class WrappedRun(Run):
    """Each seed has a wrapped env, and the rows served in it are played again in the run's cell.

    Traffic follows from the seed, so the two stay alike. The figures are thus counted slot by
    slot as in any run, however many slots a wrapper's step takes and whatever it reports.
    """

    def __init__(
        self, agent: WrappedAgent, scenario: Scenario, seeds: Sequence[int], flow_limit: int
    ) -> None:
        super().__init__(scenario, seeds, flow_limit)
        self._envs: list[Any] = [agent.make_env(scenario, seed, flow_limit) for seed in seeds]
        agent.prepare_through(self._envs[0])
        self._observations = [
            _start(env, seed) for env, seed in zip(self._envs, seeds, strict=True)
        ]
        self._served = [env.unwrapped.served for env in self._envs]
        self._choose = Chooser(agent.agent, self._envs, seeds, self._observations)

    def close(self) -> None:
        for env in self._envs:
            env.close()

    def _advance(self, most: int) -> int:
        slots = min(most, SLOTS_PER_REPORT)
        for slot in range(slots):
            running = np.flatnonzero(self.tally.totals["stopped"] == 0).tolist()
            if not running:
                return slot
            for _ in range(self.cells.scenario.blocks):
                self._decide_next(running)
                rows = np.zeros(self.cells.lanes, np.int64)
                rows[running] = [self._served[lane].popleft() for lane in running]
                play_actions(self, rows)
        for env in self._envs:
            env.unwrapped.check_scenario()
        return slots

    def _decide_next(self, running: list[int]) -> None:
        for _ in range(_MOST_STEPS_IN_A_SLOT):
            if all(self._served[lane] for lane in running):
                return
            actions = self._choose(self._observations)
            for lane in running:
                observation, _, terminated, truncated, _ = self._envs[lane].step(actions[lane])
                if terminated or truncated:
                    raise InputError(
                        "a wrapper ended the episode, but a run is one long episode; "
                        "leave out TimeLimit and the like"
                    )
                self._observations[lane] = observation
        raise InputError(f"{_MOST_STEPS_IN_A_SLOT} steps of the wrapper did not step the env")


def _start(env: Any, seed: int) -> Any:
    """Seed all that a wrapper may draw from, each with its own stream, and reset."""
    layer, spaces = env, []
    while layer is not None:
        spaces += [layer.action_space, layer.observation_space]
        layer = vars(layer).get("env")
    streams = np.random.SeedSequence(seed).generate_state(len(spaces)).tolist()
    for space, stream in zip(spaces, streams, strict=True):
        space.seed(stream)
    return env.reset(seed=seed)[0]
