"""What a rule reaches: the functions that it calls, and the values that they read."""

import dis
import random
from collections.abc import Hashable, Iterator
from functools import lru_cache
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import is_jitted
from numba.np.ufunc.dufunc import DUFunc

# Numba has its own versions of these packages' functions, and their constants do not change.
_LIBRARIES = ("numpy", "numba", "math", "cmath", "random", "operator", "builtins", "scipy")
_NAMED = (ModuleType, FunctionType, BuiltinFunctionType, type, type(np.sum))
_SCALARS = (type(None), int, float, complex, str, bytes, np.generic, np.dtype, numba.types.Type)


class UserFunction(NamedTuple):
    """A Python function of the user's, and what its decorator or its agent adds to it."""

    function: Any
    defaults: dict[str, Any]  # an agent's options, which replace the function's own defaults
    signatures: tuple[Any, ...] = ()
    local_types: tuple[tuple[str, Any], ...] = ()
    elementwise: bool = False


def user_function(value: Any) -> UserFunction | None:
    """For a plain function, a jitted or a vectorized one, or another rule."""
    if hasattr(type(value), "rule_function"):
        return UserFunction(value.rule_function, value.arguments())
    if isinstance(value, DUFunc):
        loops = value._dispatcher.overloads.values() if value._frozen else ()
        return UserFunction(
            value.__wrapped__, {}, tuple(loop.signature for loop in loops), (), True
        )
    if is_jitted(value) and _is_own(value.py_func.__module__):
        declared = () if value._can_compile else tuple(value.nopython_signatures)
        return UserFunction(value.py_func, {}, declared, tuple(value.locals.items()))
    is_own = isinstance(value, FunctionType) and _is_own(value.__module__)
    return UserFunction(value, {}) if is_own else None


class Dependencies:
    """`frozen` is all that compiling `code` would freeze. It is plain data where that can be."""

    def __init__(self, code: Any) -> None:
        self.rules: list[Any] = []  # the agents that it calls
        self.names: set[str] = set()
        self.draws_at_random = False
        self.has_short_numbers = False  # such as float32
        self.frozen = self._walk(code, (), ())

    def _walk(self, value: Any, names: tuple[str, ...], path: tuple[int, ...]) -> Hashable:
        """`names` are the attributes that may be read of a module."""
        if id(value) in path:
            return path.index(id(value))
        path = (*path, id(value))
        if isinstance(value, np.ndarray | np.generic):
            self.has_short_numbers |= value.dtype.itemsize < 8
        if isinstance(value, _SCALARS):
            return type(value).__name__, repr(value)
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, value.tobytes()
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), *(self._walk(v, names, path) for v in value)
        if helper := user_function(value):
            self.rules += [value] * hasattr(value, "rule_function")
            return self._walk_helper(helper, path)
        if is_own_module(value):
            return tuple(self._walk(vars(value).get(name), names, path) for name in names)
        self.draws_at_random |= _is_random(value) or (value is np and "random" in names)
        if isinstance(value, type) and issubclass(value, tuple):
            return getattr(value, "_fields", ()), repr(getattr(value, "_field_defaults", ()))
        home = getattr(value, "__module__", None) or "builtins"
        if isinstance(value, np.ufunc) or (isinstance(value, _NAMED) and not _is_own(home)):
            return home, value.__name__
        return _Opaque(value)

    def _walk_helper(self, helper: UserFunction, path: tuple[int, ...]) -> Hashable:
        function = helper.function
        names, scope = names_in(function.__code__), function.__globals__
        self.names.update(names)
        self.has_short_numbers |= "float32" in f"{names} {helper.signatures}"
        outside = [scope[name] for name in globals_in(function.__code__) if name in scope]
        outside += map(contents, function.__closure__ or ())
        outside += defaults_of(helper).items()
        return function.__code__, repr(helper[2:]), *(self._walk(v, names, path) for v in outside)


class _Opaque:
    """Equal only for the very same object."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Opaque) and self.value is other.value

    def __hash__(self) -> int:
        return id(self.value)


def defaults_of(helper: UserFunction) -> dict[str, Any]:
    function, code = helper.function, helper.function.__code__
    last_first = code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1]
    return dict(zip(*last_first, strict=False)) | (function.__kwdefaults__ or {}) | helper.defaults


def is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and _is_own(value.__name__)


def contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None


@lru_cache(maxsize=1024)
def names_in(code: CodeType) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for part in _nested(code) for name in part.co_names))


@lru_cache(maxsize=1024)
def globals_in(code: CodeType) -> tuple[str, ...]:
    return names_used_by("LOAD_GLOBAL", code)


def names_used_by(operation: str, code: CodeType) -> tuple[str, ...]:
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return tuple(dict.fromkeys(step.argval for step in steps if step.opname == operation))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_own(module: str | None) -> bool:
    return (module or "").split(".")[0].lstrip("_") not in _LIBRARIES


def _is_random(value: Any) -> bool:
    owner = getattr(value, "__self__", None)
    is_module = value is random or value is np.random
    return is_module or isinstance(owner, random.Random | np.random.RandomState)
