"""The types of what kernels work on. A record's class is also the source of its dtype."""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, Protocol, Self, SupportsIndex, TypeVar, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bits = np.uint64  # 64 random bits
Small = Annotated[int, "32 bits"]
Item = TypeVar("Item")
_FIELD_TYPES = {int: "i8", float: "f8", Bits: "u8", Small: "i4", np.float32: "f4"}


class Records(Protocol[Item]):
    """A structured array, which NumPy's own types cannot describe."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def nbytes(self) -> int: ...
    def copy(self) -> Self: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Item]: ...
    @overload
    def __getitem__(self, key: SupportsIndex) -> Item: ...
    @overload
    def __getitem__(self, key: slice) -> Self: ...
    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...
    def __setitem__(self, key: SupportsIndex | slice | Flags, value: Item | Self | int) -> None: ...


@cache
def dtype_of(record: type) -> np.dtype[Any]:
    """Its items are `np.record`s, whose fields are attributes with the compiler off too."""
    hints = get_type_hints(record, include_extras=True)
    fields = [(name, _FIELD_TYPES[kind]) for name, kind in hints.items()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def zeros(record: type[Item], count: int) -> Records[Item]:
    return np.zeros(count, dtype_of(record))  # type: ignore[arg-type]


def zero_rows(record: type[Item], lanes: int, count: int) -> Records[Records[Item]]:
    return np.zeros((lanes, count), dtype_of(record))  # type: ignore[arg-type]


def records(record: type[Item], values: list[dict[str, Any]]) -> Records[Item]:
    """Fields that an entry leaves out are 0."""
    array = zeros(record, len(values))
    for index, fields in enumerate(values):
        for name, value in fields.items():
            array[name][index] = value
    return array
