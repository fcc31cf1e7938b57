"""The 3GPP CQI tables, and the links whose blocks fade independently."""

import base64
import zlib
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from wsl_gym import limits
from wsl_gym.errors import InputError, whole_number
from wsl_gym.scenario.base import Description, check_sums_to_one
from wsl_gym.scenario.settings import Positive, Probability, Real, Whole, setting

# Bits per symbol by CQI (TS 36.213, table 7.2.3-1). CQI 0 is out of range.
CQI_EFFICIENCY = (
    0.0, 0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766,
    1.9141, 2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547,
)  # fmt: skip
# TS 38.214, section 5.2.2.1: table 1 is the above, 2 reaches 256-QAM, and 3 is for weak links.
CQI_TABLES = {
    1: CQI_EFFICIENCY,
    2: (0.0, 0.1523, 0.3770, 0.8770, *CQI_EFFICIENCY[7:], 6.2266, 6.9141, 7.4063),
    3: (0.0, 0.0586, 0.0977, *CQI_EFFICIENCY[1:14]),
}
Rate = Annotated[Whole, Field(ge=0, le=limits.MAX_RATE)]
_LONGEST_LISTED_TRACE = 256


def cqi_rates(bandwidth_hz: float, slot_seconds: float, cqi_table: int = 1) -> NDArray[np.int64]:
    """Bits per slot for each CQI, at one symbol per hertz and second, with no overhead."""
    efficiency = CQI_TABLES[whole_number("cqi_table", cqi_table, 1, len(CQI_TABLES))]
    symbols = bandwidth_hz * slot_seconds
    if not 1 <= symbols <= limits.MAX_RATE / efficiency[-1]:
        raise InputError(
            f"bandwidth_hz × slot_seconds is {symbols:g} symbols a slot; "
            f"it must be at least 1 and give at most {limits.MAX_RATE:,} bits"
        )
    return np.rint(np.array(efficiency) * symbols).astype(np.int64)


class RateDistribution(NamedTuple):
    """Distinct rates in rising order, each with a probability above 0."""

    rates: NDArray[np.int64]
    probabilities: NDArray[np.float64]


class Link(Description):
    """How a flow's rate varies from slot to slot."""

    def _weighted_rates(self) -> tuple[ArrayLike, ArrayLike | None]:
        raise NotImplementedError

    @property
    @lru_cache(maxsize=256)  # noqa: B019 (links are frozen, and equal ones share the result)
    def distribution(self) -> RateDistribution:
        """The distinct `rates` in rising order, and their long-run `probabilities`."""
        rates, weights = self._weighted_rates()
        levels, level_of = np.unique(np.asarray(rates, np.int64), return_inverse=True)
        mass = np.bincount(level_of, weights)
        distribution = RateDistribution(levels[mass > 0], mass[mass > 0] / mass.sum())
        distribution.rates.flags.writeable = distribution.probabilities.flags.writeable = False
        return distribution

    @property
    def max_rate(self) -> int:
        """The largest rate that occurs, in bits per slot."""
        return int(self.distribution.rates[-1])

    @property
    def mean_rate(self) -> float:
        """The long-run mean rate, in bits per slot."""
        return float(np.dot(*self.distribution))

    @model_validator(mode="after")
    def _can_send(self) -> Self:
        if self.max_rate == 0:
            raise InputError("the link's rate is always 0, so nothing could be sent")
        return self


def drawable(chances: NDArray[np.float64]) -> NDArray[np.float64]:
    """A rate that no run could ever draw must not pass for the best."""
    return np.where(chances < 1e-12, 0, chances)


class DiscreteLink(Link):
    """A rate that is drawn afresh in every slot, as on the paper's links.

    Examples:
        >>> wsl_gym.DiscreteLink(rates=[0, 20, 60], probabilities=[0.25, 0.5, 0.25]).mean_rate
        25.0
    """

    kind: Literal["discrete"] = "discrete"
    """Its name in scenario files."""
    rates: tuple[Rate, ...] = setting(min_length=1, max_length=limits.MAX_RATE_LEVELS)
    """The possible rates, in bits per slot."""
    probabilities: tuple[Probability, ...] | None = None
    """One for each rate, summing to 1; None if all are equally likely."""

    def _check(self) -> None:
        if self.probabilities is not None:
            if len(self.probabilities) != len(self.rates):
                raise InputError(
                    f"there are {len(self.rates)} rates but {len(self.probabilities)} probabilities"
                )
            check_sums_to_one("probabilities", self.probabilities)

    def _weighted_rates(self) -> tuple[ArrayLike, ArrayLike | None]:
        return self.rates, self.probabilities


class MarkovLink(Link):
    """A rate that follows a Markov chain, so that fading is correlated in time.

    Every flow has its own chain, which starts in the stationary distribution.

    Examples:
        >>> link = wsl_gym.MarkovLink(rates=[0, 40], transitions=[[0.8, 0.2], [0.05, 0.95]])
        >>> round(link.mean_rate)
        32
    """

    kind: Literal["markov"] = "markov"
    """Its name in scenario files."""
    rates: tuple[Rate, ...] = setting(min_length=1, max_length=limits.MAX_MARKOV_STATES)
    """The rate of each state, in bits per slot."""
    transitions: tuple[tuple[Probability, ...], ...]
    """Row i holds the probabilities of going from state i to each state in one slot."""

    def _check(self) -> None:
        states = len(self.rates)
        if len(self.transitions) != states or any(len(row) != states for row in self.transitions):
            raise InputError(f"transitions must be {states} rows of {states}, one for each rate")
        for state, row in enumerate(self.transitions):
            check_sums_to_one(f"the probabilities in transitions[{state}]", row)

    def stationary(self) -> NDArray[np.float64]:
        """Solve for the stationary distribution.

        Returns:
            The long-run probability of each state.
        """
        matrix = np.array(self.transitions)
        matrix /= matrix.sum(axis=1, keepdims=True)
        states = len(matrix)
        reaches = np.maximum(matrix > 0, np.eye(states))
        for _ in range(states.bit_length()):
            reaches = np.minimum(reaches @ reaches, 1)
        recurrent = reaches.all(axis=0)
        if not recurrent.any():
            raise InputError(
                "transitions split into chains that never meet, "
                "so there is no single stationary distribution"
            )
        balance = matrix.T - np.eye(states)
        balance[-1] = 1
        return np.linalg.solve(balance, np.eye(states)[-1]).clip(0) * recurrent

    def _weighted_rates(self) -> tuple[ArrayLike, ArrayLike | None]:
        return self.rates, self.stationary()


class RayleighLink(Link):
    """Rayleigh fading, drawn afresh in every slot, through one of the 3GPP CQI tables.

    A slot gets the highest CQI whose efficiency is at most log2(1 + SNR / gap). Its rate is that
    efficiency × bandwidth × slot length, with no overhead. CQI 0 is an outage.
    """

    kind: Literal["rayleigh"] = "rayleigh"
    """Its name in scenario files."""
    mean_snr_db: Real = setting(ge=-30, le=100, unit="dB")
    """The mean signal-to-noise ratio."""
    bandwidth_hz: Positive = setting(unit="Hz")
    """The width of the band, which carries one symbol per hertz and second."""
    slot_seconds: Positive = setting(unit="seconds")
    """The length of a slot."""
    snr_gap_db: Real = setting(default=0.0, ge=0, le=30, unit="dB")
    """How much more SNR a rate needs than Shannon's formula says."""
    cqi_table: Whole = setting(default=1, ge=1, le=len(CQI_TABLES), since=2)
    """The table of TS 38.214: 1 reaches 64-QAM, 2 reaches 256-QAM, and 3 is for weak links."""

    def _weighted_rates(self) -> tuple[ArrayLike, ArrayLike | None]:
        mean_snr = 10 ** ((self.mean_snr_db - self.snr_gap_db) / 10)
        at_least = np.exp(-(2 ** np.array(CQI_TABLES[self.cqi_table]) - 1) / mean_snr)
        exactly = drawable(at_least - np.append(at_least[1:], 0))
        return cqi_rates(self.bandwidth_hz, self.slot_seconds, self.cqi_table), exactly


def _pack_samples(value: Any) -> bytes:
    if isinstance(value, str):
        value = inflate(value, 8 * limits.MAX_TRACE_SAMPLES + 8, "trace")
    if isinstance(value, bytes) and len(value) % 8 == 0:
        value = np.frombuffer(value, "<i8")
    rates = np.asarray(value)
    if rates.ndim != 1 or rates.dtype.kind not in "iuf":
        raise InputError("must be a list of rates")
    if not 1 <= len(rates) <= limits.MAX_TRACE_SAMPLES:
        raise InputError(f"has {len(rates):,} rates; it needs 1 to {limits.MAX_TRACE_SAMPLES:,}")
    valid = (rates >= 0) & (rates <= limits.MAX_RATE) & (rates == np.floor(rates))
    if not valid.all():
        index = int(valid.argmin())
        raise InputError(
            f"sample {index} is {rates[index]}; "
            f"a rate is a whole number of bits from 0 to {limits.MAX_RATE:,}"
        )
    return rates.astype("<i8").tobytes()


def inflate(text: str, most_bytes: int, what: str) -> bytes:
    inflater = zlib.decompressobj()
    try:
        packed = inflater.decompress(base64.b64decode(text), most_bytes)
    except (zlib.error, ValueError):
        raise InputError(f"the packed {what} is damaged") from None
    if not inflater.eof:
        raise InputError(f"the packed {what} is cut short or too long")
    return packed


def _write_samples(packed: bytes) -> list[int] | str:
    if len(packed) <= 8 * _LONGEST_LISTED_TRACE:
        return np.frombuffer(packed, "<i8").tolist()
    return base64.b64encode(zlib.compress(packed)).decode()


class TraceLink(Link):
    """Measured rates. `Trace.to_link` makes one from a log.

    Examples:
        >>> round(wsl_gym.TraceLink(samples=[10, 0, 50], hold_slots=100).mean_rate, 9)
        20.0
    """

    kind: Literal["trace"] = "trace"
    """Its name in scenario files."""
    samples: Annotated[
        Any, BeforeValidator(_pack_samples), PlainSerializer(_write_samples, when_used="json")
    ] = setting(repr=False)
    """Whole bits per slot, in any sequence. They are kept packed, so read them as `rates`."""
    mode: Literal["replay", "distribution"] = "replay"
    """How flows go through the samples.

    With "replay", each flow starts at its own random offset and wraps round. With "distribution",
    each slot draws any sample.
    """
    hold_slots: Whole = setting(default=1, ge=1, le=limits.MAX_SLOTS)
    """The slots that each sample lasts in a replay."""
    slot_seconds: Positive | None = setting(default=None, exclude=True, unit="seconds")
    """The slot that the rates were worked out for, which a scenario checks against its own.

    It changes no rate, so it is neither written nor compared.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TraceLink) and self._compared() == other._compared()

    def __hash__(self) -> int:
        return hash(self._compared())

    def _compared(self) -> tuple[bytes, str, int]:
        return self.samples, self.mode, self.hold_slots

    @property
    def rates(self) -> NDArray[np.int64]:
        """The samples, in bits per slot."""
        return np.frombuffer(self.samples, "<i8")

    def _weighted_rates(self) -> tuple[ArrayLike, ArrayLike | None]:
        return self.rates, None


PAPER_LINKS = {
    "G": DiscreteLink(rates=(10, 20, 30, 40, 50)),
    "P": DiscreteLink(rates=(5, 10, 15, 20, 25)),
    "R": DiscreteLink(rates=(10, 20, 30, 40, 100), probabilities=(0.5, 0.2, 0.2, 0.09, 0.01)),
}
