"""Cells drawn at random, to train on and to test claims on cases that nobody picked.

A seed gives the same cell in every release. Any change here needs a new version beside this one.
"""

import math
import random
from collections.abc import Sequence
from itertools import accumulate
from statistics import NormalDist
from typing import Any, TypeVar

from wsl_gym.errors import whole_number
from wsl_gym.limits import MAX_SEED
from wsl_gym.scenario import sizes
from wsl_gym.scenario.links.rates import (
    CQI_EFFICIENCY,
    PAPER_LINKS,
    DiscreteLink,
    Link,
    MarkovLink,
    RayleighLink,
    TraceLink,
)
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.traffic import FlowClass, Stream

VERSION = 1
RANDOM_SEEDS = {
    "training": range(1_000_000),
    "validation": range(1_000_000, 2_000_000),
    "test": range(2_000_000, 3_000_000),
}
"""The seeds of `random_scenario`, in three sets.

Design or train on "training", choose between schedulers on "validation", and report a result on
"test", once, when all choices have been made.
"""
Option = TypeVar("Option")


class _Dice:
    """Random draws that are the same everywhere.

    Only `random()` is promised to repeat across Python's versions, and rounding to three digits
    hides the differences between processors.
    """

    def __init__(self, seed: int) -> None:
        self._next = random.Random(seed).random

    def chance(self, probability: float) -> bool:
        return self._next() < probability

    def between(self, low: float, high: float) -> float:
        return _rounded(low + (high - low) * self._next())

    def scale(self, low: float, high: float) -> float:
        """Every decade from `low` to `high` is equally likely."""
        return _rounded(low * (high / low) ** self._next())

    def count(self, low: int, high: int) -> int:
        return min(int(self.scale(low, high + 1)), high)

    def one_of(self, options: Sequence[Option]) -> Option:
        return options[int(self._next() * len(options))]

    def normal(self) -> float:
        return _rounded(NormalDist().inv_cdf(self.between(0.001, 0.999)))


def random_scenario(seed: int, version: int = VERSION) -> Scenario:
    """Draw a cell that nobody chose. A seed gives the same cell in every release.

    These are the ranges of version 1. "Log" means that every decade is equally likely, and other
    ranges are uniform.

    - The typical rate is 30 to 3 × 10⁷ bits a slot (log). Short flows have 1 to 4 links (log),
      whose typical rates lie within a factor of that, which is itself 1 to 4 (log).
    - There is a class for each link, and sometimes one more. Their shares of the arrivals differ
      by up to a factor of 5. A typical file takes 0.2 to 300 slots (log), and a class's mean size
      is about a third to three times that. The load is 0.3 to 0.97.
    - 35% of cells have no streams. The others have 1 to 3 groups of 1 to 6 equal streams, which at
      their links' mean rates would take 2% to 70% of the slots (log).
    - `max_flows` is None in 30% of cells, and otherwise 5 to 200 (log). `learning_period` is None
      in 20%, and otherwise 0 to 999 (log). `long_queue_weight` is 0.01 to 100 (log) over the
      typical rate, and `blocking_weight` is 0.2 to 2,000 (log).

    One link in twenty has a constant rate. Of the others:

    - 1/9 are the paper's G, P or R, scaled to the typical rate.
    - 2/9 are discrete, with 2 to 10 rates, the largest 1.5 to 30 times the smallest, and in a
      quarter an outage too. Their chances are even, uneven, or falling so that the best is rare.
    - 1/9 are Rayleigh, with a mean SNR of 0 to 25 dB.
    - 3/9 are Markov chains over such rates as the discrete ones, which try to move once in 1.2 to
      1,000 slots (log): 70% of them to a neighbouring rate, and the others to any.
    - 2/9 are made-up logs of 100 to 1,000 CQIs, each held for 1 to 200 slots (log). Three in four
      are replayed, and the others are used as a distribution.

    A third of the sizes are exponential, clipped at 5 or 20 times the mean. A sixth each are fixed;
    Pareto, with a shape of 1.05 to 2.5 and a largest size 20 to 1,000 times the smallest (log);
    log-normal, with a σ of 0.3 to 1.8 and clipped at 100 times the mean; and empirical, with five
    points, each 1.5 to 10 times the one before (log).

    It draws no weights, deadlines, load patterns, carriers, fading links, measured traces or
    streams that end. A cell with large files has few arrivals in a slot, so it needs long runs.

    Args:
        seed: Chooses the cell, and not the traffic of a run. Take it from
            `RANDOM_SEEDS["training"]`, `["validation"]` or `["test"]`.
        version: Of the generator. Any change to the ranges will be a new version.

    Returns:
        The scenario, whose name holds the version and the seed.

    Examples:
        >>> wsl_gym.random_scenario(wsl_gym.RANDOM_SEEDS["validation"][0]).name
        'random-v1-1000000'
    """
    whole_number("version", version, 1, VERSION)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    dice = _Dice(seed)
    unit = dice.scale(30, 3e7)  # a typical rate
    slots_each, spread = dice.scale(0.2, 300), dice.scale(1, 4)
    links = [_link(dice, unit * dice.scale(1 / spread, spread)) for _ in range(dice.count(1, 4))]
    classes = [
        FlowClass(
            arrival_rate=dice.scale(0.2, 1),
            link=link,
            size=_size(dice, unit * slots_each * dice.scale(1 / 3, 3)),
        )
        for link in links + [dice.one_of(links) for _ in range(dice.count(1, 2) - 1)]
    ]
    return Scenario(
        name=f"random-v{version}-{seed}",
        classes=classes,
        streams=_streams(dice, [*links, _link(dice, unit)]) if dice.chance(0.65) else [],
        load=dice.between(0.3, 0.97),
        max_flows=dice.count(5, 200) if dice.chance(0.7) else None,
        learning_period=dice.count(1, 1000) - 1 if dice.chance(0.8) else None,
        long_queue_weight=_rounded(dice.scale(0.01, 100) / unit),
        blocking_weight=dice.scale(0.2, 2000),
    )


def _link(dice: _Dice, typical: float) -> Link:
    kinds = (_paper, _discrete, _discrete, _rayleigh, _markov, _markov, _markov, _trace, _trace)
    if dice.chance(0.05):
        return DiscreteLink(rates=(math.ceil(typical),))
    return dice.one_of(kinds)(dice, typical)


def _levels(dice: _Dice, typical: float) -> list[int]:
    """Rising rates, evenly or geometrically spaced, perhaps from an outage."""
    count, span = dice.count(2, 10), dice.scale(1.5, 30)
    steps = [level / (count - 1) for level in range(count)]
    shape = [span**s for s in steps] if dice.chance(0.5) else [1 + (span - 1) * s for s in steps]
    rates = [math.ceil(_rounded(typical * count * each / math.fsum(shape))) for each in shape]
    return [0, *rates] if dice.chance(0.25) else rates


def _shares(dice: _Dice, count: int) -> list[float]:
    """Even, uneven, or falling so that the best level is rare."""
    noise, fall = dice.one_of((1, 2, 4)), dice.one_of((1, 1, dice.scale(1, 50)))
    weights = [
        _rounded(dice.scale(1, noise) / fall ** (level / (count - 1))) for level in range(count)
    ]
    return [weight / math.fsum(weights) for weight in weights]


def _paper(dice: _Dice, typical: float) -> Link:
    link = PAPER_LINKS[dice.one_of("GPR")]
    rates = [math.ceil(typical / 20) * rate for rate in link.rates]
    return DiscreteLink(rates=tuple(rates), probabilities=link.probabilities)


def _discrete(dice: _Dice, typical: float) -> Link:
    rates = _levels(dice, typical)
    return DiscreteLink(rates=tuple(rates), probabilities=tuple(_shares(dice, len(rates))))


def _rayleigh(dice: _Dice, typical: float) -> Link:
    snr_db = dice.between(0, 25)
    symbols = _rounded(typical / min(0.8 * math.log2(1 + 10 ** (snr_db / 10)), 5))
    return RayleighLink(mean_snr_db=snr_db, bandwidth_hz=1000 * max(symbols, 4), slot_seconds=1e-3)


def _markov(dice: _Dice, typical: float) -> Link:
    """A chain that steps to a neighbouring level, or jumps to any, with chosen long-run shares."""
    rates = _levels(dice, typical)
    shares, moving, steps = _shares(dice, len(rates)), 1 / dice.scale(1.2, 1000), dice.chance(0.7)
    transitions = []
    for here, own in enumerate(shares):
        row = [
            moving * (min(1, share / own) / 2 * (abs(there - here) == 1) if steps else share)
            for there, share in enumerate(shares)
        ]
        row[here] += 1 - math.fsum(row)
        transitions.append(tuple(row))
    return MarkovLink(rates=tuple(rates), transitions=tuple(transitions))


def _trace(dice: _Dice, typical: float) -> Link:
    """A made-up log of CQI reports, which wanders about its mean."""
    centre, deviation, memory = dice.between(6, 13), dice.between(1, 4), dice.between(0, 0.97)
    offset, samples = dice.normal(), []
    for _ in range(dice.count(100, 1000)):
        offset = memory * offset + math.sqrt(1 - memory**2) * dice.normal()
        cqi = min(max(round(centre + deviation * offset), 0), 15)
        samples.append(math.ceil(typical * CQI_EFFICIENCY[cqi] / CQI_EFFICIENCY[round(centre)]))
    mode: Any = dice.one_of(("replay", "replay", "replay", "distribution"))
    return TraceLink(samples=samples, mode=mode, hold_slots=dice.count(1, 200))


def _size(dice: _Dice, bits: float) -> sizes.Size:
    """Its mean is near `bits`."""
    bits = _rounded(max(bits, 2))
    match dice.one_of(("fixed", "exponential", "exponential", "pareto", "lognormal", "empirical")):
        case "fixed":
            return sizes.FixedSize(size=round(bits))
        case "exponential":
            return sizes.ExponentialSize(mean=bits, max=bits * dice.one_of((5, 20)))
        case "pareto":
            shape = dice.between(1.05, 2.5)
            least = _rounded(bits * max(1 - 1 / shape, 0.2))
            return sizes.ParetoSize(shape=shape, min=least, max=least * dice.scale(20, 1000))
        case "lognormal":
            sigma = dice.between(0.3, 1.8)
            median = _rounded(bits / math.exp(sigma**2 / 2))
            return sizes.LogNormalSize(median=median, sigma=sigma, max=100 * bits)
    points = list(accumulate([1.0] + [dice.scale(1.5, 10) for _ in range(4)], lambda a, b: a * b))
    shares = _shares(dice, 4)
    mean = math.fsum(s * (a + b) / 2 for s, a, b in zip(shares, points, points[1:], strict=False))
    return sizes.EmpiricalSize(
        sizes=tuple(_rounded(point * bits / mean) for point in points),
        cumulative=(0, *accumulate(shares[:-1]), 1),
    )


def _streams(dice: _Dice, links: Sequence[Link]) -> list[Stream]:
    """Served at their links' mean rates, they would take from 2% to 70% of the slots."""
    groups = [dice.count(1, 6) for _ in range(dice.count(1, 3))]
    share, streams = dice.scale(0.02, 0.7) / sum(groups), []
    for count in groups:
        link = dice.one_of(links)
        bits = share * _rounded(link.mean_rate)
        packet_bits = math.ceil(bits / dice.scale(0.02, 10))
        stream = Stream(
            link=link, packet_bits=packet_bits, packet_rate=_rounded(bits / packet_bits)
        )
        streams += [stream] * count
    return streams


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
