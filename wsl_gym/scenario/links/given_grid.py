"""A user's grid of gains: how a link keeps it, and whether it is what the link takes it for."""

import base64
import io
import math
import os
import zlib
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import InputError
from wsl_gym.files import blamed_on
from wsl_gym.limits import MAX_GRID_GAINS
from wsl_gym.scenario.links.rates import inflate
from wsl_gym.scenario.readers.grids import from_npy, is_ns3_trace, read_grid, read_ns3_trace

_PACKED = "npy:"  # opens the text that stands for a grid in a file
_FORMS = ("powers", "magnitudes", "decibels")
_FEWEST_JUDGED, _MOST_JUDGED = 200, 2**16  # numbers whose distribution is looked at
# How far a mean power may be from 1, as a factor.
_SCALED_TO_ONE, _UNREMARKED, _ACCEPTED = 1.04, 1.1, 2
# How far from Rayleigh's a distribution function may be. A mean near 1 speaks for powers, so it
# takes a closer likeness to overrule.
_CLOSE_LIKENESS, _ROUGH_LIKENESS = 0.025, 0.07
_WIDEST_MAGNITUDES = 0.7  # deviation over mean: 0.52 for Rayleigh's, and 1 for their powers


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
            gains = inflate(gains.removeprefix(_PACKED), 4 * MAX_GRID_GAINS + 4096, "grid")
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


def encoded(packed: bytes | None) -> str | None:
    return _PACKED + base64.b64encode(zlib.compress(packed, 1)).decode() if packed else None


class Doubt(NamedTuple):
    """Why a grid may not be what it is taken for, and what to set."""

    sentence: str
    # Release 0.2 took such a grid, so it is refused only when it is newly given.
    refused_if_new: bool


@lru_cache(maxsize=2)
def doubt_about(grid: GivenGrid, cqi_rates: tuple[int, ...]) -> Doubt | None:
    """Raises an InputError for a grid that cannot be what it is taken for."""
    values, form = from_npy(grid.packed), grid.form or "powers"
    if not values.max() < np.inf:
        raise InputError("must be finite, with no NaN")
    mean = _mean_power(values, form)
    likely = form if form == "complex" else _likely_form(values, grid.form)
    if likely == "CQIs":
        sentence = (
            "The gains look like CQIs, which are rates and not gains. Use TraceLink(samples="
            f"np.take({list(cqi_rates)}, cqis.astype(int).T.ravel())), or a link of kind cqi_file."
        )
    elif likely != form:
        sentence = (
            f'The gains look like {likely}, but are read as {form}. Set gains_are="{likely}"'
            + ("." if grid.form or likely == "decibels" else ', or "powers" if they are powers.')
            + ("" if grid.normalised else " " + _scale_advice(_mean_power(values, likely)))
        ).strip()
    else:
        sentence = "" if grid.normalised else _scale_advice(mean)
        if sentence and not grid.form:
            sentence += ' Say too what they are, as with gains_are="powers".'
    if values.min() < 0 and form != "decibels":
        raise InputError(f"{form} cannot be negative. {sentence}")
    if not 0 < mean < np.inf:
        raise InputError(f"read as {form}, their mean power is {mean:g}. {sentence}".strip())
    if not grid.normalised and _factor_from_one(mean) > _ACCEPTED:
        raise InputError(sentence)
    surely_magnitudes = likely == "magnitudes" and _factor_from_one(mean) > _SCALED_TO_ONE
    return Doubt(sentence, surely_magnitudes and not grid.form) if sentence else None


def _scale_advice(mean: float) -> str:
    if _factor_from_one(mean) <= _UNREMARKED or not 0 < mean < np.inf:
        return ""
    decibels = 10 * math.log10(mean)
    if_snrs = f", and mean_snr_db={decibels:.2f} if the numbers are SNRs" * (mean > _ACCEPTED)
    return (
        f"The mean power gain is {mean:.3g}, so the mean SNR is {decibels:+.1f} dB from "
        f"mean_snr_db. Set normalise_gains to true, which scales the mean to 1{if_snrs}."
    )


def _likely_form(values: NDArray[np.float32], stated: str | None) -> str:
    """The stated form, or powers, unless the numbers speak for another."""
    form = stated or "powers"
    if values.min() < 0:
        return "decibels"
    sample = values.ravel()
    if sample.size > _MOST_JUDGED:
        sample = sample[np.random.default_rng(0).integers(sample.size, size=_MOST_JUDGED)]
    sample = np.sort(sample)
    if _are_cqis(np.unique(sample), scaled=not stated):
        return "CQIs"
    misses = {each: _factor_from_one(_mean_power(sample, each)) for each in _FORMS}
    fits = misses[form] < _SCALED_TO_ONE
    if sample.size < _FEWEST_JUDGED or (stated and fits):
        return form
    likeness = (_CLOSE_LIKENESS if fits else _ROUGH_LIKENESS) + 0.5 / math.sqrt(sample.size)
    # Powers under a line of sight can be spread just as Rayleigh magnitudes are.
    for each in (form, "decibels") if stated == "powers" else (form, *_FORMS):
        if _distance_from_rayleigh(as_powers(sample, each)) < likeness:
            return each
    is_narrow = sample.std(dtype=np.float64) < _WIDEST_MAGNITUDES * sample.mean(dtype=np.float64)
    rival = "magnitudes" if form != "magnitudes" and is_narrow else "powers"
    is_much_nearer = misses[rival] < min(math.sqrt(misses[form] / 1.01), _UNREMARKED)
    return rival if is_much_nearer else form


def _are_cqis(levels: NDArray[np.float32], scaled: bool) -> bool:
    """Whole numbers up to 15, or with `scaled`, several such after a division by their mean."""
    step = np.diff(levels).min() if scaled and len(levels) > 5 else 1
    if not (len(levels) > 1 and 3.5 * step < levels[-1] < 15.5 * step):
        return False
    return np.allclose(levels / step, np.rint(levels / step), atol=1e-3)


def _distance_from_rayleigh(ordered_powers: NDArray[np.float32]) -> float:
    """Kolmogorov's, from the exponential distribution with the same mean."""
    if not 0 < (mean := ordered_powers.mean(dtype=np.float64)) < np.inf:
        return math.inf
    above = np.linspace(1, 0, len(ordered_powers))
    return float(abs(np.exp(-ordered_powers / mean) - above).max())


def _mean_power(values: NDArray[np.float32], form: str) -> float:
    return float(as_powers(values, form).mean(dtype=np.float64))


def _factor_from_one(mean: float) -> float:
    return max(mean, 1 / mean) if mean > 0 else math.inf
