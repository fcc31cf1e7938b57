"""What the three envs share: settings that can be assigned, a lock, and pickling."""

import copy
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import wraps
from typing import Any, ClassVar, TypeVar, cast

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Space

from wsl_gym.engine.cells import Cells
from wsl_gym.engine.layout import LAYOUTS, Layout
from wsl_gym.envs.arguments import capped_scenario, serialisable
from wsl_gym.envs.lanes import Lanes
from wsl_gym.envs.observation import observation_space
from wsl_gym.envs.rendering.scene import Decision
from wsl_gym.errors import InputError
from wsl_gym.scenario.scenario import SETTINGS, Scenario

Method = TypeVar("Method", bound=Callable[..., Any])
# A name is only a label, and libraries give envs names of their own.
ASSIGNABLE = frozenset({"scenario", *SETTINGS} - {"name"})


def exclusive(method: Method) -> Method:
    """One thread at a time: kernels release the GIL, and check no bounds."""

    @wraps(method)
    def locked(self: "LaneEnv", *arguments: Any, **keywords: Any) -> Any:
        with self._lock:
            return method(self, *arguments, **keywords)

    return cast(Method, locked)


class LaneEnv:
    """The base of every env. Assigning `scenario` or a setting applies from each lane's next reset.

    Attributes:
        scenario: What was last given or assigned. Each of its settings can be read too.
        wide: Whether its observations are those of WSLCell-v0. A subclass may set it.
    """

    scenario: Scenario
    wide = False
    # Arguments of the constructor that cannot be assigned later.
    _fixed: ClassVar[tuple[str, ...]] = ("max_episode_steps",)
    _recent: Sequence[Decision] = ()  # kept only for rendering

    @property
    def layout(self) -> Layout:
        """Which totals and columns the observation has."""
        return LAYOUTS[bool(self.wide)]

    def _lanes_of(self, batches: Iterable[Cells]) -> Lanes:
        return Lanes(batches)

    def _space_of(self, rows: int) -> Space[Any]:
        return observation_space(rows, self.layout)

    def _open(self, lanes: Lanes) -> None:
        """The last step of a constructor. Until then, every attribute is a plain one."""
        self._forget("scenario")
        self._lock = threading.RLock()
        self._lanes = lanes

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ASSIGNABLE and hasattr(self, "_lanes"):
            self._assign(name, value, range(self._lanes.count))
        elif name in self._fixed and hasattr(self, "_lanes"):
            raise InputError(f"{name} is fixed when an env is made, so make a new env")
        elif name == "spec" and isinstance(value, EnvSpec):  # gym.make assigns it
            super().__setattr__(name, serialisable(value))
        else:
            super().__setattr__(name, value)

    @exclusive
    def _assign(self, name: str, value: Any, lanes: Iterable[int]) -> None:
        planned = self._lanes.planned
        if name == "scenario":
            self._lanes.plan(dict.fromkeys(lanes, capped_scenario(value, {})))
        else:
            # Lanes share their scenarios, so each is changed once.
            before = {lane: planned[lane] for lane in lanes}
            distinct = {id(scenario): scenario for scenario in before.values()}
            after = {key: scenario.replace(**{name: value}) for key, scenario in distinct.items()}
            self._lanes.plan({lane: after[id(scenario)] for lane, scenario in before.items()})
        self._forget(name)

    def _forget(self, name: str) -> None:
        """Drop what a subclass stored under a setting's name, which would hide the setting."""
        with suppress(AttributeError):
            delattr(self, name)

    @exclusive
    def __getstate__(self) -> dict[str, Any]:
        """A snapshot, since another thread may step while this one pickles."""
        state = {**_with_own_arrays(vars(self)), "_lanes": copy.copy(self._lanes)}
        del state["_lock"]
        return state

    def __setstate__(self, saved: dict[str, Any]) -> None:
        state = _with_own_arrays(saved)  # they may lie in a read-only buffer or a mapped file
        if "_lanes" not in state:  # pickled by release 0.1
            groups = state.pop("_blocks", None) or [(None, state.pop("_cells"))]
            state["_lanes"] = Lanes(cells for _, cells in groups)
        lanes = state.pop("_lanes")
        vars(self).update(state)
        self._open(lanes)


def setting_of(scenario: Scenario, name: str) -> Any:
    return scenario if name == "scenario" else getattr(scenario, name)


class _Setting:
    """Reads back what was assigned. A `__getattr__` would slow every attribute of a step."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: LaneEnv | None, owner: type) -> Any:
        if env is None:
            return self
        planned = env._lanes.planned
        if planned.count(planned[0]) != len(planned):
            raise AttributeError(f"the lanes' scenarios differ; use get_attr({self._name!r})")
        return setting_of(planned[0], self._name)


for _name in sorted(ASSIGNABLE):
    setattr(LaneEnv, _name, _Setting(_name))


def _with_own_arrays(state: dict[str, Any]) -> dict[str, Any]:
    return {k: np.array(v) if isinstance(v, np.ndarray) else v for k, v in state.items()}
