"""Compiling a plain function, with those that it calls, and saying briefly why it failed."""

import linecache
import re
import uuid
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from wsl_gym.agents.link_facts import FlowTruth
from wsl_gym.engine.jit import rule_code
from wsl_gym.engine.layout import Cell, Flow
from wsl_gym.errors import InputError, check_names, printable

# Numba has its own versions of these packages' functions, and their constants do not change.
_LIBRARIES = ("numpy", "numba", "math", "cmath", "random", "operator", "builtins", "scipy")
_KINDS: dict[str, Any] = {"Flow": Flow, "Record": Flow, "Cell": Cell, "FlowTruth": FlowTruth}
_UNKNOWN_FIELD = re.compile(r"Unknown attribute '(\w+)' of type .*?(Flow\w*|Cell|Record)\(")


def snapshot(value: Any, names: tuple[str, ...] = (), seen: tuple[int, ...] = ()) -> Hashable:
    """All that compiling a function would freeze: its code, its callees', and their constants.

    `names` are the attributes that may be read of a module.
    """
    if id(value) in seen:
        return None
    seen = (*seen, id(value))
    if function := _own_function(value):
        names = _names_in(function.__code__)
        outside = [function.__globals__[name] for name in names if name in function.__globals__]
        outside += [_contents(cell) for cell in function.__closure__ or ()]
        outside += function.__defaults__ or ()
        return function.__code__, *(snapshot(each, names, seen) for each in outside)
    if _is_own_module(value):
        return tuple(snapshot(vars(value).get(name), names, seen) for name in names)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return type(value), *(snapshot(each, names, seen) for each in value)
    return (type(value), value) if isinstance(value, Hashable) else id(value)


def unchecked(function: FunctionType, arguments: tuple[Any, ...], result: str) -> Any:
    """`function`, to be compiled with its caller, which passes all arguments by position."""
    if numba.config.DISABLE_JIT:
        return _copy(function, function.__globals__, function.__closure__)
    return _compilable(function, (), {})


def checked(function: FunctionType, arguments: tuple[Any, ...], result: str) -> Callable[..., Any]:
    """The same, compiled now for arguments like these. It must return "a number" or "a row"."""
    dispatcher = unchecked(function, arguments, result)
    if numba.config.DISABLE_JIT:
        return dispatcher
    try:
        dispatcher.compile(tuple(map(numba.typeof, arguments)))
    except Exception as error:  # Numba raises many kinds for code that it cannot take
        raise InputError(_explain(function, str(error))) from None
    returned = dispatcher.nopython_signatures[0].return_type
    allowed = (numba.types.Float, numba.types.Boolean) if result == "a number" else ()
    if not isinstance(returned, (numba.types.Integer, *allowed)):
        cause = f"it must return {result} on every path, not {returned}"
        raise InputError(located(function, None, cause))
    dispatcher.disable_compile()
    return dispatcher


def located(function: FunctionType, line: int | None, cause: str) -> str:
    code = function.__code__
    line = line or code.co_firstlineno
    source = linecache.getline(code.co_filename, line, function.__globals__).strip()
    where = f"{code.co_filename}, line {line}" + (f" ({source[:100]})" if source else "")
    return printable(f"rule {function.__name__}: {where}: {cause}")


def _compilable(value: Any, names: tuple[str, ...], done: dict[int, Any]) -> Any:
    """`value`, with a fresh compiled copy in place of every function of the user's in it."""
    if id(value) in done:
        return done[id(value)]
    if _is_own_module(value):
        module = done[id(value)] = ModuleType(value.__name__)
        for name in vars(value).keys() & names:
            setattr(module, name, _compilable(getattr(value, name), names, done))
        del done[id(value)]  # another function may read other names of it
        return module
    function = _own_function(value)
    if function is None:
        return value
    names, scope = _names_in(function.__code__), dict(function.__globals__)
    cells = tuple(CellType() for _ in function.__closure__ or ())
    copy = _copy(function, scope, cells, by_position=not done)
    # Machine code is linked by name, and must not be taken for cached code of the same name.
    copy.__qualname__ += f"_{uuid.uuid4().hex}"
    done[id(value)] = rule_code(copy)
    scope.update({name: _compilable(scope[name], names, done) for name in scope.keys() & names})
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = _compilable(_contents(original), names, done)
    return done[id(value)]


def _copy(
    function: FunctionType, scope: dict[str, Any], cells: Any, by_position: bool = True
) -> FunctionType:
    code, defaults = function.__code__, function.__defaults__
    if by_position and code.co_kwonlyargcount:
        count = code.co_argcount + code.co_kwonlyargcount
        code, defaults = code.replace(co_argcount=count, co_kwonlyargcount=0), None
    copy = FunctionType(code, scope, function.__name__, defaults, cells)
    copy.__kwdefaults__ = None if by_position else function.__kwdefaults__
    return copy


def _own_function(value: Any) -> FunctionType | None:
    """The Python function behind a plain function, a jitted one or another rule."""
    if is_jitted(value):
        value = value.py_func
    elif hasattr(type(value), "rule_function"):
        value = value.rule_function
    if isinstance(value, FunctionType) and (value.__module__ or "").split(".")[0] not in _LIBRARIES:
        return value
    return None


def _is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.split(".")[0] not in _LIBRARIES


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for part in _nested(code) for name in part.co_names))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _explain(function: FunctionType, report: str) -> str:
    """Numba's report runs to pages. Keep its first cause, and the first line of the user's."""
    report = re.sub(r"\x1b\[[\d;]*m", "", report)
    causes = (line for line in report.splitlines() if line.strip() and "Failed in " not in line)
    cause = next(causes, "").strip().rstrip(":")[:160]
    if unknown := _UNKNOWN_FIELD.search(report):
        try:
            check_names([unknown[1]], _KINDS[unknown[2]]._fields, "column")
        except InputError as error:
            cause = str(error)
    else:
        cause = f"Numba cannot compile this ({cause}). A rule may use numbers, math and NumPy"
    code = function.__code__
    own_file = re.escape(code.co_filename.replace("\\", "/").rsplit("/", 1)[-1])
    line = re.search(rf'{own_file}(?:", line | \()(\d+)', report)
    return located(function, int(line[1]) if line else None, cause)
