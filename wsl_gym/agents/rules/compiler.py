"""Two fresh copies of a user's function and of those that it calls: compiled, and in Python."""

import errno
import math
import uuid
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.registry import cpu_target

from wsl_gym.agents.rules.dependencies import (
    Dependencies,
    UserFunction,
    contents,
    defaults_of,
    globals_in,
    is_own_module,
    names_in,
    user_function,
)
from wsl_gym.agents.rules.errors import explain
from wsl_gym.agents.rules.errors import located as located
from wsl_gym.agents.rules.python_semantics import FloatPowers, WholePowers
from wsl_gym.engine.jit import rule_code
from wsl_gym.errors import InputError

Function = Callable[..., Any]
# Compiled, these give infinity or NaN as NumPy does, where Python would raise.
_LENIENT = ("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "sinh", "cosh", "pow")


def frozen_by(value: Any) -> Any:
    """All that compiling a function would freeze."""
    return Dependencies(value).frozen


def compiled_later(function: FunctionType, arguments: tuple[Any, ...], result: str) -> Any:
    """The package's own `function`, to be compiled with its caller."""
    return in_python(function) if numba.config.DISABLE_JIT else _Compiled().of(function)


def compiled_now(function: FunctionType, arguments: tuple[Any, ...], result: str) -> Function:
    """A user's, compiled now for arguments like these. It must return "a number" or "a row"."""
    if numba.config.DISABLE_JIT:
        return in_python(function)
    allowed = (numba.types.Float, numba.types.Boolean) if result == "a number" else ()
    for pipeline in FloatPowers, WholePowers:
        try:
            dispatcher = _Compiled(pipeline_class=pipeline).of(function)
            dispatcher.compile(tuple(map(numba.typeof, arguments)))
        except InputError:
            raise
        except Exception as error:  # Numba raises many kinds for code that it cannot take
            fault = explain(function, str(error))
            continue
        returned = dispatcher.nopython_signatures[0].return_type
        if isinstance(returned, (numba.types.Integer, *allowed)):
            dispatcher.disable_compile()
            return dispatcher
        fault = located(function, None, f"it must return {result} on every path, not {returned}")
    raise InputError(fault)


def in_python(function: FunctionType) -> Function:
    """As it reads now. Its jitted helpers run as Python too, since they freeze what they read."""
    return _Interpreted().of(function)


class _Copies:
    """Puts a fresh copy in place of every function of the user's."""

    def __init__(self) -> None:
        self._done: dict[int, Any] = {}

    def of(self, value: Any, names: tuple[str, ...] = ()) -> Any:
        if id(value) in self._done:
            return self._done[id(value)]
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(self.of(each, names) for each in value)
        if is_own_module(value) or value is math:
            module = self._done[id(value)] = ModuleType(value.__name__)
            for name in vars(value).keys() & names:
                setattr(module, name, self.of(getattr(value, name), names))
            del self._done[id(value)]  # another function may read other names of it
            return module
        helper = user_function(value)
        if helper is None:
            return self._foreign(value)
        function = helper.function
        names, scope = names_in(function.__code__), dict(function.__globals__)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        made = self._done[id(value)] = self._wrap(_copy(helper, scope, cells), helper)
        for name in scope.keys() & globals_in(function.__code__):
            scope[name] = self.of(scope[name], names)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.of(contents(original), names)
        self._finish(made, helper)
        return made

    def _wrap(self, copy: FunctionType, helper: UserFunction) -> Any:
        return copy

    def _finish(self, made: Any, helper: UserFunction) -> None:
        """Once the functions that it calls are in place."""

    def _foreign(self, value: Any) -> Any:
        return value


class _Compiled(_Copies):
    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def _wrap(self, copy: FunctionType, helper: UserFunction) -> Any:
        # Machine code is linked by name, and must not be taken for cached code of the same name.
        copy.__qualname__ += f"_{uuid.uuid4().hex}"
        if helper.elementwise:
            return numba.vectorize(copy)
        return rule_code(copy, locals=dict(helper.local_types), **self._options)

    def _finish(self, made: Any, helper: UserFunction) -> None:
        for signature in helper.signatures:
            (made.add if helper.elementwise else made.compile)(signature)
        if helper.signatures:
            made.disable_compile()


class _Interpreted(_Copies):
    def _wrap(self, copy: FunctionType, helper: UserFunction) -> Any:
        call = _converting(copy, helper.signatures) if helper.signatures else copy
        if not helper.elementwise:
            return call
        for_arrays = np.vectorize(call)
        return lambda *given: (for_arrays if any(map(np.ndim, given)) else call)(*given)

    def _foreign(self, value: Any) -> Any:
        name = getattr(value, "__name__", None)
        if name not in _LENIENT or value is not getattr(math, name):
            return value

        def lenient(*numbers: float) -> float:
            try:
                return value(*numbers)
            except OverflowError:
                raise OverflowError(errno.ERANGE, f"{name} gives too large a number") from None
            except ValueError:
                return float(getattr(np, name.replace("pow", "power"))(*map(float, numbers)))

        return lenient


def _copy(helper: UserFunction, scope: dict[str, Any], cells: tuple[CellType, ...]) -> FunctionType:
    """Numba takes no keyword-only arguments, so they become ordinary ones."""
    code, defaults = helper.function.__code__, defaults_of(helper)
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    first = next((place for place, name in enumerate(names) if name in defaults), len(names))
    code = code.replace(co_argcount=len(names), co_kwonlyargcount=0)
    return FunctionType(
        code,
        scope,
        helper.function.__name__,
        tuple(map(defaults.get, names[first:])) or None,
        cells,
    )


def _converting(function: FunctionType, signatures: tuple[Any, ...]) -> Function:
    """It converts numbers on the way in and out, as its declared signatures do."""

    def call(*given: Any, **named: Any) -> Any:
        given += tuple(named[name] for name in function.__code__.co_varnames if name in named)
        chosen = signatures[0]
        if len(signatures) > 1:
            kinds = tuple(map(numba.typeof, given))
            chosen = cpu_target.typing_context.resolve_overload(None, signatures, kinds, {})
        return _convert(chosen.return_type, function(*map(_convert, chosen.args, given)))

    return call


def _convert(kind: Any, value: Any) -> Any:
    is_number = isinstance(kind, numba.types.Number | numba.types.Boolean)
    return np.array(value).astype(str(kind)).item() if is_number else value
