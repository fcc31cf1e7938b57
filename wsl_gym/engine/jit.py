"""How kernels are compiled, cached and called, with calls by address and prefetching."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
Rest = ParamSpec("Rest")
First = TypeVar("First")
Other = TypeVar("Other")
Answer = TypeVar("Answer")

# Kernels allocate nothing, so they count no references (_nrt), which makes `evaluate` 2.5 times
# as fast. benchmarks/tricks.py measures this and the other tricks; one under 10% is not kept.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_compiling = threading.Lock()
_CACHE_LINE = 64
_COMPILED = not numba.config.DISABLE_JIT


def _sources() -> dict[Path, int]:
    """The package's files, and when each was last written. Editors' hidden files are left out."""
    paths = sorted(Path(__file__).parents[1].rglob("[!.]*.py"))
    return {path: path.stat().st_mtime_ns for path in paths}


_AS_IMPORTED = _sources()


def inline(function: Function) -> Function:
    """A helper of kernels, merged into its caller."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def macro(function: Function) -> Function:
    """A helper pasted in before typing, which lets it return part of an array, or a record."""
    return cast(Function, numba.njit(inline="always")(function))


def arithmetic(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they use vector instructions."""
    reordering = {"contract", "reassoc", "nsz"}
    return cast(Function, register_jitable(fastmath=reordering, **_OPTIONS)(function))


def rule_code(function: Function, **more: Any) -> Function:
    """Code that may be anyone's: it can allocate and raise, and its indices are checked."""
    options = {**_OPTIONS, "_nrt": True, "boundscheck": True, "forceinline": True}
    return cast(Function, numba.njit(**options, **more)(function))


def or_for_tuples(
    alternative: Callable[Concatenate[Other, ...], Any],
) -> Callable[
    [Callable[Concatenate[First, Rest], Answer]], Callable[Concatenate[First | Other, Rest], Answer]
]:
    """Like `inline`, but `alternative` runs instead if the first argument is a named tuple."""

    def decorate(function: Any) -> Any:
        @wraps(function)
        def either(first: Any, *others: Any) -> Any:
            return (alternative if isinstance(first, tuple) else function)(first, *others)

        def choose(first: Any, *others: Any) -> Any:
            return alternative if isinstance(first, numba.types.BaseNamedTuple) else function

        overload(either, {"forceinline": True, **_OPTIONS}, strict=False)(choose)
        return either

    return decorate


def kernel(function: Function, cached: bool = True) -> Function:
    """An entry point from Python, cached on disk where a directory is writable.

    It is compiled for the types of its first call, and later calls skip Numba's type dispatch,
    which costs more than a slot does: a single env steps 2.1 times as fast without it. Callers
    must always pass the same types and C-contiguous arrays. One signature also means that
    processes filling a cache at once write the same files.
    """
    if not _COMPILED:
        # Hashes overflow and indices divide by zero on purpose, as they silently do when compiled.
        return np.errstate(all="ignore")(function)
    dispatcher = None
    compiled = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal dispatcher, compiled
        if compiled is None:
            with _compiling:
                if compiled is None:
                    dispatcher = compile_for(function, arguments, cached)
                    # Where bounds are checked, so are types.
                    (direct,) = (each.entry_point for each in dispatcher.overloads.values())
                    compiled = dispatcher if numba.config.BOUNDSCHECK else direct
        return compiled(*arguments)

    return cast(Function, call)


def with_and_without(function: Function) -> tuple[Function, Function]:
    """Two kernels, for an argument that may be None. Index the pair by whether it is given."""
    without, given = (kernel(renamed(function, str(flag))) for flag in (False, True))
    return without, given


def renamed(function: Any, label: str, **names: Any) -> Any:
    """A copy with a cache of its own, which sees `names` among its globals."""
    scope = {**function.__globals__, **names} if names else function.__globals__
    return FunctionType(function.__code__, scope, f"{function.__name__}_{label}")


def compile_for(function: Function, arguments: tuple[Any, ...], cached: bool = True) -> Any:
    """`function` for arguments like these, and for no others."""
    if not _COMPILED:
        return function
    signature = tuple(map(numba.typeof, arguments))
    # Numba names cache files after the function, and misses edits to callees in other files.
    function.__qualname__ = f"{function.__name__}_{_source_digest()}"
    # After an edit, the code in memory may be other than that of the digest.
    for afresh in (False, True) if cached and _sources() == _AS_IMPORTED else ():
        # A cache that is unwritable, full or damaged costs a compilation, and nothing else.
        with suppress(Exception):
            dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
            dispatcher.enable_caching()
            if afresh:
                dispatcher.recompile()  # empties the cache's index
            return _finished(dispatcher, signature)
    return _finished(numba.njit(nogil=True, **_OPTIONS)(function), signature)


def cache_is_empty() -> bool:
    """Whether the engine's kernels can be cached on disk, and none of this source is there yet."""
    if not _COMPILED or _sources() != _AS_IMPORTED:
        return False
    try:
        folder = numba.njit(cache=True)(_finished).stats.cache_path
    except RuntimeError:  # no directory is writable
        return False
    return not any(Path(folder).glob(f"*_{_source_digest()}*"))


def _finished(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


@cache
def _source_digest() -> str:
    """Of the whole package, since a kernel may hold a function or a constant from any file."""
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for path in _sources():
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def address_of(function: Any) -> Any:
    """What `call_at` takes, for a function from `compile_for`. It is a number, unless Numba is off.

    Calling by address lets one compiled kernel serve every agent. Numba's own function arguments
    do that too, but look the address up in Python at every call of the kernel, and hold the GIL.
    Short runs of `evaluate` are 1.5 times as fast this way.
    Keep `function` for as long as its address is in use.
    """
    if not _COMPILED:
        return function
    (compiled,) = function.overloads.values()
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def _call_compiled(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        pointer = convention.get_function_type(numba.int64, kinds).as_pointer()
        function = builder.inttoptr(given[0], pointer)
        values = [builder.extract_value(given[1], place) for place in range(len(kinds))]
        status, answer = convention.call_function(builder, function, numba.int64, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return answer

    return numba.int64(address, arguments), generate


# The arguments must have the types that the function was compiled for. Nothing checks that.
call_at: Callable[[Callable[..., int], tuple[Any, ...]], int]
call_at = _call_compiled if _COMPILED else lambda function, arguments: function(*arguments)


@inline
def prefetch(array: Any) -> None:
    """Ask the processor to fetch a contiguous array that is about to be written."""
    for offset in range(0, array.nbytes * _COMPILED, _CACHE_LINE):
        _prefetch_address(array.ctypes.data + np.uint64(offset))


@intrinsic
def _prefetch_address(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        write, keep_close, data = (cgutils.int32_t(flag) for flag in (1, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, *[write.type] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        builder.call(function, [pointer, write, keep_close, data])

    return numba.void(address), generate
