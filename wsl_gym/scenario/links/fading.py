"""A link that fades over time and frequency."""

import logging
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, PlainSerializer, StrictBool

from wsl_gym.errors import InputError, brief
from wsl_gym.files import blamed_on
from wsl_gym.scenario.base import Description, check_ordered
from wsl_gym.scenario.links import given_grid
from wsl_gym.scenario.links.fading_grid import GeneratedGrid
from wsl_gym.scenario.links.given_grid import Doubt, FromComplex, GivenGrid
from wsl_gym.scenario.links.rates import CQI_TABLES, Link, cqi_rates, drawable
from wsl_gym.scenario.settings import Positive, Real, Setting, Whole, setting
from wsl_gym.scenario.sizes import Floats

Grid = GeneratedGrid | GivenGrid
Decibels = Annotated[Real, Field(ge=-30, le=100)]
_SNR_STEP_DB = 0.1
_GENERATOR_SETTINGS = ("profile", "delay_spread_seconds", "doppler_hz", "grid_seed")
_GIVEN_GRID_SETTINGS = ("gains_are", "normalise_gains")


class NormalSnr(Description):
    """A clipped normal distribution of the mean SNR of a `FadingLink`, in steps of 0.1 dB."""

    mean: Decibels
    """The mean before clipping, in dB."""
    std: Real = setting(gt=0, le=100)
    """The standard deviation before clipping, in dB."""
    min: Decibels = -30
    """Lower draws are raised to this, in dB."""
    max: Decibels = 100
    """Higher draws are lowered to this, in dB."""

    def _check(self) -> None:
        check_ordered(self.min, self.max)

    def levels(self) -> tuple[Floats, Floats]:
        """List the SNRs that can be drawn.

        Returns:
            The SNRs in dB, and their probabilities.
        """
        from scipy.special import ndtr

        steps = math.ceil((self.max - self.min) / _SNR_STEP_DB)
        decibels = np.linspace(self.min, self.max, steps + 1)
        below = ndtr(((decibels[:-1] + decibels[1:]) / 2 - self.mean) / self.std)
        return decibels, np.diff(below, prepend=0, append=1)


def _as_snr(value: Any) -> Any:
    """Checked here, since a union's own error would speak of its first form only."""
    if isinstance(value, dict):
        NormalSnr._check_keys(value)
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
    return isinstance(gains, str) and not given_grid.is_packed(gains)


class FadingLink(Link):
    """Rates that are correlated over time and between the blocks of a `Carrier`.

    Each flow draws a mean signal-to-noise ratio (SNR) when it arrives. Its SNR on a block is that
    mean times a gain. All flows read their gains from one grid of slots by blocks, each from its
    own random slot, and wrap round at its end. A block's rate is that of the best CQI whose
    efficiency is at most log2(1 + SNR / gap), less the overhead.

    The grid is generated from `profile`, `delay_spread_seconds`, `doppler_hz` and `grid_seed`, or
    given as `gains`. It holds at most 2²⁵ gains, and a scenario's grids 2²⁸ in all; links that
    differ only in their SNR share one. A Doppler frequency so low that the grid would span fewer
    than 200 of its periods is refused, because flows would no longer fade independently. If a
    given grid is less than 200 times as long as the channel's memory, results carry a warning.

    Given gains are checked. A mean power more than 10% from 1 gets a warning, and one beyond a
    factor of 2 is refused. Numbers that look like another form than the stated one, or like CQIs,
    get a warning or a refusal that says what to set. The form is judged from their distribution,
    which can mislead, so state it with `gains_are`.

    Examples:
        >>> link = wsl_gym.FadingLink(mean_snr_db=12, bandwidth_hz=1.44e6, slot_seconds=5e-4)
        >>> link.max_rate
        3999
    """

    format_version: ClassVar[int] = 2
    extra_settings: ClassVar[Mapping[str, Setting]] = {
        "gains_blocks": Setting("gains_blocks", "The blocks in a .fad file, if not a line each.")
    }

    kind: Literal["fading"] = "fading"
    """Its name in scenario files."""
    mean_snr_db: Annotated[float | tuple[float, ...] | NormalSnr, BeforeValidator(_as_snr)]
    """A flow's mean SNR in dB: a number, a list of equally likely numbers, or a `NormalSnr`."""
    bandwidth_hz: Positive = setting(unit="Hz")
    """The width of one block."""
    slot_seconds: Positive = setting(unit="seconds")
    """The length of a slot."""
    profile: Literal["TDL-A", "TDL-B", "TDL-C"] = "TDL-C"
    """The delay profile of 3GPP TR 38.901."""
    delay_spread_seconds: Real = setting(default=300e-9, ge=0, le=1e-3, unit="seconds")
    """The larger it is, the more the blocks differ."""
    doppler_hz: Positive = setting(default=10.0, unit="Hz")
    """The larger it is, the faster the channel changes."""
    grid_seed: Whole = setting(default=0, ge=0, lt=2**32)
    """The seed of the grid. A run's seed chooses only where each flow starts in it."""
    gains: Annotated[Any, PlainSerializer(given_grid.encoded, when_used="json")] = setting(
        default=None, repr=False
    )
    """Your own grid: an array [slot, block], or the path of a .npy, .npz or .fad file.

    Complex numbers are amplitudes. "channel.npz:H" chooses one of several arrays. A .fad file is
    an ns-3 fading trace in decibels; each sample lasts a slot, so ns-3's own need
    `slot_seconds=0.001`. Load other files yourself, as with `scipy.io.loadmat(path)["H"]`.
    """
    gains_are: Literal["powers", "magnitudes", "decibels"] | None = setting(default=None, since=3)
    """What real gains are. Unstated, they are read as powers. LTE-Sim stores magnitudes."""
    normalise_gains: StrictBool = setting(default=False, since=3)
    """Whether to scale the gains' mean power to 1. Real gains then need `gains_are`."""
    cqi_table: Whole = setting(default=1, ge=1, le=len(CQI_TABLES))
    """The table of TS 38.214: 1 reaches 64-QAM, 2 reaches 256-QAM, and 3 is for weak links."""
    snr_gap_db: Real = setting(default=2.0, ge=0, le=30, unit="dB")
    """How much more SNR a rate needs than Shannon's formula says."""
    overhead: Real = setting(default=0.0, ge=0, lt=1)
    """The share of a block that carries no data."""
    backoff_db: Real = setting(default=0.0, ge=0, le=30, unit="dB", cell_wide=True)
    """How far a fading link's reported SNR is lowered.

    Flows then send more slowly, and lose less. With link adaptation it is only where each flow's
    offset starts.
    """

    def __init__(self, /, **settings: Any) -> None:
        super().__init__(**given_grid.with_gains_packed(settings))
        if not given_grid.is_packed(settings.get("gains")) and (doubt := self._doubt()):
            if doubt.refused_if_new:
                raise InputError(f"gains: {doubt.sentence}")
            self.log_cautions()

    def _check(self) -> None:
        given = self.gains is not None
        for key in _GENERATOR_SETTINGS if given else _GIVEN_GRID_SETTINGS:
            if not self._is_default(key):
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
            return given_grid.doubt_about(grid, rates)

    @property
    def cautions(self) -> list[str]:
        """Sentences that say why the gains may not be what they are taken for."""
        return [doubt.sentence] if (doubt := self._doubt()) else []

    def log_cautions(self) -> None:
        """Log each of the `cautions` as a warning of the `wsl_gym` logger."""
        for sentence in self.cautions:
            logging.getLogger("wsl_gym").warning("%s", sentence)

    def check_blocks(self, blocks: int) -> None:
        """Refuse a carrier that the grid does not fit.

        Args:
            blocks: The carrier's number of blocks.

        Raises:
            InputError: If given gains have another number of columns, or a generated grid would
                be too short.
        """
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
        """What the grid is made from, which is equal for links that share one."""
        if self.gains is not None:
            form = "complex" if isinstance(self.gains, FromComplex) else self.gains_are
            return GivenGrid(self.gains, form, self.normalise_gains)
        spread = self.delay_spread_seconds * self.bandwidth_hz
        doppler = self.doppler_hz * self.slot_seconds
        return GeneratedGrid(self.profile, spread, doppler, self.grid_seed)

    def grid(self, blocks: int) -> NDArray[np.float32]:
        """Make the grid, or fetch it if it was made lately.

        Args:
            blocks: The carrier's number of blocks.

        Returns:
            The power gains [slot, block], read-only.
        """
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
        """List the mean SNRs that a flow may draw.

        Returns:
            The SNRs as plain ratios, and their probabilities.
        """
        if isinstance(self.mean_snr_db, NormalSnr):
            decibels, chances = self.mean_snr_db.levels()
        else:
            decibels = np.atleast_1d(self.mean_snr_db)
            chances = np.full(len(decibels), 1 / len(decibels))
        return 10 ** (decibels / 10), chances

    @property
    def draws_snr(self) -> bool:
        """Whether flows differ in their mean SNR."""
        return len(self.snr_levels()[0]) > 1

    def cqi_chances(self) -> Floats:
        """Find the chance that a block can truly carry each CQI and no more.

        Returns:
            An array [mean SNR, CQI], with a row for each of `snr_levels()`.
        """
        needed = self.thresholds / self.snr_levels()[0][:, None]
        if isinstance(grid := self.grid_source, GivenGrid):
            ordered = _sorted_gains(grid)
            at_least = 1 - np.searchsorted(ordered, needed.astype(np.float32)) / len(ordered)
        else:
            at_least = np.exp(-needed)
        return -np.diff(at_least, append=0)

    def rate_chances(self) -> Floats:
        """Find the chance of each rate of `distribution`, given the mean SNR.

        Returns:
            An array [mean SNR, rate], with a row for each of `snr_levels()`.
        """
        return drawable(self.cqi_chances()) @ (self.rates[:, None] == self.distribution.rates)

    def _weighted_rates(self) -> tuple[ArrayLike, ArrayLike | None]:
        return self.rates, drawable(self.snr_levels()[1] @ self.cqi_chances())


@lru_cache(maxsize=2)
def _sorted_gains(grid: GivenGrid) -> NDArray[np.float32]:
    return np.sort(grid.powers(), axis=None)
