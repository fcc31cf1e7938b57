"""A scheduler frozen as it is now, of which any process can make fresh copies."""

import functools
import io
import pickle
import random
import sys
import threading
import types
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np

from wsl_gym.agents.origins import comes_from, is_library
from wsl_gym.providers import provider

_registering = threading.RLock()  # cloudpickle has one registry for all threads


class Snapshot:
    """The user's own code is copied too, since its globals and classes may hold state.

    Copies share each value that `shared` picks, and such a snapshot serves this process only.
    """

    def __init__(self, scheduler: Any, shared: Callable[[Any], bool] | None = None) -> None:
        self._search_path, self._shared = list(sys.path), dict[int, Any]()
        with _registering:
            content, before = io.BytesIO(), cloudpickle.list_registry_pickle_by_value()
            try:
                _Pickler(content, shared, self._shared).dump(scheduler)
            finally:
                for name in cloudpickle.list_registry_pickle_by_value() - before:
                    cloudpickle.unregister_pickle_by_value(sys.modules[name])
        self.content = content.getvalue()

    def restore(self, replace: Callable[[Any], Any] = lambda shared: shared) -> Any:
        """A copy, in which each shared value is what `replace` makes of it."""
        # A worker may be older than the import that added a directory.
        sys.path.extend(entry for entry in self._search_path if entry not in sys.path)
        shared = self._shared

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: int) -> Any:
                return replace(shared[key])

        return Unpickler(io.BytesIO(self.content)).load()


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: Any, is_shared: Any, shared: dict[int, Any]) -> None:
        super().__init__(file)
        self._is_shared, self._shared = is_shared, shared

    def persistent_id(self, value: Any) -> int | None:
        if not (self._is_shared and self._is_shared(value)):
            return None
        self._shared[id(value)] = value
        return id(value)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            _copy_if_own(value.__name__)
        elif isinstance(value, type | types.FunctionType):
            _copy_if_own(value.__module__)
        elif isinstance(value, functools._lru_cache_wrapper) and not is_library(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        elif isinstance(value, random.Random | np.random.RandomState):
            for module in random, np.random:
                if value is _generator_of(module):  # a copy would escape each run's seeding
                    return _generator_of, (module,)
        elif _is_view(value):  # pickled as it is, it would no longer change with its array
            offset = value.ctypes.data - value.base.ctypes.data
            return np.ndarray, (value.shape, value.dtype, value.base, offset, value.strides)
        elif comes_from(value, "stable_baselines3"):
            return provider("model reducer")(value)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            # Given its tracking id, cloudpickle would overwrite the class instead of copying it.
            make, (*definition, _, extra), *state = reduced
            return make, (*definition, None, extra), *state
        return reduced


def _copy_if_own(name: str) -> None:
    module = sys.modules.get(name)
    source = vars(module).get("__file__") if module else None
    if source and source.endswith(".py") and name != "__main__" and not is_library(name):
        cloudpickle.register_pickle_by_value(module)


def _generator_of(module: Any) -> Any:
    return module.shuffle.__self__


def _is_view(value: Any) -> bool:
    if not (type(value) is np.ndarray and type(value.base) is np.ndarray):
        return False
    return value.size > 0 and value.base.flags.c_contiguous and not value.dtype.hasobject


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
