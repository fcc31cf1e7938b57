"""Two ways of touching memory that Numba does not offer."""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.jit import inline

_CACHE_LINE = 64
_COMPILED = not numba.config.DISABLE_JIT


def store_all(array: Singles, start: np.uint64, values: tuple[np.float32, ...]) -> None:
    array[start:][: len(values)] = values


@overload(store_all, strict=False, inline="always")
def _compiled_store_all(array: Any, start: Any, values: Any) -> Any:
    return lambda array, start, values: _store_each(array, start, values)


@intrinsic
def _store_each(typing_context: Any, array: Any, start: Any, values: Any) -> Any:
    """Numba's own loop over a tuple would branch on each index."""
    one_store = numba.void(array, numba.uint64, array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        store = context.get_function(operator.setitem, one_store)
        for i in range(len(values)):
            index = builder.add(arguments[1], context.get_constant(numba.uint64, i))
            store(builder, (arguments[0], index, builder.extract_value(arguments[2], i)))

    return numba.void(array, numba.uint64, numba.types.UniTuple(array.dtype, len(values))), generate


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
