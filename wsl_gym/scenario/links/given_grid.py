"""A user's grid of gains: how a link keeps it, and the powers that it stands for."""

import base64
import io
import os
import zlib
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import InputError
from wsl_gym.files import blamed_on
from wsl_gym.limits import MAX_GRID_GAINS
from wsl_gym.scenario.readers.grids import from_npy, is_ns3_trace, read_grid, read_ns3_trace

_PACKED = "npy:"  # opens the text that stands for a grid in a file


class FromComplex(bytes):
    """The packed powers of complex gains. They equal plain bytes, and are written as those."""


class GivenGrid(NamedTuple):
    packed: bytes
    form: str | None  # a link's `gains_are`, or "complex"
    normalised: bool

    def shape(self, blocks: int) -> tuple[int, ...]:
        return from_npy(self.packed).shape

    def powers(self, blocks: int = 0) -> NDArray[np.float32]:
        return _powers(self)


@lru_cache(maxsize=2)
def _powers(grid: GivenGrid) -> NDArray[np.float32]:
    powers = as_powers(from_npy(grid.packed), grid.form)
    if grid.normalised:
        powers = powers / np.float32(powers.mean(dtype=np.float64))
    powers.flags.writeable = False
    return powers


def as_powers(values: NDArray[Any], form: str | None) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        if form == "decibels":
            return 10 ** (values / 10)
        return values**2 if form == "magnitudes" else values


def is_packed(gains: Any) -> bool:
    return isinstance(gains, bytes) or (isinstance(gains, str) and gains.startswith(_PACKED))


def with_gains_packed(settings: dict[str, Any]) -> dict[str, Any]:
    """A link's settings, with its gains as the hashable bytes of a float32 .npy file."""
    settings = dict(settings)
    gains, blocks = settings.get("gains"), settings.pop("gains_blocks", None)
    with blamed_on("gains"):
        if isinstance(gains, str) and is_packed(gains):
            gains = _decoded(gains)
        if is_ns3_trace(gains):
            gains = read_ns3_trace(settings["gains"], blocks)
            settings["gains_are"] = settings.get("gains_are") or "decibels"
        elif blocks is not None:
            raise InputError("gains_blocks is only for a .fad file")
        elif isinstance(gains, str | os.PathLike):
            gains = read_grid(gains)
        if gains is not None and not isinstance(gains, FromComplex):
            settings["gains"] = _packed(from_npy(gains) if isinstance(gains, bytes) else gains)
    return settings


def _packed(value: Any) -> bytes:
    try:
        gains = np.asarray(value)
    except ValueError:
        raise InputError("must be numbers [time, block], in rows of equal length") from None
    if gains.dtype.kind not in "iufc" or gains.ndim not in (1, 2) or not gains.size:
        raise InputError(f"must be numbers [time, block], not {gains.dtype} of shape {gains.shape}")
    if gains.size > MAX_GRID_GAINS:
        raise InputError(f"has {gains.size:,} gains; the limit is {MAX_GRID_GAINS:,}")
    if gains.dtype.kind == "c" and (abs(gains.imag) <= 1e-6 * gains.real).all():
        gains = gains.real  # powers, as H * H.conj() gives them
    content, is_complex = io.BytesIO(), gains.dtype.kind == "c"
    with np.errstate(over="ignore"):
        real = np.abs(gains) ** 2 if is_complex else gains
        np.save(content, np.ascontiguousarray(real.reshape(len(gains), -1), "<f4"))
    return FromComplex(content.getvalue()) if is_complex else content.getvalue()


def _decoded(text: str) -> bytes:
    try:
        packed = base64.b64decode(text[len(_PACKED) :])
        return zlib.decompressobj().decompress(packed, 4 * MAX_GRID_GAINS + 4096)
    except (zlib.error, ValueError):
        raise InputError("the packed grid is damaged") from None


def encoded(packed: bytes | None) -> str | None:
    return _PACKED + base64.b64encode(zlib.compress(packed, 1)).decode() if packed else None
