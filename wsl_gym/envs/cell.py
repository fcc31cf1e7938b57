"""WSLCell-v0: the environment with every setting, and the two limits on its episodes."""

import inspect
import traceback
from types import EllipsisType
from typing import Any

import gymnasium as gym

from wsl_gym.envs.arguments import checked_time_limit, steps_in
from wsl_gym.envs.downlink import DownlinkEnv
from wsl_gym.envs.observation import Observation
from wsl_gym.envs.vector import DownlinkVectorEnv
from wsl_gym.scenario.named import ScenarioLike
from wsl_gym.scenario.scenario import Scenario

Limit = int | EllipsisType | None  # ... is a limit that was not given
DEFAULT_SLOTS = 1000


def vector_limit(slots: Limit, settings: dict[str, Any], scenario: Scenario) -> int:
    """In steps, for a vector env, which finds `max_episode_steps` among its `settings`."""
    steps = settings.get("max_episode_steps")
    if steps is None and "max_episode_steps" in settings and slots is ...:
        slots = None  # alone, it has always meant an endless episode here
    return min(checked_time_limit(steps), _steps_allowed(slots, steps, scenario))


def _steps_allowed(slots: Limit, steps: int | None, scenario: Scenario) -> int:
    """By the limit in slots. Under `gym.make`, Gymnasium's own wrapper applies that in steps."""
    if slots is ...:
        slots = DEFAULT_SLOTS if steps is None else None
    return steps_in(slots, scenario)


def _steps_asked_of_make() -> int | None:
    """`gym.make` keeps its `max_episode_steps` from the env, so it is read from that call.

    Gymnasium has no other way: a registered wrapper that could look rules out the native vector
    env. Only `make`'s public arguments are read.
    """
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code is gym.make.__code__:
            asked, spec = frame.f_locals["max_episode_steps"], frame.f_locals["id"]
            return getattr(spec, "max_episode_steps", None) if asked is None else asked
    return None


class CellEnv(DownlinkEnv):
    """`DownlinkEnv` with class weights, deadlines and a carrier. This is `WSLCell-v0`.

    It takes every scenario that has a cap on flows, and its observation has more totals and
    columns. A step assigns one block. The step that ends a slot is rewarded with minus the next
    slot's cost, and the others with 0.

    An episode is truncated after `max_episode_slots` or `gym.make`'s `max_episode_steps`,
    whichever comes first, and after 1,000 slots if neither is given.

    Args:
        scenario: As for `DownlinkEnv`. An assigned one must have the same number of blocks.
        render_mode: "ansi" for text, "rgb_array" for a picture, or None.
        max_episode_slots: The slots after which an episode is truncated. None or -1 is no limit.
        **settings: Any settings of `Scenario.replace`, such as `load` or `blocks`.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("WSLCell-v0", blocks=2, max_episode_slots=1)
        >>> observation, info = env.reset(seed=0)
        >>> [env.step(0)[3] for block in range(2)]
        [False, True]
    """

    wide = True
    _fixed = (*DownlinkEnv._fixed, "max_episode_slots")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        render_mode: str | None = None,
        max_episode_slots: Limit = ...,
        **settings: Any,
    ) -> None:
        super().__init__(scenario, render_mode, **settings)
        self._time_limit = _steps_allowed(max_episode_slots, _steps_asked_of_make(), self.scenario)
        self._steps = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        with self._lock:
            answer = super().reset(seed=seed, options=options)
            self._steps = 0
        return answer

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        with self._lock:
            observation, reward, _, _, info = super().step(action)
            self._steps += 1
            return observation, reward, False, self._steps >= self._time_limit, info


class CellVectorEnv(DownlinkVectorEnv):
    """`DownlinkVectorEnv` with a `CellEnv` in each lane, as `gym.make_vec` makes it.

    An episode ends after `max_episode_slots` or `max_episode_steps`, whichever comes first, and
    after 1,000 slots if neither is given. For either, None or -1 is no limit.

    Args:
        num_envs: The number of lanes.
        scenario: As for `CellEnv`.
        max_episode_slots: The slots after which a lane is truncated.
        **settings: The other arguments of `DownlinkVectorEnv`, and the scenario's settings.
    """

    wide = True
    _fixed = (*DownlinkVectorEnv._fixed, "max_episode_slots")

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        max_episode_slots: Limit = ...,
        **settings: Any,
    ) -> None:
        super().__init__(num_envs, scenario, **settings)
        self._time_limit = vector_limit(max_episode_slots, settings, self.scenario)
