"""The description of a whole cell."""

import math
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wsl_gym import limits
from wsl_gym.errors import InputError, brief, check_keywords, check_names
from wsl_gym.files import PathLike, blamed_on
from wsl_gym.scenario.base import Description, Positive, Real, Unlimited, Whole
from wsl_gym.scenario.carrier import Carrier
from wsl_gym.scenario.links.fading import FadingLink
from wsl_gym.scenario.links.rates import PAPER_LINKS, Link
from wsl_gym.scenario.load_pattern import LoadPattern
from wsl_gym.scenario.scenario_file import read_settings, write_settings
from wsl_gym.scenario.spare_time import spare_time
from wsl_gym.scenario.traffic import FlowClass, Stream

# Version 2 adds the later fields, and 3 the meaning of a grid. A scenario is written in the
# earliest version that holds it.
SCENARIO_FORMAT_VERSION = 3
_PAPER_ARRIVAL_RATE = 0.55
_PAPER_MAX_PACKETS = 10


class _Intensity(Description):
    arrival_rate: Annotated[Real, Field(ge=0, le=limits.MAX_ARRIVALS_PER_SLOT)] | None = None
    load: Annotated[Real, Field(ge=0)] | None = None


class Scenario(Description):
    """A cell: its traffic, its cap on short flows, its learning period D and its cost.

    cost per slot = Σ over short flows of their weight × (1 + late_weight if late)
                    + long_queue_weight × bits buffered for streams
                    + blocking_weight × flows blocked

    `max_flows=None` is no cap, and `learning_period=None` an infinite D. Passing `arrival_rate`
    or `load` rescales the classes' rates and keeps their proportions. `slot_seconds` lets
    tables show milliseconds and Mbit/s, and must agree with every link that has a slot length.
    """

    extra_settings: ClassVar[tuple[str, ...]] = ("arrival_rate", "load")
    later_fields: ClassVar[tuple[str, ...]] = (
        "late_weight",
        "load_pattern",
        "carrier",
        "slot_seconds",
    )

    name: str = ""
    classes: tuple[FlowClass, ...] = Field(default=(), max_length=limits.MAX_CLASSES)
    streams: tuple[Stream, ...] = Field(default=(), max_length=limits.MAX_STREAMS)
    max_flows: Annotated[Annotated[Whole, Field(ge=1, le=limits.MAX_FLOWS)] | None, Unlimited] = 20
    learning_period: Annotated[
        Annotated[Whole, Field(ge=0, le=limits.MAX_SLOTS)] | None, Unlimited
    ] = 16
    long_queue_weight: Real = Field(default=1 / 30, ge=0, le=1e9)
    blocking_weight: Real = Field(default=20.0, ge=0, le=1e9)
    late_weight: Real = Field(default=0.0, ge=0, le=1e9)
    load_pattern: LoadPattern | None = None
    carrier: Carrier | None = None
    slot_seconds: Positive | None = None

    def __init__(self, /, **settings: Any) -> None:
        intensity = _Intensity(**{key: settings.pop(key, None) for key in self.extra_settings})
        super().__init__(**settings)
        if intensity != _Intensity():
            super().__init__(**{**settings, "classes": self._rescaled_classes(intensity)})
        if self.arrival_rate > limits.MAX_ARRIVALS_PER_SLOT * (1 + 1e-9):
            raise InputError(
                f"the arrival rates sum to {self.arrival_rate:g}; "
                f"at most {limits.MAX_ARRIVALS_PER_SLOT} flows arrive in a slot"
            )
        busiest = max(self.load_pattern.multipliers) if self.load_pattern else 1
        if busiest * self.arrival_rate > limits.MAX_ARRIVALS_PER_SLOT * (1 + 1e-9):
            raise InputError(
                f"the busiest phase of load_pattern brings {busiest * self.arrival_rate:g} flows "
                f"a slot; at most {limits.MAX_ARRIVALS_PER_SLOT} arrive in a slot"
            )
        # Earlier releases stored scenarios that fail this check, and those must still open.
        if not _is_written_form(settings):
            self.check_runnable()

    @model_validator(mode="after")
    def _has_traffic(self) -> Self:
        if not self.classes and not self.streams:
            raise InputError("a scenario needs at least one class of short flows or one stream")
        return self

    @model_validator(mode="after")
    def _fading_fits(self) -> Self:
        for link in self.fading_links:
            link.check_blocks(self.blocks)
        return self

    def check_runnable(self) -> None:
        """Refuse slot lengths that disagree, and fading grids that together pass the limit."""
        links = [*(c.link for c in self.classes), *(s.link for s in self.streams)]
        lengths = {getattr(k, "slot_seconds", None): f"a {type(k).__name__}" for k in links}
        lengths[self.slot_seconds] = "the scenario"
        stated = {length: owner for length, owner in lengths.items() if length}
        if stated and not math.isclose(min(stated), max(stated), rel_tol=1e-6):
            each = " and ".join(f"{x:g} in {stated[x]}" for x in (min(stated), max(stated)))
            raise InputError(f"a cell has one slot length, but slot_seconds is {each}")
        grids = {link.grid_source for link in self.fading_links}
        gains = sum(math.prod(grid.shape(self.blocks)) for grid in grids)
        if gains > limits.MAX_CELL_GAINS:
            raise InputError(
                f"the fading links need {len(grids)} grids with {gains:,} gains in all; the limit "
                f"is {limits.MAX_CELL_GAINS:,}. Use fewer Doppler frequencies, profiles or grid "
                "seeds: links that differ only in their SNR share a grid"
            )

    @classmethod
    def paper(
        cls,
        arrival_rate: float | None = None,
        short_links: str = "GP",
        long_links: str = "GGP",
        max_flows: int | None = 20,
        learning_period: int | None = 16,
        **settings: Any,
    ) -> Self:
        """A cell of the paper's ingredients. With no arguments, the default scenario.

        Each letter (G, P or R) is a class of S-flows, or an L-flow, on that link. The arrival
        rate is 0.55 unless it or `load` is given.
        """
        check_keywords(settings, SETTINGS, "Scenario.paper")
        if settings.keys() & {*Carrier.model_fields, "backoff_db"}:
            base = cls.paper(None, short_links, long_links, max_flows, learning_period)
            return base.replace(arrival_rate=arrival_rate, **settings)
        return cls(
            **{
                "name": "paper",
                "classes": _paper_classes(short_links, _PAPER_ARRIVAL_RATE),
                "streams": _paper_streams(long_links),
                "arrival_rate": arrival_rate,
                "max_flows": max_flows,
                "learning_period": learning_period,
                **settings,
            }
        )

    @classmethod
    def from_file(cls, path: PathLike) -> Self:
        """Read a TOML scenario file. Paths inside it are relative to the file."""
        with blamed_on(path):
            keys = (*cls.model_fields, *cls.extra_settings)
            return cls(**read_settings(path, SCENARIO_FORMAT_VERSION, keys))

    def to_file(self, path: PathLike) -> None:
        """Write a self-contained TOML file that reads back equal."""
        tables = (link for link in self.links if getattr(link, "cqi_table", 1) != 1)
        later = self.cell_settings or self.load_pattern or self.slot_seconds or any(tables)
        stated = any(link.gains_are or link.normalise_gains for link in self.fading_links)
        write_settings(path, 3 if stated else 2 if later else 1, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Plain data, from which `Scenario(**data)` makes an equal scenario."""
        return self.model_dump(mode="json")

    def replace(self, **settings: Any) -> Self:
        """A copy with changes. It takes every setting that `Scenario.paper` takes."""
        check_keywords(settings, SETTINGS, "Scenario.replace")
        for letters, parts in (("short_links", "classes"), ("long_links", "streams")):
            if letters in settings and parts in settings:
                raise InputError(f"give {letters} or {parts}, not both")
        if "short_links" in settings:
            settings["classes"] = _paper_classes(settings.pop("short_links"), self.arrival_rate)
        if "long_links" in settings:
            settings["streams"] = _paper_streams(settings.pop("long_links"))
        if of_carrier := {
            key: settings.pop(key) for key in Carrier.model_fields if key in settings
        }:
            carrier = settings.get("carrier", self.carrier) or {}
            settings["carrier"] = Carrier(**{**dict(carrier), **of_carrier})
        if "backoff_db" in settings:
            backoff_db = settings.pop("backoff_db")
            return self.replace(**settings)._with_backoff(backoff_db)
        return super().replace(**settings) if settings else self

    def _with_backoff(self, backoff_db: float) -> Self:
        if not self.fading_links:
            raise InputError("backoff_db needs a fading link")
        changed: dict[Link, Link] = {k: k.replace(backoff_db=backoff_db) for k in self.fading_links}
        return self.replace(
            classes=[c.replace(link=changed.get(c.link, c.link)) for c in self.classes],
            streams=[s.replace(link=changed.get(s.link, s.link)) for s in self.streams],
        )

    @property
    def links(self) -> tuple[Link, ...]:
        """The distinct links of the classes, and then of the streams."""
        return tuple(
            dict.fromkeys([*(c.link for c in self.classes), *(s.link for s in self.streams)])
        )

    @property
    def fading_links(self) -> tuple[FadingLink, ...]:
        return tuple(link for link in self.links if isinstance(link, FadingLink))

    @property
    def blocks(self) -> int:
        """The decisions in a slot."""
        return self.carrier.blocks if self.carrier else 1

    @property
    def slot_length(self) -> float | None:
        """In seconds, if the scenario or a fading link says."""
        return self.slot_seconds or next((link.slot_seconds for link in self.fading_links), None)

    @property
    def cell_settings(self) -> list[str]:
        """The settings in use that only WSLCell-v0 can show."""
        in_use = {
            "weight": any(c.weight != 1 for c in self.classes),
            "deadline": any(c.deadline for c in self.classes),
            "late_weight": self.late_weight,
            "carrier": self.carrier,
            "a fading link": self.fading_links,
        }
        return [name for name, used in in_use.items() if used]

    @property
    def arrival_rate(self) -> float:
        """Short flows per slot, over all classes."""
        return math.fsum(flow_class.arrival_rate for flow_class in self.classes)

    @property
    def class_shares(self) -> NDArray[np.float64]:
        """The probability that an arrival is of each class; equal if nothing arrives."""
        rates = np.array([c.arrival_rate if self.arrival_rate else 1.0 for c in self.classes])
        return rates / math.fsum(rates)

    @property
    def class_names(self) -> tuple[str, ...]:
        """A distinct label for each class."""
        names = [flow_class.name for flow_class in self.classes]
        return tuple(
            name if name and names.count(name) == 1 else f"{name or 'class'} {number}"
            for number, name in enumerate(names, start=1)
        )

    @property
    def capacity(self) -> float:
        """The largest arrival rate that any scheduler could keep stable (Theorem 1)."""
        if self._lacks_capacity:
            raise InputError(
                "with stale reports or a fading link, no formula gives the capacity, so there is "
                "no load; set arrival_rate, and read the utilisation in the results"
            )
        spare = spare_time(self.streams, self.blocks)
        if spare == 0:
            raise InputError(
                "the long flows are unsupportable by themselves: they need every slot or more, "
                "so no arrival rate of short flows is stable"
            )
        if not self.classes:
            raise InputError("the scenario has no class of short flows, so it has no capacity")
        slots_each = [c.size.mean_slots(c.link.max_rate) for c in self.classes]
        return self.blocks * spare / float(self.class_shares @ slots_each)

    @property
    def load(self) -> float:
        """Arrival rate over capacity.

        It is infinite if the long flows alone are too much, and NaN if they are too many and
        varied for the capacity to be computed, or the carrier has none.
        """
        if self._lacks_capacity:
            return math.nan
        try:
            if spare_time(self.streams, self.blocks) == 0:
                return math.inf
        except InputError:
            return math.nan
        return self.arrival_rate / self.capacity if self.classes else 0.0

    @property
    def _lacks_capacity(self) -> bool:
        return bool(self.fading_links or (self.carrier and not self.carrier.reports_are_perfect))

    def _rescaled_classes(self, intensity: _Intensity) -> list[FlowClass]:
        rate = intensity.arrival_rate
        if rate is not None and intensity.load is not None:
            raise InputError("give arrival_rate or load, not both")
        if not self.classes and (rate or intensity.load):
            raise InputError("arrival_rate and load need at least one class of short flows")
        if rate is None:
            rate = intensity.load * self.capacity if intensity.load else 0.0
            if rate > limits.MAX_ARRIVALS_PER_SLOT:
                raise InputError(
                    f"load {intensity.load:g} is {rate:g} flows a slot; "
                    f"at most {limits.MAX_ARRIVALS_PER_SLOT} arrive in a slot"
                )
        return [
            FlowClass(**{**dict(flow_class), "arrival_rate": rate * share})
            for flow_class, share in zip(self.classes, self.class_shares, strict=True)
        ]


SETTINGS = (
    *Scenario.extra_settings,
    "short_links",
    "long_links",
    *Scenario.model_fields,
    *Carrier.model_fields,
    "backoff_db",
)


def _is_written_form(settings: dict[str, Any]) -> bool:
    """Whether they are as `to_dict` and `to_file` write them: all given, and in plain tables."""
    always_written = Scenario.model_fields.keys() - Scenario.later_fields
    return always_written <= settings.keys() and all(
        isinstance(source, dict) for source in (*settings["classes"], *settings["streams"])
    )


def _letters(setting: str, letters: Any) -> str:
    if letters is None or letters == "none":
        return ""
    with blamed_on(setting):
        if not isinstance(letters, str):
            raise InputError(f"must be letters such as 'GGP', not {brief(letters)}")
        check_names(letters.upper(), PAPER_LINKS, "link")
    return letters.upper()


def _paper_classes(letters: str, arrival_rate: float) -> list[FlowClass]:
    return [
        FlowClass(name=letter, arrival_rate=arrival_rate / len(letters), link=PAPER_LINKS[letter])
        for letter in _letters("short_links", letters)
    ]


def _paper_streams(letters: str) -> list[Stream]:
    return [
        Stream(link=PAPER_LINKS[letter], max_packets=_PAPER_MAX_PACKETS)
        for letter in _letters("long_links", letters)
    ]
