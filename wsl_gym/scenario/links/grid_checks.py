"""Whether a grid's numbers are what its link takes them for, and what to do if they are not."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import InputError
from wsl_gym.scenario.links.given_grid import GivenGrid, as_powers
from wsl_gym.scenario.readers.grids import from_npy

_FORMS = ("powers", "magnitudes", "decibels")
_FEWEST_JUDGED, _MOST_JUDGED = 200, 2**16  # numbers whose distribution is looked at
# How far a mean power may be from 1, as a factor.
_SCALED_TO_ONE, _UNREMARKED, _ACCEPTED = 1.04, 1.1, 2
# How far from Rayleigh's a distribution function may be. A mean near 1 speaks for powers, so it
# takes a closer likeness to overrule.
_CLOSE_LIKENESS, _ROUGH_LIKENESS = 0.025, 0.07
_WIDEST_MAGNITUDES = 0.7  # deviation over mean: 0.52 for Rayleigh's, and 1 for their powers


class Doubt(NamedTuple):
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
    is_plain = likely == "magnitudes" and _factor_from_one(mean) > _SCALED_TO_ONE
    return Doubt(sentence, is_plain and not grid.form) if sentence else None


def _scale_advice(mean: float) -> str:
    if _factor_from_one(mean) <= _UNREMARKED or not 0 < mean < np.inf:
        return ""
    decibels = 10 * math.log10(mean)
    return (
        f"The mean power gain is {mean:.3g}, so the mean SNR is {decibels:+.1f} dB from "
        "mean_snr_db. Set normalise_gains to true, which scales the mean to 1"
        + (
            f", and mean_snr_db={decibels:.2f} if the numbers are SNRs."
            if mean > _ACCEPTED
            else "."
        )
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
