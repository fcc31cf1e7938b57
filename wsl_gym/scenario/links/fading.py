"""A link that fades over time and frequency."""

import logging
import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, PlainSerializer, StrictBool, model_validator

from wsl_gym.errors import InputError, brief
from wsl_gym.files import blamed_on
from wsl_gym.scenario.base import Description, Positive, Real, Whole
from wsl_gym.scenario.links.cqi import CQI_TABLES, cqi_rates
from wsl_gym.scenario.links.fading_grid import GeneratedGrid
from wsl_gym.scenario.links.given_grid import (
    FromComplex,
    GivenGrid,
    encoded,
    is_packed,
    with_gains_packed,
)
from wsl_gym.scenario.links.grid_checks import Doubt, doubt_about
from wsl_gym.scenario.links.rates import Link

Floats = NDArray[np.float64]
Grid = GeneratedGrid | GivenGrid
Decibels = Annotated[Real, Field(ge=-30, le=100)]
_SNR_STEP_DB = 0.1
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
    return isinstance(gains, str) and not is_packed(gains)


class FadingLink(Link):
    """Each flow draws a mean SNR, and fades along its own window of one grid of gains.

    The grid is generated from `profile`, `delay_spread_seconds` and `doppler_hz`, or given as
    `gains`: an array [time, block], or the path of a .npy, .npz or ns-3 .fad file. `gains_are`
    says what real numbers mean, and `normalise_gains` scales their mean power to 1. `gains_blocks`
    is the number of blocks in a .fad file whose lines do not show it.

    A block's rate is that of the best CQI whose efficiency is at most log2(1 + SNR / gap), less
    `overhead`. `backoff_db` lowers the SNR that is reported, so that fewer transmissions fail.
    """

    extra_settings: ClassVar[tuple[str, ...]] = ("gains_blocks",)
    later_fields: ClassVar[tuple[str, ...]] = ("gains_are", "normalise_gains")

    kind: Literal["fading"] = "fading"
    mean_snr_db: Annotated[float | tuple[float, ...] | NormalSnr, BeforeValidator(_as_snr)]
    bandwidth_hz: Positive  # of one block
    slot_seconds: Positive
    profile: Literal["TDL-A", "TDL-B", "TDL-C"] = "TDL-C"
    delay_spread_seconds: Real = Field(default=300e-9, ge=0, le=1e-3)
    doppler_hz: Positive = 10.0
    grid_seed: Whole = Field(default=0, ge=0, lt=2**32)
    gains: Annotated[Any, PlainSerializer(encoded, when_used="json")] = Field(
        default=None, repr=False
    )
    gains_are: Literal["powers", "magnitudes", "decibels"] | None = None
    normalise_gains: StrictBool = False
    cqi_table: Whole = Field(default=1, ge=1, le=len(CQI_TABLES))
    snr_gap_db: Real = Field(default=2.0, ge=0, le=30)
    overhead: Real = Field(default=0.0, ge=0, lt=1)
    backoff_db: Real = Field(default=0.0, ge=0, le=30)

    def __init__(self, /, **settings: Any) -> None:
        super().__init__(**with_gains_packed(settings))
        if not is_packed(settings.get("gains")) and (doubt := self._doubt()):
            if doubt.refused_if_new:
                raise InputError(f"gains: {doubt.sentence}")
            self.log_cautions()

    def _check(self) -> None:
        defaults, given = type(self).model_fields, self.gains is not None
        for key in _GENERATOR_SETTINGS if given else self.later_fields:
            if getattr(self, key) != defaults[key].default:
                raise InputError(
                    f"{key} has no effect {'where' if given else 'unless'} gains are given"
                )
        if self.gains_are and isinstance(self.gains, FromComplex):
            raise InputError("complex gains are amplitudes, so leave gains_are out")
        if self.normalise_gains and not (self.gains_are or isinstance(self.gains, FromComplex)):
            raise InputError(
                "normalise_gains hides the mean, by which the gains' form is recognised, so set "
                'gains_are too: "powers", "magnitudes" or "decibels"'
            )
        if self.doppler_hz * self.slot_seconds > 10:
            raise InputError("doppler_hz × slot_seconds must be at most 10; use a RayleighLink")
        self._doubt()

    def _doubt(self) -> Doubt | None:
        if not isinstance(grid := self.grid_source, GivenGrid):
            return None
        rates = tuple(self.rates.tolist())
        with blamed_on("gains"):
            return doubt_about(grid, rates)

    @property
    def cautions(self) -> list[str]:
        """Sentences that say why the gains may not be what they are taken for."""
        return [doubt.sentence] if (doubt := self._doubt()) else []

    def log_cautions(self) -> None:
        for sentence in self.cautions:
            logging.getLogger("wsl_gym").warning("%s", sentence)

    def check_blocks(self, blocks: int) -> None:
        slots, width = self.grid_source.shape(blocks)
        if width != blocks:
            advice = (
                "they look like [block, time], so give their transpose"
                if slots == blocks
                else "set blocks to match, or give a column for each block"
            )
            raise InputError(
                f"the gains have {width} columns, but the carrier has {blocks} blocks; {advice}"
            )

    @property
    def grid_source(self) -> Grid:
        """Equal for links that share a grid."""
        if self.gains is not None:
            form = "complex" if isinstance(self.gains, FromComplex) else self.gains_are
            return GivenGrid(self.gains, form, self.normalise_gains)
        spread = self.delay_spread_seconds * self.bandwidth_hz
        doppler = self.doppler_hz * self.slot_seconds
        return GeneratedGrid(self.profile, spread, doppler, self.grid_seed)

    def grid(self, blocks: int) -> NDArray[np.float32]:
        """The power gains [time, block]."""
        return self.grid_source.powers(blocks)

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

    @property
    def draws_snr(self) -> bool:
        return len(self.snr_levels()[0]) > 1

    def cqi_chances(self) -> Floats:
        """[mean SNR, CQI]: the chance that a block can truly carry that CQI and no more."""
        needed = self.thresholds / self.snr_levels()[0][:, None]
        if isinstance(grid := self.grid_source, GivenGrid):
            ordered = _sorted_gains(grid)
            at_least = 1 - np.searchsorted(ordered, needed.astype(np.float32)) / len(ordered)
        else:
            at_least = np.exp(-needed)
        return -np.diff(at_least, append=0)

    def rate_chances(self) -> Floats:
        """[mean SNR, rate]: the chance of each rate of `distribution`, given the mean SNR."""
        return _drawable(self.cqi_chances()) @ (self.rates[:, None] == self.distribution.rates)

    def _weighted_rates(self) -> tuple[ArrayLike, ArrayLike | None]:
        return self.rates, _drawable(self.snr_levels()[1] @ self.cqi_chances())


def _drawable(chances: Floats) -> Floats:
    """A rate that no run could ever draw must not pass for the best."""
    return np.where(chances < 1e-12, 0, chances)


@lru_cache(maxsize=2)
def _sorted_gains(grid: GivenGrid) -> NDArray[np.float32]:
    return np.sort(grid.powers(), axis=None)
