"""A scheduler frozen as it is now, of which any process can make fresh copies."""

import functools
import io
import pickle
import sys
import types
from typing import Any

import cloudpickle

from wsl_gym.agents.origins import comes_from, is_library
from wsl_gym.providers import provider


class Snapshot:
    """The user's own code is copied too, since its globals and classes may hold state."""

    def __init__(self, scheduler: Any) -> None:
        self._content, self._search_path = _dumps(scheduler), list(sys.path)

    def restore(self) -> Any:
        # A worker may be older than the import that added a directory.
        sys.path.extend(entry for entry in self._search_path if entry not in sys.path)
        return pickle.loads(self._content)


def _dumps(scheduler: Any) -> bytes:
    content, before = io.BytesIO(), cloudpickle.list_registry_pickle_by_value()
    try:
        _Pickler(content).dump(scheduler)
    finally:
        for name in cloudpickle.list_registry_pickle_by_value() - before:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
    return content.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            _copy_if_own(value.__name__)
        elif isinstance(value, type | types.FunctionType):
            _copy_if_own(value.__module__)
        elif isinstance(value, functools._lru_cache_wrapper) and not is_library(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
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


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
