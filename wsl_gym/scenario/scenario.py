"""The description of a whole cell, and the settings that can change one."""

import math
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from wsl_gym import limits
from wsl_gym.errors import InputError, check_keywords
from wsl_gym.files import PathLike, blamed_on
from wsl_gym.scenario import traffic
from wsl_gym.scenario.base import Description
from wsl_gym.scenario.carrier import Carrier, LinkAdaptation
from wsl_gym.scenario.links import LINK_KINDS
from wsl_gym.scenario.links.fading import FadingLink
from wsl_gym.scenario.links.rates import Link
from wsl_gym.scenario.scenario_file import read_settings, write_settings
from wsl_gym.scenario.settings import Limit, Positive, Real, Setting, documented, setting
from wsl_gym.scenario.sizes import SIZE_KINDS
from wsl_gym.scenario.spare_time import spare_time
from wsl_gym.scenario.traffic import FlowClass, Frames, LoadPattern, PaperLinks, Stream


class _Intensity(Description):
    """The two ways to scale the arrival rates of all classes."""

    arrival_rate: Real | None = setting(
        default=None, ge=0, le=limits.MAX_ARRIVALS_PER_SLOT, symbol="RATE", basic=True
    )
    """Short flows per slot.

    It rescales the classes' rates, and keeps their proportions.
    """
    load: Real | None = setting(default=None, ge=0, symbol="LOAD", basic=True)
    """The arrival rate as a share of capacity.

    Give it in place of `arrival_rate`. Stale reports and fading links have no known capacity, so
    they refuse it.
    """


class Scenario(Description):
    """A frozen, checked description of a cell: its traffic, its radio and its cost.

    Wherever a scenario is taken, so is a name or the path of a TOML file. Sizes are in bits, and
    rates in bits per slot. The cost of a slot is

        Σ over short flows of weight × (1 + late_weight if the flow is late, otherwise 1)
          + long_queue_weight × bits buffered for streams
          + blocking_weight × flows blocked
          + late_weight × Σ over frames that are dropped as late of their stream's weight

    Raises:
        InputError: If a setting is wrong or misspelt. The message names it.

    Examples:
        >>> web = wsl_gym.FlowClass(arrival_rate=1, link="G", size=wsl_gym.FixedSize(size=100))
        >>> cell = wsl_gym.Scenario(classes=[web], load=0.8)
        >>> cell.capacity, cell.arrival_rate
        (0.5, 0.4)
    """

    extra_settings: ClassVar[Mapping[str, Setting]] = _Intensity.declared

    name: str = setting(default="", varies=False)
    """A label for tables and plots."""
    classes: tuple[FlowClass, ...] = setting(
        default=(), max_length=limits.MAX_CLASSES, varies=False
    )
    """The sources of short flows, which arrive with all their bits and leave once served."""
    streams: tuple[Stream, ...] = setting(default=(), max_length=limits.MAX_STREAMS, varies=False)
    """The flows that keep receiving bits."""
    max_flows: Limit = setting(default=20, ge=1, le=limits.MAX_FLOWS, basic=True)
    """The cap on short flows.

    Arrivals beyond it are blocked. None is no cap, which `evaluate` can run and an env cannot.
    """
    learning_period: Limit = setting(
        default=16, ge=0, le=limits.MAX_SLOTS, unit="slots", symbol="D", basic=True
    )
    """The slots of history in a flow's best rate.

    It is the paper's D. None remembers the flow's whole life.
    """
    long_queue_weight: Real = setting(default=1 / 30, ge=0, le=1e9, symbol="COST", basic=True)
    """The cost of a bit buffered for a stream.

    It is paid in every slot. The default suits flows of about 30 bits, so scale it with your sizes.
    """
    blocking_weight: Real = setting(default=20.0, ge=0, le=1e9, symbol="COST", basic=True)
    """The cost of a blocked flow."""
    late_weight: Real = setting(default=0.0, ge=0, le=1e9, symbol="COST", since=2, cell_only=True)
    """The extra cost of a flow past its deadline, or of a late frame.

    It is a multiple of the weight. At 0, deadlines count only in the shares that are late.
    """
    load_pattern: LoadPattern | None = setting(default=None, symbol="PHASES", since=2)
    """Phases in which the arrival rate rises and falls."""
    carrier: Carrier | None = setting(default=None, since=2, cell_only=True)
    """Several resource blocks in a slot, stale channel reports, and retries.

    Without one, a slot serves one flow, and every rate is known exactly.
    """
    slot_seconds: Positive | None = setting(default=None, unit="seconds", since=2)
    """A slot's length, for tables in ms and Mbit/s.

    Links that have a slot length must agree with it, and with each other.
    """
    visible_bits: Limit = setting(
        default=None, ge=1, le=limits.MAX_SIZE, unit="bits", since=3, cell_only=True
    )
    """The most of a short flow's queue that agents see.

    A base station sees its own buffer, and not the rest of a file. None shows the whole queue.
    """

    def __init__(self, /, **settings: Any) -> None:
        self._set_fields(settings)
        self.check_runnable()

    def _set_fields(self, settings: dict[str, Any]) -> None:
        """With every check but `check_runnable`, and scaled to any `arrival_rate` or `load`."""
        intensity = _Intensity(**_split_off(settings, self.extra_settings))
        super().__init__(**settings)
        if intensity != _Intensity():
            super().__init__(**{**settings, "classes": self._rescaled_classes(intensity)})
        _check_arrivals("the classes together", self.arrival_rate)
        if self.load_pattern:
            busiest = max(self.load_pattern.multipliers) * self.arrival_rate
            _check_arrivals("the busiest phase of load_pattern", busiest)

    def _check(self) -> None:
        if not self.classes and not self.streams:
            raise InputError("a scenario needs at least one class of short flows or one stream")
        for link in self.fading_links:
            link.check_blocks(self.blocks)
        if self.link_adaptation:
            self._check_links_can_adapt()
        if self.visible_bits and any(each.treat_as == "short_whole" for each in self.streams):
            raise InputError("treat_as='short_whole' shows a whole size, which visible_bits hides")
        if self.open_frames > limits.MAX_OPEN_FRAMES:
            raise InputError(
                "with stale reports or link adaptation any frame may await a retry, so frames need "
                f"a deadline within which fewer than {limits.MAX_OPEN_FRAMES:,} arrive"
            )

    def _check_links_can_adapt(self) -> None:
        for link in self.links:
            if not isinstance(link, FadingLink):
                raise InputError(
                    "link adaptation works on SNRs, so every link must be a FadingLink, "
                    f"not a {type(link).__name__}"
                )
            if not link.rates[1]:
                raise InputError(
                    "link adaptation sends at CQI 1 or above, which carries no bit in a block "
                    "this small; raise bandwidth_hz or slot_seconds"
                )

    def check_runnable(self) -> None:
        """Check what only a scenario that was read from a file or a dict may have wrong.

        Raises:
            InputError: If slot lengths disagree, or the fading grids together pass the limit.
        """
        # Not `self.links`, where traces that differ only in their slot length are one.
        links = [each.link for each in self.classes + self.streams]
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
        """Make a cell of the paper's ingredients. With no arguments, it is the default scenario.

        Link G has the rates 10, 20, 30, 40 and 50, and P has 5, 10, 15, 20 and 25, equally likely.
        R has 10, 20, 30, 40 and 100, with probabilities 0.5, 0.2, 0.2, 0.09 and 0.01. Sizes are
        exponential with mean 30, clipped at 150. A stream receives Poisson(1) bits a slot, clipped
        at 10.

        Args:
            arrival_rate: Short flows per slot, shared equally by the classes. It is 0.55 unless
                this or `load` is given.
            short_links: A letter for each class of short flows.
            long_links: A letter for each stream.
            max_flows: The cap on short flows, or None.
            learning_period: The paper's D in slots, or None for infinite.
            **settings: Any other setting that `replace` takes.

        Returns:
            The scenario.

        Examples:
            >>> round(wsl_gym.Scenario.paper().load, 3)
            0.886
        """
        check_keywords(settings, SETTINGS, "Scenario.paper")
        paper = {
            "name": "paper",
            "classes": traffic.paper_classes(short_links, traffic.PAPER_ARRIVAL_RATE),
            "streams": traffic.paper_streams(long_links),
            "max_flows": max_flows,
            "learning_period": learning_period,
        }
        if settings.keys() & _OF_PARTS.keys():
            return cls(**paper).replace(arrival_rate=arrival_rate, **settings)
        return cls(**paper | settings, arrival_rate=arrival_rate)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Open a stored scenario.

        Earlier releases stored some that `check_runnable` refuses. They open, so that their results
        can be read, and are refused when they are run.

        Args:
            data: What `to_dict` gave, in this release or an earlier one.

        Returns:
            The scenario. Settings that `data` lacks have their defaults.
        """
        scenario = cls.__new__(cls)
        scenario._set_fields(dict(data))
        return scenario

    @classmethod
    def from_file(cls, path: PathLike) -> Self:
        """Read a TOML scenario file. Like `from_dict`, it leaves `check_runnable` to the run.

        Args:
            path: The file. Paths inside it are relative to it.

        Returns:
            The scenario, named after the file unless that gives a name.

        Raises:
            InputError: If the file is wrong. The message names the file, the key and the cause.
        """
        with blamed_on(path):
            keys = (*cls.declared, *cls.extra_settings)
            return cls.from_dict(read_settings(path, SCENARIO_FORMAT_VERSION, keys))

    def to_file(self, path: PathLike) -> None:
        """Write a TOML file that stands alone and reads back equal.

        It has the earliest format that holds the scenario, so that earlier releases can read it.
        Format 2 added weights, deadlines, load patterns, carriers, `slot_seconds`, fading links and
        a Rayleigh link's `cqi_table`. Format 3 added `gains_are`, `normalise_gains`, normal sizes,
        `visible_bits`, link adaptation, and a stream's `saturated`, `frames` and `weight`. A trace
        of over 256 samples is written as base64 of zlib-compressed little-endian int64.

        Args:
            path: The file to write or replace.
        """
        versions = [part.format_version for part in self._parts()]
        versions += [used.since for part in self._parts() for used in part._later_settings_used()]
        write_settings(path, max(versions), self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Turn the scenario into plain data that JSON can hold.

        Returns:
            A dict from which `from_dict` makes an equal scenario.
        """
        return self.model_dump(mode="json")

    def replace(self, **settings: Any) -> Self:
        """Make a copy with changes.

        Args:
            **settings: Any argument of `Scenario`, or any of those below, which files do not take.
                Those of a carrier or a fading link change that one setting, on every such link.
                One of a carrier or of link adaptation turns that on.

        Returns:
            The copy, checked as a new scenario is.

        Examples:
            >>> wsl_gym.Scenario.paper().replace(load=0.5, blocks=4).carrier.blocks
            4
        """
        check_keywords(settings, SETTINGS, "Scenario.replace")
        for shorthand, parts in (("short_links", "classes"), ("long_links", "streams")):
            if shorthand in settings and parts in settings:
                raise InputError(f"give {shorthand} or {parts}, not both")
        if "short_links" in settings:
            letters = settings.pop("short_links")
            settings["classes"] = traffic.paper_classes(letters, self.arrival_rate)
        if "long_links" in settings:
            settings["streams"] = traffic.paper_streams(settings.pop("long_links"))
        if of_adaptation := _split_off(settings, LinkAdaptation.declared):
            changed = self.replace(**settings)
            if "link_adaptation" in settings and not changed.link_adaptation:
                raise InputError(f"{next(iter(of_adaptation))} needs link_adaptation, which is off")
            adaptation = changed.link_adaptation or LinkAdaptation()
            return changed.replace(link_adaptation=adaptation.replace(**of_adaptation))
        asked = settings.get("link_adaptation", ...)
        is_switch = isinstance(asked, bool | np.bool_ | None) and "carrier" not in settings
        if is_switch and bool(asked) == bool(self.link_adaptation):  # so its own settings stay
            del settings["link_adaptation"]
        if of_carrier := _split_off(settings, Carrier.declared):
            carrier = settings.get("carrier", self.carrier) or {}
            settings["carrier"] = Carrier(**{**dict(carrier), **of_carrier})
        if of_links := _split_off(settings, _OF_FADING_LINKS):
            return self.replace(**settings)._with_fading_links_changed(of_links)
        return super().replace(**settings) if settings else self

    def _with_fading_links_changed(self, settings: dict[str, Any]) -> Self:
        if not self.fading_links:
            raise InputError(f"{next(iter(settings))} needs a fading link")
        changed: dict[Link, Link] = {link: link.replace(**settings) for link in self.fading_links}
        return self.replace(
            classes=[c.replace(link=changed.get(c.link, c.link)) for c in self.classes],
            streams=[s.replace(link=changed.get(s.link, s.link)) for s in self.streams],
        )

    @property
    def links(self) -> tuple[Link, ...]:
        """The distinct links of the classes, and then of the streams."""
        return tuple(dict.fromkeys(each.link for each in self.classes + self.streams))

    @property
    def fading_links(self) -> tuple[FadingLink, ...]:
        """Those of the `links` that are a `FadingLink`."""
        return tuple(link for link in self.links if isinstance(link, FadingLink))

    @property
    def blocks(self) -> int:
        """The resource blocks in a slot, each of which takes one decision."""
        return self.carrier.blocks if self.carrier else 1

    @property
    def link_adaptation(self) -> LinkAdaptation | None:
        """That of the carrier, if it has any."""
        return self.carrier.link_adaptation if self.carrier else None

    @property
    def open_frames(self) -> float:
        """The most frames of one stream that can be partly sent: one, unless bits can be lost."""
        held = max((each.frames.most_held for each in self.streams if each.frames), default=0)
        return held if self.carrier and self.carrier.can_fail else min(held, 1)

    @property
    def slot_length(self) -> float | None:
        """A slot's length in seconds, if the scenario or a fading link states it."""
        return self.slot_seconds or next((link.slot_seconds for link in self.fading_links), None)

    @property
    def cell_settings(self) -> list[str]:
        """The settings in use that only WSLCell-v0 can show."""
        used = (each for part in self._parts() for each in part._later_settings_used())
        names = list(dict.fromkeys(each.name for each in used if each.cell_only))
        return names + ["a fading link"] * bool(self.fading_links)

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
        """The largest arrival rate that any scheduler could keep stable (the paper's Theorem 1).

        Raises:
            InputError: If it is not known, there are no short flows, or the streams leave no room.
        """
        if not self.capacity_is_known:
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
        """The arrival rate over the capacity.

        It is infinite if the L-flows alone are too much. It is NaN if the capacity is not known, or
        the L-flows are too many and varied for it to be computed.
        """
        if not self.capacity_is_known:
            return math.nan
        try:
            if spare_time(self.streams, self.blocks) == 0:
                return math.inf
        except InputError:
            return math.nan
        return self.arrival_rate / self.capacity if self.classes else 0.0

    @property
    def capacity_is_known(self) -> bool:
        """Whether a formula gives it, which stale reports and fading links rule out."""
        return not self.fading_links and (not self.carrier or self.carrier.reports_are_perfect)

    def _rescaled_classes(self, intensity: _Intensity) -> list[FlowClass]:
        rate = intensity.arrival_rate
        if rate is not None and intensity.load is not None:
            raise InputError("give arrival_rate or load, not both")
        if not self.classes and (rate or intensity.load):
            raise InputError("arrival_rate and load need at least one class of short flows")
        if rate is None:
            rate = intensity.load * self.capacity if intensity.load else 0.0
            _check_arrivals(f"load {intensity.load}", rate)
        shares = zip(self.classes, self.class_shares, strict=True)
        return [each.replace(arrival_rate=rate * share) for each, share in shares]


_OF_FADING_LINKS = {key: each for key, each in FadingLink.declared.items() if each.cell_wide}
_OF_PARTS = {**Carrier.declared, **LinkAdaptation.declared, **_OF_FADING_LINKS}
# All that `replace` takes, and so `make_scenario`, the envs, sweeps and flags.
SETTINGS = {**_Intensity.declared, **PaperLinks.declared, **Scenario.declared, **_OF_PARTS}
Scenario.replace.__doc__ = documented(
    Scenario.replace.__doc__, "Keyword Args", {**_OF_PARTS, **PaperLinks.declared}.values()
)

_PARTS: list[type[Description]] = [Scenario, FlowClass, Stream, Frames, LoadPattern]
_PARTS += [Carrier, LinkAdaptation]
SCENARIO_FORMAT_VERSION = max(
    max(part.format_version, *(each.since for each in part.declared.values()))
    for part in chain(_PARTS, LINK_KINDS.values(), SIZE_KINDS.values())
)


def _check_arrivals(cause: str, rate: float) -> None:
    if rate > (most := limits.MAX_ARRIVALS_PER_SLOT) * (1 + 1e-9):
        raise InputError(f"{cause} would bring {rate:g} flows a slot; at most {most} can arrive")


def _split_off(settings: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Remove these keys from the settings, and return those that were there."""
    return {key: settings.pop(key) for key in keys if key in settings}
