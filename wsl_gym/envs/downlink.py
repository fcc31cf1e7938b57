"""The single environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from wsl_gym.engine.cells import HOLD, RESTART, Truth, checked_actions
from wsl_gym.envs import arguments
from wsl_gym.envs.base import ASSIGNABLE, LaneEnv, exclusive
from wsl_gym.envs.observation import Observation
from wsl_gym.envs.rendering.frames import remembered, render_frame, undecided
from wsl_gym.errors import check_names
from wsl_gym.scenario.named import ScenarioLike

_PLAIN_INTEGERS = (int, np.int64)


class DownlinkEnv(LaneEnv, gym.Env[Observation, Any]):
    """A base station that serves one flow in each slot, while flows arrive and leave.

    This is `WSLDownlink-v0`. Make it with `gym.make`, which truncates an episode after
    `max_episode_steps`, 1,000 by default. Episodes start from an empty cell and never terminate.
    For one seed, arrivals, sizes, links and rates do not depend on the actions.

    An observation holds the cell's totals, then a row for each place; `wsl_gym.view` names the
    parts. An action is the row to serve, which sends min(queue, rate). The reward is minus the
    cost of the slot that the action leads to.

    To change the scenario, assign `env.unwrapped.scenario`, or one setting such as
    `env.unwrapped.load`, or call `env.set_wrapper_attr`. It applies from the next reset, and
    raises `InputError` at once if streams + `max_flows`, and so the spaces, would change.
    `env.spec` still describes the env as it was made. A wrapper keeps a plain `env.load = 0.7` to
    itself. Gymnasium's `SyncVectorEnv` and `AsyncVectorEnv` take `set_attr("load", 0.7)`, while
    SB3's `DummyVecEnv` and `SubprocVecEnv` need `env_method("set_wrapper_attr", "load", 0.7)`.

    It can be pickled or copied in mid-episode, and loaded from read-only memory. Threads that
    share it take turns, a whole call at a time. `gym.make(EnvSpec.from_json(env.spec.to_json()))`
    makes it again, whatever form the scenario took.

    Args:
        scenario: A `Scenario`, its dict, a name or a TOML path. None is the default scenario. A
            named scenario with no cap on flows gets a cap of 100.
        render_mode: "ansi" for text, "rgb_array" for a picture, or None.
        **settings: Any settings of `Scenario.replace`, such as `load` or `max_flows`.

    Raises:
        InputError: If the scenario has no cap on flows, or needs `WSLCell-v0` to show it.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("WSLDownlink-v0", load=0.5, max_flows=10)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> print(reward == -info["cost"], env.action_space)
        True Discrete(13)
    """

    metadata = arguments.METADATA.copy()

    def __init__(
        self, scenario: ScenarioLike = None, render_mode: str | None = None, **settings: Any
    ) -> None:
        self.render_mode = arguments.checked_render_mode(render_mode)
        lanes = self._lanes_of([arguments.make_cells(scenario, settings, 1, self.layout)])
        self.observation_space = self._space_of(lanes.rows)
        self.action_space = gym.spaces.Discrete(lanes.rows)
        self._started = False
        self._open(lanes)

    @exclusive
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode from an empty cell.

        Args:
            seed: Start this seed's first episode. None moves on to the last seed's next episode,
                or at the first reset takes a seed from the system.
            options: There are none, so any key raises `InputError`.

        Returns:
            The observation and the `info` of the first slot.
        """
        check_names(options or (), (), "reset option")
        if seed is not None or not self._started:
            seed = arguments.checked_seed(seed)
            super().reset(seed=seed)
            self._lanes.seed({0: seed})
        self._lanes.follow_plan([True])
        self._started, self._recent = True, ()
        return self._lanes.groups[0].cells.step_first(RESTART)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Serve a row, and move on to the next decision.

        Args:
            action: The row. An empty one wastes the slot, and sets `info["invalid_action"]`.

        Returns:
            The observation, the reward, False, whether the episode is truncated, and `info`. That
            holds `cost`, its parts `flows`, `long_queue` and `blocked`, the bits `sent`,
            `invalid_action` and `action_mask`.

        Raises:
            InputError: If the action is no integer, or lies outside the space.
        """
        lanes = self._lanes
        if type(action) not in _PLAIN_INTEGERS or not 0 <= action < lanes.rows:
            action = int(checked_actions(action, (), lanes.rows))
        with self._lock:  # as `exclusive` does, without the cost of its call
            if self.render_mode or not self._started:
                decision = self._look()[0], int(action), lanes.repeating_rows()[0]
                self._recent = remembered(self._recent, *decision)
            observation, info = lanes.groups[0].cells.step_first(action)
        return observation, -info["cost"], False, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Tell which actions serve a flow, as `info["action_mask"]` does.

        Returns:
            True for each row that holds a flow, or for row 0 alone in an empty cell.
        """
        return self._look()[1]["action_mask"]

    @exclusive
    def truth(self) -> Truth:
        """Tell what an oracle needs besides the observation: `agent.predict(obs, truth=...)`.

        Returns:
            The scenario, and each row's true class, mean SNR and size. Ask again after every
            step, since flows change rows as others leave.
        """
        return self._lanes.groups[0].cells.truth()

    def render(self) -> Any:
        """Show the slot of the last action as the agent saw it, with the served flow marked.

        Returns:
            A text, an RGB array or None, according to `render_mode`.
        """
        recent = self._recent or undecided(self._look()[0])
        return render_frame(self.render_mode, recent, self._lanes.visible_bits[0])

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Take every setting, even one that cannot be read back, lest a wrapper keep it."""
        force = force or name in ASSIGNABLE or name in self._fixed
        return super().set_wrapper_attr(name, value, force=force)

    @exclusive
    def _look(self) -> tuple[Observation, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("call reset() first")
        return self._lanes.groups[0].cells.step_first(HOLD)
