"""The native vector environment."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from wsl_gym.engine.arrays import Flags
from wsl_gym.engine.cells import HOLD, INFO_KEYS, RESTART, Outputs, Truth, checked_actions
from wsl_gym.envs import arguments
from wsl_gym.envs.base import LaneEnv, exclusive
from wsl_gym.envs.observation import Observation
from wsl_gym.envs.rendering.frames import remembered, render_batch, undecided
from wsl_gym.envs.team import Team
from wsl_gym.errors import InputError, check_names, whole_number
from wsl_gym.scenario.named import ScenarioLike

MAX_THREADS = 256


class DownlinkVectorEnv(LaneEnv, VectorEnv[Observation, Any, Any]):
    """`num_envs` cells stepped in one call. Lane i equals a single env seeded `seed + i`.

    This is what `gym.make_vec("WSLDownlink-v0", n)` makes. Each lane is a `DownlinkEnv`, and the
    whole behaves as `SyncVectorEnv` does, in all three autoreset modes and with `reset_mask`.
    Assigning `envs.unwrapped.scenario`, or a setting such as `load`, applies from each lane's
    next reset, your own or an automatic one. It pickles and is shared as a single env is.

    Args:
        num_envs: The number of lanes.
        scenario: As for `DownlinkEnv`.
        max_episode_steps: The steps after which a lane is truncated. None or -1 is no limit.
        render_mode: "ansi", "rgb_array" or None.
        autoreset_mode: A `gymnasium.vector.AutoresetMode`, or its value.
        threads: How many threads share the lanes of a step. The numbers stay the same. It pays
            only with several hundred lanes, and a free core for each thread. The threads end when
            the env is closed or collected, and a forked child starts its own.
        **settings: Any settings of `Scenario.replace`, such as `load` or `max_flows`.

    Examples:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("WSLDownlink-v0", 4, load=0.5)
        >>> observations, infos = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, infos = envs.step([0, 1, 2, 0])
        >>> observations.shape, rewards.shape
        ((4, 308), (4,))
    """

    metadata = arguments.METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _fixed: ClassVar[tuple[str, ...]] = ("max_episode_steps", "num_envs", "threads")

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        max_episode_steps: int | None = 1000,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        **settings: Any,
    ) -> None:
        self.autoreset_mode = autoreset_mode
        self.render_mode = arguments.checked_render_mode(render_mode)
        self._time_limit = arguments.checked_time_limit(max_episode_steps)
        lanes = self._lanes_of([arguments.make_cells(scenario, settings, num_envs, self.layout)])
        self.num_envs = lanes.count
        self.threads = whole_number("threads", threads, 1, MAX_THREADS)
        self._team = Team(min(self.threads, self.num_envs))
        self.single_observation_space = self._space_of(lanes.rows)
        self.single_action_space = Discrete(lanes.rows)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._started = False
        # The step at which each lane is truncated. Most steps need only look at the earliest.
        self._ends = np.full(self.num_envs, self._time_limit, np.int64)
        self._steps, self._first_end = 0, self._time_limit
        self._every_lane = np.ones(self.num_envs, np.bool_)
        self._open(lanes)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When a truncated lane starts its next episode. It can be assigned."""
        return AutoresetMode(self.metadata["autoreset_mode"])

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        if not isinstance(mode, AutoresetMode):
            check_names([mode], [known.value for known in AutoresetMode], "autoreset_mode")
        self.metadata = {**self.metadata, "autoreset_mode": AutoresetMode(mode)}

    @exclusive
    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode in every lane, or in some.

        Args:
            seed: Lane i gets `seed + i`, or a list's entry i. With None, a lane moves on to its
                seed's next episode, or at the first reset takes a seed from the system.
            options: "reset_mask", a boolean for each lane, restarts only those flagged.

        Returns:
            The observations of all lanes, and the infos of those restarted.
        """
        chosen = self._reset_mask(options or {})
        seeds = {lane: s for lane, s in self._lane_seeds(seed).items() if chosen[lane]}
        self._lanes.seed(seeds)
        self._started, self._recent = True, ()
        outputs = self._restart(chosen)
        info = _info(outputs, chosen)
        for key in INFO_KEYS:
            info[key][~chosen] = 0
        return outputs.observation, info

    @exclusive
    def step(self, actions: Any) -> tuple[Observation, Any, Flags, Flags, dict[str, Any]]:
        """Serve a row in each lane.

        Args:
            actions: An integer row for each lane.

        Returns:
            What `DownlinkEnv.step` returns, as arrays over the lanes.

        Raises:
            InputError: If an action is no integer, or lies outside the space.
        """
        orders = checked_actions(actions, (self.num_envs,), self._lanes.rows)
        restarting = self._steps >= self._first_end
        if restarting:
            ended = self._ends <= self._steps
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded("reset the truncated lanes first, with options['reset_mask']")
            orders[ended] = RESTART
        if self.render_mode or not self._started:
            decision = self._look().observation, orders, self._lanes.repeating_rows()
            self._recent = remembered(self._recent, *decision)
        if restarting:
            self._lanes.follow_plan(ended)
        outputs = self._lanes.step(orders, self._team)
        rewards = -outputs.cost
        self._steps += 1
        if restarting:
            rewards[ended] = 0
            self._start_clocks(ended)
        truncated = self._ends <= self._steps
        info = _info(outputs, self._every_lane)
        if self._steps >= self._first_end and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info.update(self._restart_at_once(outputs, truncated))
        return outputs.observation, rewards, ~self._every_lane, truncated, info

    def action_masks(self) -> Flags:
        """Tell which actions serve a flow, as `infos["action_mask"]` does.

        Returns:
            [lane, row]: True where there is a flow, or for row 0 alone in an empty cell.
        """
        return self._look().action_mask

    @exclusive
    def truth(self) -> Truth:
        """Tell what an oracle needs besides the observations: `agent.predict(obs, truth=...)`.

        Returns:
            The scenario, and each row's true class and mean SNR. Ask again after every step,
            since flows change rows as others leave.

        Raises:
            InputError: While an assigned scenario has reached only some of the lanes.
        """
        return self._lanes.truth(slice(0, self.num_envs))

    def render(self) -> Any:
        """Show the slot of each lane's last action.

        Returns:
            A tuple with what `DownlinkEnv.render` gives for each lane.
        """
        recent = self._recent or undecided(self._look().observation)
        return render_batch(self.render_mode, recent, self._lanes.visible_bits)

    def close(self, **kwargs: Any) -> None:
        if hasattr(self, "_lanes"):  # older Gymnasiums also close an env whose constructor failed
            with self._lock:
                self._team.close()
        super().close(**kwargs)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        super().__setstate__({"threads": 1, **saved})  # release 0.1 had none
        self._team = Team(min(self.threads, self.num_envs))

    @exclusive
    def _look(self) -> Outputs:
        if not self._started:
            raise ResetNeeded("call reset() first")
        return self._lanes.step(np.full(self.num_envs, HOLD, np.int64), self._team)

    def _start_clocks(self, lanes: Flags) -> None:
        self._ends[lanes] = self._steps + self._time_limit
        self._first_end = int(self._ends.min())

    def _restart(self, lanes: Flags) -> Outputs:
        self._start_clocks(lanes)
        self._lanes.follow_plan(lanes)
        return self._lanes.step(np.where(lanes, np.int64(RESTART), HOLD), self._team)

    def _restart_at_once(self, outputs: Outputs, lanes: Flags) -> dict[str, Any]:
        """Put the new episodes' first slots into `outputs`, and return what they replace."""
        final = Outputs._make(np.zeros_like(part) for part in outputs)
        parts: Any = zip(final, outputs, self._restart(lanes), strict=True)
        for kept, part, fresh in parts:
            kept[lanes], part[lanes] = part[lanes], fresh[lanes]
        final_observations = np.full(self.num_envs, None)
        for lane in np.flatnonzero(lanes):
            final_observations[lane] = final.observation[lane]
        return {
            "final_obs": final_observations,
            "_final_obs": lanes.copy(),
            "final_info": _info(final, lanes),
            "_final_info": lanes.copy(),
        }

    def _reset_mask(self, options: dict[str, Any]) -> Flags:
        check_names(options, ["reset_mask"], "reset option")
        mask = np.array(options.get("reset_mask", self._every_lane))
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one True")
        if not self._started and not mask.all():
            raise ResetNeeded("reset every lane once before using reset_mask")
        return mask

    def _lane_seeds(self, seed: Any) -> dict[int, int]:
        """The lanes to seed afresh. The others go on to their seed's next episode."""
        if seed is None and self._started:
            return {}
        if np.ndim(seed) == 0:
            first = arguments.checked_seed(seed)
            super().reset(seed=first)
            return {lane: first + lane for lane in range(self.num_envs)}
        if len(seed) != self.num_envs:
            raise InputError(f"there are {len(seed)} seeds for {self.num_envs} envs")
        return {
            lane: arguments.checked_seed(each)
            for lane, each in enumerate(seed)
            if each is not None or not self._started
        }


_MASK_KEYS = tuple(f"_{key}" for key in INFO_KEYS)


def _info(outputs: Outputs, lanes: Flags) -> dict[str, Any]:
    info = dict(zip(INFO_KEYS, outputs[1:], strict=True))
    for key in _MASK_KEYS:
        info[key] = lanes.copy()
    return info
