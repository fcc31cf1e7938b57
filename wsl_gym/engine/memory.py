"""Prefetching, which Numba does not offer."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from wsl_gym.engine.jit import inline

_CACHE_LINE = 64
_COMPILED = not numba.config.DISABLE_JIT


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
