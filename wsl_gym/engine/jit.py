"""How kernels are compiled and cached."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# A record of one of the engine's dtypes, or an array of them. Its fields exist only at run time.
Record = Any
Array = Any

# Kernels allocate nothing, so reference counting (_nrt) would be pure overhead.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_HELPER_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
_compiling = threading.Lock()


def inline(function: Function) -> Function:
    """A helper of kernels, merged into its caller."""
    return cast(Function, register_jitable(forceinline=True, **_HELPER_OPTIONS)(function))


def macro(function: Function) -> Function:
    """A helper pasted in before typing, which lets it return a tuple that holds a record."""
    return cast(Function, numba.njit(inline="always")(function))


def arithmetic(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they use vector instructions."""
    reordering = {"contract", "reassoc", "nsz"}
    return cast(Function, register_jitable(fastmath=reordering, **_HELPER_OPTIONS)(function))


def or_for_tuples(alternative: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like `inline`, but `alternative` runs instead if the first argument is a named tuple."""

    def decorate(function: Function) -> Function:
        def choose(first: Any, *others: Any) -> Any:
            return alternative if isinstance(first, numba.types.BaseNamedTuple) else function

        overload(function, {"forceinline": True, **_HELPER_OPTIONS}, strict=False)(choose)
        return function

    return decorate


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk where a directory is writable.

    It is compiled for the types of its first call, and later calls skip Numba's type dispatch,
    which costs more than a slot does. Callers must always pass the same types and C-contiguous
    arrays. One signature also means that processes filling a cache at once write the same files.
    """
    dispatcher = None
    compiled = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal dispatcher, compiled
        if compiled is None:
            with _compiling:
                if compiled is None:
                    dispatcher, compiled = _compile(function, arguments)
        return compiled(*arguments)

    return cast(Function, call)


def _compile(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, Callable[..., Any]]:
    signature = tuple(numba.typeof(argument) for argument in arguments)
    # Numba names cache files after the function, and misses edits to callees in other files.
    function.__qualname__ = f"{function.__name__}_{_source_digest()}"
    # A cache that is unwritable, full or damaged costs a compilation, and nothing else.
    for afresh in (False, True):
        with suppress(Exception):
            dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
            dispatcher.enable_caching()
            if afresh:
                dispatcher.recompile()  # empties the cache's index
            return _entry_point(dispatcher, signature)
    return _entry_point(numba.njit(nogil=True, **_OPTIONS)(function), signature)


def _entry_point(dispatcher: Any, signature: tuple[Any, ...]) -> tuple[Any, Callable[..., Any]]:
    """The dispatcher, which owns the machine code, and what to call."""
    compiled = dispatcher.compile(signature)
    dispatcher.disable_compile()
    # Where bounds are checked, so are types.
    return dispatcher, dispatcher if numba.config.BOUNDSCHECK else compiled


@cache
def _source_digest() -> str:
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name == "engine" or path.name == "limits.py" or b"engine.jit" in source:
            digest.update(source)
    return digest.hexdigest()[:12]
