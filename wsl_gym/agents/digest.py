"""A digest of plain data, the same in every process."""

import hashlib
from types import CodeType
from typing import Any

import numpy as np

PREFIX = "sha256:"
_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))


class UnknowableError(Exception):
    """Something is not plain data, so nothing can show that it is unchanged."""


def digest(data: Any) -> str:
    """Of numbers, text, arrays and bytecode, and of tuples and dicts of them."""
    return PREFIX + _hashed(data).hex()[:32]


def _hashed(value: Any) -> bytes:
    # Stored sweeps hold these digests, so the recipe must not change.
    if type(value) in _PLAIN or isinstance(value, np.dtype):
        content = value if type(value) is bytes else ascii(value).encode()
    elif isinstance(value, tuple):
        content = b"".join(map(_hashed, value))
    elif type(value) is frozenset:
        content = b"".join(sorted(map(_hashed, value)))
    elif type(value) is dict:
        content = _hashed(tuple(value.items()))
    elif type(value) is np.ndarray and not value.dtype.hasobject:
        content = _hashed((value.dtype, value.shape, value.tobytes()))
    elif type(value) is CodeType:
        names = (value.co_names, value.co_varnames, value.co_argcount)
        content = _hashed((value.co_code, value.co_exceptiontable, value.co_consts, names))
    else:
        raise UnknowableError(f"a {type(value).__name__} is not plain data")
    return hashlib.sha256(type(value).__name__.encode() + b" " + content).digest()
