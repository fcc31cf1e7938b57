"""A link that fades over time and frequency."""

import base64
import io
import math
import os
import zlib
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from wsl_gym import limits
from wsl_gym.errors import InputError, brief
from wsl_gym.files import blamed_on, read_bytes
from wsl_gym.scenario import fading_grid
from wsl_gym.scenario.base import Description, Positive, Real, Whole
from wsl_gym.scenario.cqi import CQI_TABLES, cqi_rates
from wsl_gym.scenario.links import Link

Floats = NDArray[np.float64]
Decibels = Annotated[Real, Field(ge=-30, le=100)]
_SNR_STEP_DB = 0.1
_PACKED = "npy:"  # opens the text that stands for a grid in a file
_GENERATOR_SETTINGS = ("profile", "delay_spread_seconds", "doppler_hz", "grid_seed")


class NormalSnr(Description):
    """A mean SNR in dB that is normal, clipped, and drawn in steps of at most 0.1 dB."""

    mean: Decibels
    std: Real = Field(gt=0, le=100)
    min: Decibels = -30
    max: Decibels = 100

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise InputError(f"min ({self.min:g}) must be below max ({self.max:g})")
        return self

    def levels(self) -> tuple[Floats, Floats]:
        from scipy.special import ndtr

        steps = math.ceil((self.max - self.min) / _SNR_STEP_DB)
        decibels = np.linspace(self.min, self.max, steps + 1)
        below = ndtr(((decibels[:-1] + decibels[1:]) / 2 - self.mean) / self.std)
        return decibels, np.diff(below, prepend=0, append=1)


def _as_snr(value: Any) -> Any:
    """Checked here, since a union's own error would speak of its first form only."""
    if isinstance(value, dict):
        return NormalSnr(**value)
    if isinstance(value, NormalSnr):
        return value
    listed = np.asarray(value)
    if listed.dtype.kind not in "iuf" or listed.ndim > 1 or not 0 < listed.size <= 10_000:
        raise InputError(f"must be a number, a list or a NormalSnr, not {brief(value)}")
    if not ((listed >= -30) & (listed <= 100)).all():
        raise InputError(f"must lie between -30 and 100 dB, not {brief(value)}")
    return tuple(map(float, listed)) if listed.ndim else float(listed)


def names_a_file(gains: Any) -> bool:
    return isinstance(gains, str) and not gains.startswith(_PACKED)


def _pack_gains(value: Any) -> bytes | None:
    """The bytes of a float32 .npy file, which can be hashed and compared."""
    if value is None:
        return None
    if isinstance(value, str) and value.startswith(_PACKED):
        try:
            packed = base64.b64decode(value[len(_PACKED) :])
            value = zlib.decompressobj().decompress(packed, 4 * limits.MAX_GRID_GAINS + 4096)
        except (zlib.error, ValueError):
            raise InputError("the packed grid is damaged") from None
    if isinstance(value, str | os.PathLike):
        with blamed_on(value):
            return _pack_gains(read_bytes(value))
    gains = _from_npy(value) if isinstance(value, bytes) else np.asarray(value)
    if gains.dtype.kind not in "iufc" or gains.ndim not in (1, 2) or not gains.size:
        raise InputError(f"must be numbers [time, block], not {gains.dtype} of shape {gains.shape}")
    if gains.size > limits.MAX_GRID_GAINS:
        raise InputError(f"has {gains.size:,} gains; the limit is {limits.MAX_GRID_GAINS:,}")
    with np.errstate(over="ignore"):
        power = np.abs(gains) ** 2 if gains.dtype.kind == "c" else gains
        power = np.ascontiguousarray(power.reshape(len(gains), -1), "<f4")
    if not np.isfinite(power).all() or power.min() < 0:
        raise InputError("must be finite power gains of 0 or more (not dB), or complex amplitudes")
    if not 0.5 <= (mean := power.mean(dtype=np.float64)) <= 2:
        raise InputError(
            f"the mean power gain is {mean:.3g}, so mean_snr_db would not be the mean SNR; "
            "divide the gains by their mean"
        )
    content = io.BytesIO()
    np.save(content, power)
    return content.getvalue()


def _from_npy(content: bytes) -> NDArray[Any]:
    """Without `np.load`, which would allocate whatever a damaged header claims."""
    stream, npy = io.BytesIO(content), np.lib.format
    try:
        read = (
            npy.read_array_header_1_0
            if npy.read_magic(stream)[0] == 1
            else npy.read_array_header_2_0
        )
        shape, by_column, dtype = read(stream)
        values = np.frombuffer(content, dtype, offset=stream.tell())
        return values.reshape(shape, order="F" if by_column else "C")
    except Exception:  # its header is parsed as Python, which can raise anything
        raise InputError("it is cut short, or is not a .npy file of numbers") from None


def _write_gains(packed: bytes | None) -> str | None:
    return _PACKED + base64.b64encode(zlib.compress(packed, 1)).decode() if packed else None


class FadingLink(Link):
    """Each flow draws a mean SNR, and fades along its own window of one grid of gains.

    The grid is generated from `profile`, `delay_spread_seconds` and `doppler_hz`, or given as
    `gains`: an array [time, block] or the path of a .npy file. A block's rate is that of the best
    CQI whose efficiency is at most log2(1 + SNR / gap), less `overhead`. `backoff_db` lowers the
    SNR that is reported, so that fewer transmissions fail.
    """

    kind: Literal["fading"] = "fading"
    mean_snr_db: Annotated[float | tuple[float, ...] | NormalSnr, BeforeValidator(_as_snr)]
    bandwidth_hz: Positive  # of one block
    slot_seconds: Positive
    profile: Literal["TDL-A", "TDL-B", "TDL-C"] = "TDL-C"
    delay_spread_seconds: Real = Field(default=300e-9, ge=0, le=1e-3)
    doppler_hz: Positive = 10.0
    grid_seed: Whole = Field(default=0, ge=0, lt=2**32)
    gains: Annotated[
        Any, BeforeValidator(_pack_gains), PlainSerializer(_write_gains, when_used="json")
    ] = Field(default=None, repr=False)
    cqi_table: Whole = Field(default=1, ge=1, le=len(CQI_TABLES))
    snr_gap_db: Real = Field(default=2.0, ge=0, le=30)
    overhead: Real = Field(default=0.0, ge=0, lt=1)
    backoff_db: Real = Field(default=0.0, ge=0, le=30)

    def _check(self) -> None:
        defaults = type(self).model_fields
        changed = [
            key for key in _GENERATOR_SETTINGS if getattr(self, key) != defaults[key].default
        ]
        if self.gains is not None and changed:
            raise InputError(f"{changed[0]} has no effect where gains are given")
        if self.doppler_hz * self.slot_seconds > 10:
            raise InputError("doppler_hz × slot_seconds must be at most 10; use a RayleighLink")

    def check_blocks(self, blocks: int) -> None:
        if self.gains is None:
            fading_grid.grid_slots(self.doppler_hz * self.slot_seconds, blocks)
        elif (width := self.grid(blocks).shape[1]) != blocks:
            raise InputError(f"the gains have {width} columns, but the carrier has {blocks} blocks")

    def grid(self, blocks: int) -> NDArray[np.float32]:
        """The power gains [time, block]."""
        if self.gains is not None:
            return _from_npy(self.gains)
        spread = self.delay_spread_seconds * self.bandwidth_hz
        doppler = self.doppler_hz * self.slot_seconds
        return fading_grid.generate(self.profile, spread, doppler, blocks, self.grid_seed)

    @property
    def rates(self) -> NDArray[np.int64]:
        """Bits in a block, for each CQI."""
        return cqi_rates(self.bandwidth_hz * (1 - self.overhead), self.slot_seconds, self.cqi_table)

    @property
    def thresholds(self) -> Floats:
        """The least SNR, as a plain ratio, for each CQI."""
        return (2 ** np.array(CQI_TABLES[self.cqi_table]) - 1) * 10 ** (self.snr_gap_db / 10)

    def snr_levels(self) -> tuple[Floats, Floats]:
        """The mean SNRs that a flow may draw, as plain ratios, and their probabilities."""
        if isinstance(self.mean_snr_db, NormalSnr):
            decibels, chances = self.mean_snr_db.levels()
        else:
            decibels = np.atleast_1d(self.mean_snr_db)
            chances = np.full(len(decibels), 1 / len(decibels))
        return 10 ** (decibels / 10), chances

    def cqi_chances(self) -> Floats:
        """[mean SNR, CQI]: the chance that a block can truly carry that CQI and no more."""
        needed = self.thresholds / self.snr_levels()[0][:, None]
        if self.gains is None:
            at_least = np.exp(-needed)
        else:
            ordered = _sorted_gains(self.gains)
            at_least = 1 - np.searchsorted(ordered, needed.astype(np.float32)) / len(ordered)
        return -np.diff(at_least, append=0)

    def _weighted_rates(self) -> tuple[ArrayLike, ArrayLike | None]:
        chances = self.snr_levels()[1] @ self.cqi_chances()
        return self.rates, np.where(chances < 1e-12, 0, chances)


@lru_cache(maxsize=2)
def _sorted_gains(packed: bytes) -> NDArray[np.float32]:
    return np.sort(_from_npy(packed), axis=None)
