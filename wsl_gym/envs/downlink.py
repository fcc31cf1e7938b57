"""The single environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from wsl_gym.engine.cells import HOLD, RESTART, Truth, checked_actions
from wsl_gym.envs import arguments
from wsl_gym.envs.base import ASSIGNABLE, LaneEnv, exclusive
from wsl_gym.envs.lanes import Lanes
from wsl_gym.envs.observation import Observation, observation_space
from wsl_gym.envs.rendering.frames import remembered, render_frame, undecided
from wsl_gym.envs.rendering.scene import Decision
from wsl_gym.errors import check_names
from wsl_gym.scenario.named import ScenarioLike

_PLAIN_INTEGERS = (int, np.int64)


class DownlinkEnv(LaneEnv, gym.Env[Observation, Any]):
    """A base station that serves one flow in each slot, while flows arrive and leave.

    Arguments: `scenario` (a Scenario, its dict, a name or a TOML path), and any setting of
    `Scenario.replace`, such as `arrival_rate`, `load` or `max_flows`. Assigning one of them to
    the unwrapped env applies from the next reset, and raises if the spaces would change.

    Observation: cell totals, then a row for each place: streams, then short flows from oldest
    to youngest, then zeros. `wsl_gym.view` names the parts.

    Action: the row to serve. It sends min(queue, rate). An empty row wastes the slot and sets
    `info["invalid_action"]`; an index outside the space raises. `action_masks()` and
    `info["action_mask"]` allow the rows that hold a flow, or row 0 of an empty cell.

    Reward: minus the cost of the slot that the action leads to. `info` holds `cost`, its parts
    `flows`, `long_queue` and `blocked`, and the bits `sent`.

    Episodes start from an empty cell, never terminate, and are truncated by the time limit. For
    one seed, arrivals, sizes, links and rates do not depend on the actions.
    """

    metadata = {  # noqa: RUF012
        "render_modes": arguments.RENDER_MODES,
        "render_fps": arguments.RENDER_FPS,
    }
    _recent: Sequence[Decision] = ()  # kept only for rendering

    def __init__(
        self, scenario: ScenarioLike = None, render_mode: str | None = None, **settings: Any
    ) -> None:
        self.render_mode = arguments.checked_render_mode(render_mode)
        lanes = Lanes([arguments.make_cells(scenario, settings, 1, self.layout)])
        self.observation_space = observation_space(lanes.rows, self.layout)
        self.action_space = gym.spaces.Discrete(lanes.rows)
        self._started = False
        self._open(lanes)

    @exclusive
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        check_names(options or (), (), "reset option")
        if seed is not None or not self._started:
            seed = arguments.checked_seed(seed)
            super().reset(seed=seed)
            self._lanes.seed({0: seed})
        self._lanes.follow_plan([True])
        self._started, self._recent = True, ()
        return self._lanes.groups[0].cells.step_first(RESTART)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        lanes = self._lanes
        if type(action) not in _PLAIN_INTEGERS or not 0 <= action < lanes.rows:
            action = int(checked_actions(action, (), lanes.rows))
        with self._lock:  # as `exclusive` does, without the cost of its call
            if self.render_mode or not self._started:
                self._recent = remembered(self._recent, self._look()[0], int(action))
            observation, info = lanes.groups[0].cells.step_first(action)
        return observation, -info["cost"], False, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        return self._look()[1]["action_mask"]

    @exclusive
    def truth(self) -> Truth:
        """What an oracle needs besides the observation: `agent.predict(obs, truth=...)`."""
        return self._lanes.groups[0].cells.truth()

    def render(self) -> Any:
        """The slot of the last action, as the agent saw it, with the served flow marked."""
        return render_frame(self.render_mode, self._recent or undecided(self._look()[0]))

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Take every setting, even one that cannot be read back, lest a wrapper keep it."""
        force = force or name in ASSIGNABLE or name in self._fixed
        return super().set_wrapper_attr(name, value, force=force)

    @exclusive
    def _look(self) -> tuple[Observation, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("call reset() first")
        return self._lanes.groups[0].cells.step_first(HOLD)
