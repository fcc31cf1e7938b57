"""Power gains over [time, block] of a Rayleigh channel with a 3GPP delay profile."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import InputError
from wsl_gym.limits import MAX_GRID_GAINS

# TR 38.901, tables 7.7.2-1 to 7.7.2-3: each tap's delay, in delay spreads, and its power in dB.
PROFILES = {
    "TDL-A": (
        (0.0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0.0, -2.2, -4.0, -6.0, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
         -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ),
    "TDL-B": (
        (0.0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283,
         1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834),
        (0.0, -2.2, -4.0, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3.0, -8.9, -9.0,
         -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3),
    ),
    "TDL-C": (
        (0.0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0.0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
         -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16.0, -15.7, -21.6,
         -22.8),
    ),
}  # fmt: skip
# In periods of the Doppler frequency. Two flows then seldom start within a period of each other.
_WANTED_PERIODS, _FEWEST_PERIODS = 2000, 200
_FEWEST_SLOTS = 2**16


class GeneratedGrid(NamedTuple):
    profile: str
    spread: float
    doppler: float
    seed: int

    def shape(self, blocks: int) -> tuple[int, ...]:
        return grid_slots(self.doppler, blocks), blocks

    def powers(self, blocks: int) -> NDArray[np.float32]:
        return generate(self.profile, self.spread, self.doppler, blocks, self.seed)


def grid_slots(doppler: float, blocks: int) -> int:
    """The grid's length, for a Doppler frequency in cycles per slot."""
    room = 2 ** math.floor(math.log2(MAX_GRID_GAINS / blocks))
    if room * doppler < _FEWEST_PERIODS:
        raise InputError(
            f"doppler_hz × slot_seconds is {doppler:g}, and with {blocks} blocks it must be at "
            f"least {_FEWEST_PERIODS / room:.2g}: a grid of {MAX_GRID_GAINS:,} gains, which is the "
            "limit, would be too short for flows to fade independently"
        )
    return min(max(2 ** math.ceil(math.log2(_WANTED_PERIODS / doppler)), _FEWEST_SLOTS), room)


@lru_cache(maxsize=4)
def generate(
    profile: str, spread: float, doppler: float, blocks: int, seed: int
) -> NDArray[np.float32]:
    """`spread` is the delay spread × a block's bandwidth, and `doppler` is in cycles per slot.

    Each tap is a sum of sinusoids with Jakes's spectrum and random phases. Their frequencies are
    multiples of one over the grid's length, so the grid wraps round without a seam.
    """
    from scipy import fft

    slots, (delays, decibels) = grid_slots(doppler, blocks), map(np.array, PROFILES[profile])
    reach = doppler * slots
    lines = np.arange(-math.ceil(reach), math.ceil(reach) + 1)
    shares = np.diff(np.arcsin((np.append(lines - 0.5, lines[-1] + 0.5) / reach).clip(-1, 1)))
    shares = np.bincount(lines % slots, shares / math.pi, slots)
    lines = np.flatnonzero(shares)
    powers = 10 ** (decibels / 10) / (10 ** (decibels / 10)).sum()
    # The legacy generator, since NumPy promises never to change its numbers.
    phases = np.random.RandomState(seed).random_sample((len(lines), len(delays)))
    taps = np.sqrt(np.outer(shares[lines], powers)) * np.exp(2j * np.pi * phases)
    gains, spectrum = np.empty((slots, blocks), np.float32), np.zeros(slots, np.complex128)
    for block in range(blocks):
        spectrum[lines] = taps @ np.exp(-2j * np.pi * block * spread * delays)
        power = np.abs(fft.ifft(spectrum)) ** 2
        gains[:, block] = power / power.mean()
    gains.flags.writeable = False
    return gains
