"""A scheduler frozen as it is now, of which any process can make fresh copies."""

import functools
import io
import pickle
import random
import sys
import threading
import types
from collections.abc import Callable, MappingView
from typing import Any

import cloudpickle
import numpy as np

from wsl_gym.agents.adapters.user_modules import comes_from, is_library, search_also
from wsl_gym.providers import provider

_registering = threading.RLock()  # cloudpickle has one registry for all threads


class Snapshot:
    """The user's own code is copied too, since its globals and classes may hold state.

    Copies share each value that `shared` picks, and such a snapshot serves this process only.
    `unties` says that some parts which change together would not do so in a copy.
    """

    def __init__(self, scheduler: Any, shared: Callable[[Any], bool] | None = None) -> None:
        self._search_path, self._shared = list(sys.path), dict[int, Any]()
        with _registering:
            content, before = io.BytesIO(), cloudpickle.list_registry_pickle_by_value()
            pickler = _Pickler(content, shared, self._shared)
            try:
                pickler.dump(scheduler)
            finally:
                for name in cloudpickle.list_registry_pickle_by_value() - before:
                    cloudpickle.unregister_pickle_by_value(sys.modules[name])
        self.content, self.unties = content.getvalue(), pickler.unties

    def restore(self, replace: Callable[[Any], Any] = lambda shared: shared) -> Any:
        """A copy, in which each shared value is what `replace` makes of it."""
        search_also(*self._search_path)  # a worker may be older than the import that added one
        shared = self._shared

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: int) -> Any:
                return replace(shared[key])

        return Unpickler(io.BytesIO(self.content)).load()


class _EmptyModule:
    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return types.ModuleType, (self.name,)


class _Globals(dict[str, Any]):
    """Loads as the globals of its module, which the module and its functions go on sharing."""

    def __init__(self, name: str) -> None:
        self.module = _EmptyModule(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self.module,), None, None, iter(self.items())


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: Any, is_shared: Any, shared: dict[int, Any]) -> None:
        super().__init__(file)
        self._is_shared, self._shared = is_shared, shared
        self._addresses: set[int] = set()
        self.unties = False

    def persistent_id(self, value: Any) -> int | None:
        if not (self._is_shared and self._is_shared(value)):
            return None
        self._shared[id(value)] = value
        return id(value)

    def reducer_override(self, value: Any) -> Any:
        self._note_ties(value)
        if isinstance(value, types.ModuleType) and _copy_if_own(value.__name__):
            names = {name: part for name, part in vars(value).items() if name != "__builtins__"}
            return _itself, (self._globals_for(vars(value)).module,), names
        if isinstance(value, type | types.FunctionType):
            _copy_if_own(value.__module__)
            if isinstance(value, types.FunctionType):
                self._globals_for(value.__globals__)
        elif comes_from(value, "stable_baselines3"):
            return provider("model reducer")(value)
        elif reduced := _special_reduction(value):
            return reduced
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            # Given its tracking id, cloudpickle would overwrite the class instead of copying it.
            make, (*definition, _, extra), *state = reduced
            return make, (*definition, None, extra), *state
        return reduced

    def _globals_for(self, names: dict[str, Any]) -> _Globals:
        """cloudpickle gives it to each function that has these globals."""
        return self.globals_ref.setdefault(id(names), _Globals(names.get("__name__", "")))

    def _note_ties(self, value: Any) -> None:
        """Set `unties` for tensors or dicts whose memory two objects share."""
        if isinstance(value, np.ndarray) and comes_from(value.base, "torch"):
            value = value.base.untyped_storage()  # type: ignore[union-attr]
        if comes_from(value, "torch") and sys.modules["torch"].is_storage(value):
            address = getattr(value, "_untyped_storage", value).data_ptr()
            self.unties |= address in self._addresses
            self._addresses |= {address} - {0}
        is_own_dict = isinstance(value, dict) and getattr(value, "__dict__", None) is value
        self.unties |= is_own_dict or isinstance(value, MappingView)


def _special_reduction(value: Any) -> tuple[Any, ...]:
    """How to pickle a value that pickle itself would refuse, or would cut off from another."""
    if isinstance(value, functools._lru_cache_wrapper) and not is_library(value.__module__):
        return _cached, (value.__wrapped__, value.cache_parameters())
    if type(value) is functools.cached_property:
        return functools.cached_property, (value.func,), {"attrname": value.attrname}
    if isinstance(value, random.Random | np.random.RandomState):
        for module in random, np.random:
            if value is _generator_of(module):  # a copy would escape each run's seeding
                return _generator_of, (module,)
    is_view = type(value) is np.ndarray and type(value.base) is np.ndarray
    if is_view and value.size and value.base.flags.c_contiguous and not value.dtype.hasobject:
        offset = value.ctypes.data - value.base.ctypes.data
        return np.ndarray, (value.shape, value.dtype, value.base, offset, value.strides)
    return ()


def _itself(value: Any) -> Any:
    return value


def _copy_if_own(name: str) -> bool:
    """Whether the module is the user's. If so, it is pickled by value from now on."""
    module = sys.modules.get(name)
    source = vars(module).get("__file__") if module else None
    is_own = bool(source and source.endswith(".py") and name != "__main__" and not is_library(name))
    if is_own:
        cloudpickle.register_pickle_by_value(module)
    return is_own


def _generator_of(module: Any) -> Any:
    return module.shuffle.__self__


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
