"""A native Stable-Baselines3 VecEnv over the engine."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from wsl_gym.agents.protocol import Agent
from wsl_gym.engine.cells import HOLD, RESTART, Outputs, checked_actions
from wsl_gym.envs import arguments
from wsl_gym.envs.base import ASSIGNABLE, LaneEnv, exclusive, setting_of
from wsl_gym.envs.cell import Limit, vector_limit
from wsl_gym.envs.observation import Observation
from wsl_gym.envs.rendering.frames import remembered, render_batch, undecided
from wsl_gym.errors import InputError, check_names, whole_number
from wsl_gym.limits import MAX_ENVS, MAX_PLACES
from wsl_gym.scenario.named import ScenarioLike
from wsl_gym.scenario.scenario import Scenario


class _Scenarios(list[Scenario]):
    """Refuses an assignment, which would be lost without a word."""

    def __setitem__(self, index: Any, value: Any) -> None:
        raise InputError("this list is a copy; use set_attr('scenario', value, indices)")


class DownlinkVecEnv(LaneEnv, VecEnv):
    """Many cells of WSLDownlink-v0 as one Stable-Baselines3 `VecEnv`, stepped in one call.

    Each cell is a *lane*. Without replicas, lane i equals a single env seeded `seed + i`.
    `set_attr("load", 0.7, indices)` changes a setting, or the whole `scenario`, from the next reset
    of those lanes on, and must leave their number of rows as it is.

    Args:
        num_envs: The lanes. It must be a multiple of the number of scenarios times `replicas`.
        scenario: Anything that `make_scenario` takes, or a list of such. A list shares the lanes
            equally, in order, and observations are padded to the widest.
        seed: The first lane's. None takes one from the system.
        max_episode_steps: The steps after which all lanes are truncated and reset. None or -1 is
            no limit.
        replicas: How many neighbouring lanes share a seed, and so meet the same traffic.
        full_info: Whether infos hold the action mask and the cost's parts. False is faster.
        render_mode: "ansi", "rgb_array" or None.
        **settings: Changes to every scenario, as `make_scenario` takes them.

    Examples:
        >>> from wsl_gym.sb3 import DownlinkVecEnv
        >>> envs = DownlinkVecEnv(4, ["light", "heavy"], seed=0)
        >>> len(envs.reset()), [scenario.name for scenario in envs.scenarios]
        (4, ['light', 'heavy'])
    """

    metadata = arguments.METADATA.copy()
    _fixed = (*LaneEnv._fixed, "num_envs", "replicas", "full_info", "scenarios")

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | Sequence[ScenarioLike] = None,
        *,
        seed: int | None = None,
        max_episode_steps: int | None = 1000,
        replicas: int = 1,
        full_info: bool = True,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        scenarios: Any = scenario if isinstance(scenario, list | tuple) else [scenario]
        num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.replicas = whole_number("replicas", replicas, 1, num_envs)
        if not scenarios or num_envs % (len(scenarios) * self.replicas):
            raise InputError(
                f"num_envs ({num_envs}) must be a multiple of the number of scenarios "
                f"({len(scenarios)}) times replicas ({self.replicas})"
            )
        each = num_envs // len(scenarios)
        lanes = self._lanes_of(
            arguments.make_cells(one, settings, each, self.layout) for one in scenarios
        )
        self._shares = len(scenarios)
        whole_number("num_envs × rows", num_envs * lanes.rows, 1, MAX_PLACES)
        self._time_limit = arguments.checked_time_limit(max_episode_steps)
        self._full_info = full_info
        self.render_mode = arguments.checked_render_mode(render_mode)
        super().__init__(num_envs, self._space_of(lanes.rows), gym.spaces.Discrete(lanes.rows))
        self._masks: NDArray[np.bool_] | None = None
        self._actions = np.full(num_envs, HOLD, np.int64)
        self._elapsed, self._returns = 0, np.zeros(num_envs)
        self._open(lanes)
        self.seed(seed)

    @property
    def scenarios(self) -> list[Scenario]:
        """One for each equal share of the lanes, or for each lane if `set_attr` split a share."""
        planned, each = self._lanes.planned, self.num_envs // self._shares
        firsts = planned[::each]
        whole = planned == [scenario for scenario in firsts for _ in range(each)]
        return _Scenarios(firsts if whole else planned)

    @exclusive
    def seed(self, seed: int | None = None) -> list[int | None]:
        """Takes effect at the next `reset`."""
        first = arguments.checked_seed(seed)
        self._seeds = [first + lane // self.replicas for lane in range(self.num_envs)]
        return self._seeds

    @exclusive
    def reset(self) -> Observation:
        for options in self._options:
            check_names(options, (), "reset option")
        if self._seeds[0] is not None:
            self._lanes.seed({lane: seed or 0 for lane, seed in enumerate(self._seeds)})
            self._reset_seeds()
        self._lanes.follow_plan([True] * self.num_envs)
        outputs = self._step_all(np.full(self.num_envs, RESTART, np.int64))
        self.reset_infos = self._infos(outputs)
        self._elapsed, self._returns, self._recent = 0, np.zeros(self.num_envs), ()
        return outputs.observation

    @exclusive
    def step(self, actions: NDArray[Any]) -> VecEnvStepReturn:
        return super().step(actions)

    @exclusive
    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = checked_actions(actions, (self.num_envs,), self._lanes.rows)

    @exclusive
    def step_wait(self) -> VecEnvStepReturn:
        if self.render_mode or self._masks is None:
            decision = self._look(), self._actions, self._lanes.repeating_rows()
            self._recent = remembered(self._recent, *decision)
        outputs = self._step_all(self._actions)
        observations, infos = outputs.observation, self._infos(outputs)
        self._elapsed += 1
        self._returns -= outputs.cost
        truncated = self._elapsed >= self._time_limit
        if truncated:
            for info, last, total in zip(infos, observations, self._returns.tolist(), strict=True):
                info["terminal_observation"] = last
                info["TimeLimit.truncated"] = True
                info["episode"] = {"r": total, "l": self._elapsed}
            observations = self.reset()
        rewards = (-outputs.cost).astype(np.float32)
        return observations, rewards, np.full(self.num_envs, truncated), infos

    def observe(self) -> Observation:
        """Observe the lanes again, without a step.

        Returns:
            The current observation of each lane.
        """
        return self._look()

    @exclusive
    def _look(self) -> Observation:
        if self._masks is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._step_all(np.full(self.num_envs, HOLD, np.int64)).observation

    @exclusive
    def actions_of(self, agents: Sequence[Agent], observations: Observation) -> NDArray[np.int64]:
        """Ask each scenario's own agent, oracle or not, what it would do now.

        Args:
            agents: One for each scenario, or one for each lane.
            observations: The current ones, of all lanes.

        Returns:
            An action for each lane.
        """
        if len(agents) not in (self._shares, self.num_envs):
            raise InputError(f"there are {len(agents)} agents for {self._shares} scenarios")
        actions, each = [], self.num_envs // len(agents)
        for index, agent in enumerate(agents):
            lanes = slice(index * each, (index + 1) * each)
            truth = self._lanes.truth(lanes) if agent.uses_truth else None
            actions.append(agent.predict(observations[lanes], truth=truth)[0])
        return np.concatenate(actions)

    def action_masks(self) -> NDArray[np.bool_]:
        """Give the masks that MaskablePPO asks for.

        Returns:
            For each lane and action, whether it is allowed. Every lane allows at least one.
        """
        if self._masks is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._masks.copy()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "set_wrapper_attr":  # how a DummyVecEnv reaches through wrappers
            name, value = args
            self.set_attr(name, value, indices)
            return [True for _ in self._get_indices(indices)]
        if method_name != "action_masks":
            raise AttributeError(
                f"the lanes have no method {method_name!r}, only action_masks and set_wrapper_attr"
            )
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ASSIGNABLE:
            planned = self._lanes.planned
            return [setting_of(planned[lane], attr_name) for lane in self._get_indices(indices)]
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name not in ASSIGNABLE:
            raise AttributeError(
                f"cannot set {attr_name!r}, only {', '.join(sorted(ASSIGNABLE))}; make a new env"
            )
        count = self.num_envs
        given = (whole_number("index", i, -count, count - 1) for i in self._get_indices(indices))
        lanes = {index % count for index in given}
        if len({lane // self.replicas for lane in lanes}) * self.replicas != len(lanes):
            raise InputError(f"replicas share their traffic, so set all {self.replicas} together")
        self._assign(attr_name, value, lanes)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        recent = self._recent or undecided(self._look())
        return render_batch(self.render_mode, recent, self._lanes.visible_bits)

    def render(self, mode: str | None = None) -> Any:
        return "\n".join(self.get_images()) if self.render_mode == "ansi" else super().render(mode)

    def close(self) -> None:
        """There is nothing to release."""

    def __setstate__(self, saved: dict[str, Any]) -> None:
        if "scenarios" in saved:  # pickled by release 0.1
            saved["_shares"] = len(saved.pop("scenarios"))
        super().__setstate__(saved)

    def _step_all(self, orders: NDArray[np.int64]) -> Outputs:
        outputs = self._lanes.step(orders)
        self._masks = outputs.action_mask.copy()
        return outputs

    def _infos(self, outputs: Outputs) -> list[dict[str, Any]]:
        if not self._full_info:
            return [{} for _ in range(self.num_envs)]
        columns = (outputs.action_mask, *(part.tolist() for part in outputs[2:]))
        keys = (*Outputs._fields[1:], "TimeLimit.truncated")
        lanes = zip(*columns, strict=True)
        return [dict(zip(keys, (*lane, False), strict=True)) for lane in lanes]


class CellVecEnv(DownlinkVecEnv):
    """`DownlinkVecEnv` for WSLCell-v0, in which a step gives out one resource block.

    An episode ends at the first of its two limits. With neither given, it lasts 1,000 slots.

    Args:
        *given: `num_envs` and `scenario`, as for `DownlinkVecEnv`.
        max_episode_slots: The limit in slots, of the first scenario. None or -1 is no limit.
        **settings: The keywords of `DownlinkVecEnv`, such as `max_episode_steps`.
    """

    wide = True
    _fixed = (*DownlinkVecEnv._fixed, "max_episode_slots")

    def __init__(self, *given: Any, max_episode_slots: Limit = ..., **settings: Any) -> None:
        super().__init__(*given, **settings)
        self._time_limit = vector_limit(max_episode_slots, settings, self.scenarios[0])
