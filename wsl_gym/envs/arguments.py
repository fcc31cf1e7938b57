"""The arguments that every form of the environment takes: checking them, and writing them out."""

import dataclasses
import json
import os
from enum import Enum
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from wsl_gym.engine.cells import Cells
from wsl_gym.engine.layout import DOWNLINK_V0, Layout, accepts_wide
from wsl_gym.errors import InputError, brief, check_keywords, check_names, whole_number
from wsl_gym.limits import MAX_ENVS, MAX_SEED
from wsl_gym.scenario.base import Description
from wsl_gym.scenario.named import ScenarioLike, make_scenario, scenario_names
from wsl_gym.scenario.scenario import SETTINGS, Scenario

RENDER_MODES = ["ansi", "rgb_array"]
RENDER_FPS = 10
METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}
# What stands in for "no cap" when a named scenario becomes an env.
NAMED_SCENARIO_CAP = 100


def capped_scenario(scenario: ScenarioLike, settings: dict[str, Any]) -> Scenario:
    resolved = make_scenario(scenario, **settings)
    if resolved.max_flows is None and "max_flows" not in settings and scenario in scenario_names():
        return resolved.replace(max_flows=NAMED_SCENARIO_CAP)
    return resolved


def required_cap(scenario: Scenario) -> int:
    if scenario.max_flows is None:
        raise InputError(
            "max_flows must be a number here, because an env has a fixed action space; "
            "wsl_gym.evaluate runs scenarios with no cap"
        )
    return scenario.max_flows


@accepts_wide
def check_shown(scenario: Scenario, layout: Layout) -> None:
    if scenario.cell_settings and layout == DOWNLINK_V0:
        raise InputError(
            f"the observation of WSLDownlink-v0 cannot show {' or '.join(scenario.cell_settings)}; "
            "use WSLCell-v0 (for Stable-Baselines3, CellVecEnv)"
        )


@accepts_wide
def make_cells(
    scenario: ScenarioLike, settings: dict[str, Any], num_envs: int, layout: Layout = DOWNLINK_V0
) -> Cells:
    check_keywords(settings, SETTINGS, "__init__")
    resolved = capped_scenario(scenario, settings)
    check_shown(resolved, layout)
    lanes = whole_number("num_envs", num_envs, 1, MAX_ENVS)
    return Cells(resolved, lanes, required_cap(resolved), layout)


def require_single(env: Any, wrapper: str, for_many: str) -> None:
    if not isinstance(env, gym.Env):
        raise InputError(
            f"{wrapper} wraps a single env, not {brief(env)}. For many, use {for_many}"
        )


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None:
        check_names([mode], RENDER_MODES, "render_mode")
    return mode


def checked_time_limit(max_episode_steps: int | None) -> int:
    """None, or Gymnasium's -1, is no limit."""
    if max_episode_steps is None or max_episode_steps == -1:
        return 2**62
    return whole_number("max_episode_steps", max_episode_steps, 1, 2**62)


def steps_in(max_episode_slots: int | None, scenario: Scenario) -> int:
    if max_episode_slots is None or max_episode_slots == -1:
        return checked_time_limit(None)
    return whole_number("max_episode_slots", max_episode_slots, 1, 2**52) * scenario.blocks


def checked_seed(seed: Any) -> int:
    """The seed, or one from the system's entropy in place of None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return whole_number("seed", seed, 0, MAX_SEED)


class ScenarioSpec(EnvSpec):
    """Can be written as JSON, as Minari does, whatever form the arguments took.

    It keeps them as they were given, and makes them plain data only to write them.
    """

    def to_json(self) -> str:
        kwargs = json.loads(json.dumps(self.kwargs, default=_plain))
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=kwargs))


def serialisable(spec: EnvSpec) -> EnvSpec:
    """A spec that is plain already stays an EnvSpec, and so equals what `from_json` returns."""
    try:
        json.dumps(spec.kwargs)
    except TypeError:
        fields = (field.name for field in dataclasses.fields(spec) if field.init)
        return ScenarioSpec(**{name: getattr(spec, name) for name in fields})
    return spec


def _plain(value: Any) -> Any:
    match value:
        case Description():
            return value.model_dump(mode="json")
        case os.PathLike():
            return os.path.abspath(value)  # a bare file name could pass for a scenario's name
        case Enum():
            return value.value
        case np.generic() | np.ndarray():
            return value.tolist()
    raise InputError(f"the env's argument {brief(value)} cannot be written as JSON")
