"""A digest of all the code and data that a scheduler can reach, the same in every process."""

import copyreg
import dis
import functools
import hashlib
import re
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wsl_gym.agents.origins import comes_from, is_library
from wsl_gym.providers import provider
from wsl_gym.scenario.scenario import Scenario

PREFIX = "sha256:"
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# Code that uses such a name may depend on a file, or on code that cannot be found from here.
_READS_THE_WORLD = re.compile(
    r"open|eval|exec|globals|input|argv|modules|__import__|import_module|environ|getenv|make_agent"
    r"|load\w*|read|read_\w+|readlines?|from_?file|genfromtxt|memmap|urlopen|connect|recv"
)
_BOOKKEEPING = {
    "__annotations__", "__builtins__", "__cached__", "__dataclass_fields__",
    "__dataclass_params__", "__dict__", "__doc__", "__file__", "__firstlineno__", "__loader__",
    "__module__", "__name__", "__path__", "__slotnames__", "__spec__", "__warningregistry__",
    "__weakref__", "_abc_impl",
}  # fmt: skip


class UnknowableError(Exception):
    """What the scheduler does depends on something that cannot be examined."""


def digest(scheduler: Any) -> str:
    """Equal digests mean equal behaviour. Raises UnknowableError where that cannot be shown."""
    try:
        return PREFIX + _Walk().digest(scheduler).hex()[:32]
    except RecursionError:
        raise UnknowableError("its data is nested too deeply") from None


class _Walk:
    def __init__(self) -> None:
        # Holding each value keeps its id from being used again.
        self._seen: dict[int, tuple[int, Any]] = {}

    def digest(self, value: Any) -> bytes:
        if type(value) in _PLAIN or isinstance(value, np.dtype):
            content = value if type(value) is bytes else ascii(value).encode()
        elif type(value) is tuple:
            content = b"".join(map(self.digest, value))
        elif type(value) in (set, frozenset):
            content = b"".join(sorted(_Walk().digest(item) for item in value))
        elif id(value) in self._seen:
            return self.digest(("seen before", self._seen[id(value)][0]))
        else:
            self._seen[id(value)] = (len(self._seen), value)
            content = self.digest(_parts(value))
        return hashlib.sha256(type(value).__name__.encode() + b" " + content).digest()


def _parts(value: Any) -> tuple[Any, ...]:
    """All that makes a value what it is."""
    if type(value) is list:
        return tuple(value)
    if type(value) in (dict, types.MappingProxyType):
        return tuple(value.items())
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.CodeType):
        arguments = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames)
        return value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, arguments
    if isinstance(value, types.ModuleType):
        return _library(value.__name__) if is_library(value.__name__) else _attributes(value)
    if isinstance(value, type):
        if _is_library_class(value):
            return value.__qualname__, _library(value.__module__)
        return value.__bases__, _attributes(value)
    return _instance_parts(value)


def _instance_parts(value: Any) -> tuple[Any, ...]:
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, functools.cached_property):
        return (value.func,)
    if isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
        return (value.__wrapped__,)
    if hasattr(type(value), "rule_function"):  # an index rule or a row rule
        return value.name, value.seed, value.parameters(), type(value.form), value.form.code()
    if isinstance(value, Scenario):
        return (value.to_dict(),)
    if comes_from(value, "numba") and hasattr(value, "py_func"):
        return (value.py_func,)
    if comes_from(value, "stable_baselines3") and (parts := provider("model parts")(value)):
        return parts
    try:
        if comes_from(value, "torch") and hasattr(value, "detach"):
            return (value.detach().cpu().numpy(),)  # its pickle holds a memory address
        reducer: Any = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # an object may refuse in any way
        raise UnknowableError(f"it holds a {type(value).__name__}") from None
    if not isinstance(reduced, str):
        return tuple(tuple(part) if isinstance(part, Iterator) else part for part in reduced)
    module = getattr(value, "__module__", None) or type(value).__module__
    if not is_library(module):
        raise UnknowableError(f"it uses {reduced}, whose code cannot be read")
    return reduced, _library(module)


def _function_parts(function: types.FunctionType) -> tuple[Any, ...]:
    try:
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
    except ValueError:
        raise UnknowableError(f"{function.__name__} uses a variable that is not set") from None
    carried = (closure, function.__defaults__, function.__kwdefaults__, _attributes(function))
    home = function.__globals__.get("__name__", "")
    if is_library(home):
        return function.__qualname__, function.__code__.co_code, _library(home), carried
    used = {}
    for step in _instructions(function.__code__):
        name = step.argval
        if step.opname == "IMPORT_NAME" and not _is_library_import(name):
            raise UnknowableError(f"{function.__name__} imports {name or 'a module'} as it runs")
        if step.opcode in dis.hasname and _READS_THE_WORLD.fullmatch(name):
            raise UnknowableError(f"{function.__name__} uses {name}, and so may read anything")
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
            used[name] = function.__globals__[name]
    return function.__code__, used, carried


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _is_library_class(cls: type) -> bool:
    """A class made at run time names some module as its own, but is not found there."""
    if not is_library(cls.__module__):
        return False
    found = getattr(sys.modules[cls.__module__], cls.__qualname__.partition(".")[0], None)
    is_written_in_python = any(isinstance(part, types.FunctionType) for part in vars(cls).values())
    return found is not None or (cls.__module__ == "builtins" and not is_written_in_python)


def _is_library_import(name: str) -> bool:
    package = name.partition(".")[0]
    return is_library(package) if package in sys.modules else package in sys.stdlib_module_names


def _attributes(owner: Any) -> tuple[Any, ...]:
    return tuple(item for item in sorted(vars(owner).items()) if item[0] not in _BOOKKEEPING)


@functools.cache
def _library(module: str) -> tuple[Any, ...]:
    """A library is known by its version, and by the one file in use."""
    package = module.partition(".")[0]
    if package == "wsl_gym" or package in sys.stdlib_module_names:
        return (module,)
    file = Path(vars(sys.modules[module]).get("__file__") or "")
    source = file.read_bytes() if file.suffix == ".py" and file.is_file() else b""
    version = str(getattr(sys.modules.get(package), "__version__", ""))
    return module, version, hashlib.sha256(source).digest()
