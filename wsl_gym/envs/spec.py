"""An EnvSpec that can be written as JSON, as Minari does, whatever form its arguments took."""

import dataclasses
import json
import os
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.base import Description


class ScenarioSpec(EnvSpec):
    """Keeps the arguments as they were given, and makes them plain data only to write them."""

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
