"""Calling compiled code by its address, so that one compiled kernel serves every agent.

Numba's own function arguments do this too, but they look the address up in Python at every call
of the kernel, which takes as long as some hundreds of slots do and holds the GIL.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic


def address_of(function: Any) -> Any:
    """What `call_at` takes, for a function from `compile_for`. It is a number, unless Numba is off.

    Keep `function` for as long as its address is in use.
    """
    if numba.config.DISABLE_JIT:
        return function
    (compiled,) = function.overloads.values()
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _call(function: Callable[..., int], arguments: tuple[Any, ...]) -> int:
    return function(*arguments)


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
call_at = _call if numba.config.DISABLE_JIT else _call_compiled
