"""A scenario as the read-only arrays that kernels use."""

from collections.abc import Sized
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsl_gym.engine.arrays import (
    Floats,
    Ints,
    Records,
    records,
    zeros,
)
from wsl_gym.engine.draws import Alias, alias_table
from wsl_gym.limits import MAX_ARRIVALS_PER_SLOT
from wsl_gym.scenario import links, sizes
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.traffic import Stream, clipped_poisson

FOREVER = 2**62
# Kinds of link. The first two draw each slot afresh, from equally likely rates or from any others.
EVEN, WEIGHTED, MARKOV, TRACE_REPLAY, MIXED = range(5)
FIXED, EXPONENTIAL, PARETO, LOGNORMAL, EMPIRICAL = range(5)
AS_LONG, AS_SHORT, AS_SHORT_WHOLE = range(3)
_TREATMENTS = {"long": AS_LONG, "short": AS_SHORT, "short_whole": AS_SHORT_WHOLE}


# A `table` is an offset into Model.tables, `first_rate` into Model.rates, `curve` into curves.
class Settings:
    window: int
    capped: int
    link_kind: int
    arrival_table: int
    arrival_levels: int
    class_table: int
    long_queue_weight: float
    blocking_weight: float


class LinkModel:
    kind: int
    table: int
    levels: int
    first_rate: int
    hold: int


class ClassModel:
    link: int
    size_kind: int
    unit: int
    max_units: int
    curve: int
    points: int
    scale: float
    spread: float
    upper: float


class StreamModel:
    link: int
    table: int
    levels: int
    duration: int
    treat_as: int


class Model(NamedTuple):
    settings: Records[Settings]
    links: Records[LinkModel]
    classes: Records[ClassModel]
    streams: Records[StreamModel]
    tables: Records[Alias]  # alias tables, end to end
    rates: Ints  # the rates of every link that is not WEIGHTED, end to end
    curves: Floats  # (cumulative probability, size) points of empirical sizes


class _Shelf:
    """Lays arrays of one dtype end to end, and tells where each begins."""

    def __init__(self, empty: Any) -> None:
        self.parts = [empty]
        self.length = 0

    def add(self, part: Sized) -> int:
        self.parts.append(part)
        self.length += len(part)
        return self.length - len(part)

    def add_table(self, probabilities: Floats, values: ArrayLike | None = None) -> int:
        indices = np.arange(len(probabilities))
        return self.add(alias_table(indices if values is None else values, probabilities))

    def joined(self) -> Any:
        return np.concatenate(self.parts).astype(self.parts[0].dtype)


@lru_cache(maxsize=64)
def build_model(scenario: Scenario) -> Model:
    """Cached, so that every env of a scenario shares one copy of its traces."""
    used = (*(c.link for c in scenario.classes), *(s.link for s in scenario.streams))
    link_index = {link: index for index, link in enumerate(dict.fromkeys(used))}
    link_records, link_tables, rates = _build_links(tuple(link_index))
    tables, curves = _Shelf(zeros(Alias, 0)), _Shelf(np.zeros((0, 2)))
    tables.add(link_tables)

    kinds = set(link_records["kind"])
    arrivals = clipped_poisson(scenario.arrival_rate, MAX_ARRIVALS_PER_SLOT)
    settings = {
        "window": FOREVER if scenario.learning_period is None else scenario.learning_period,
        "capped": scenario.max_flows is not None,
        "link_kind": kinds.pop() if len(kinds) == 1 else MIXED,
        "arrival_table": tables.add_table(arrivals),
        "arrival_levels": len(arrivals),
        "class_table": tables.add_table(scenario.class_shares) if scenario.classes else 0,
        "long_queue_weight": scenario.long_queue_weight,
        "blocking_weight": scenario.blocking_weight,
    }
    classes = [
        {"link": link_index[c.link], **_size_fields(c.size, curves)} for c in scenario.classes
    ]
    streams = [{"link": link_index[s.link], **_stream_fields(s, tables)} for s in scenario.streams]
    return Model(
        settings=records(Settings, [settings]),
        links=link_records,
        classes=records(ClassModel, classes),
        streams=records(StreamModel, streams),
        tables=tables.joined(),
        rates=rates,
        curves=curves.joined(),
    )


@lru_cache(maxsize=16)
def _build_links(
    distinct: tuple[links.Link, ...],
) -> tuple[Records[LinkModel], Records[Alias], Ints]:
    """Cached apart from the model, so that a sweep over loads shares its traces too."""
    tables, rates = _Shelf(zeros(Alias, 0)), _Shelf(np.zeros(0, np.int64))
    fields = [_link_fields(link, tables, rates) for link in distinct]
    return records(LinkModel, fields), tables.joined(), rates.joined()


def _link_fields(link: links.Link, tables: _Shelf, rates: _Shelf) -> dict[str, int]:
    def listing(kind: int, values: Ints) -> dict[str, int]:
        return {"kind": kind, "levels": len(values), "first_rate": rates.add(values)}

    if isinstance(link, links.TraceLink):
        kind = TRACE_REPLAY if link.mode == "replay" else EVEN
        return {**listing(kind, link.rates), "hold": link.hold_slots}
    if isinstance(link, links.MarkovLink):
        # Table 0 starts a flow; table s + 1 leads on from state s.
        starts = [tables.add_table(row) for row in np.vstack([link.stationary(), link.transitions])]
        return {**listing(MARKOV, np.array(link.rates)), "table": starts[0]}
    levels, probabilities = link.distribution
    if np.ptp(probabilities) == 0:
        return listing(EVEN, levels)
    table = tables.add_table(probabilities, levels)
    return {"kind": WEIGHTED, "levels": len(levels), "table": table}


def _stream_fields(stream: Stream, tables: _Shelf) -> dict[str, int]:
    packets = clipped_poisson(stream.packet_rate, stream.max_packets)
    return {
        "table": tables.add_table(packets, np.arange(len(packets)) * stream.packet_bits),
        "levels": len(packets),
        "duration": stream.duration or FOREVER,
        "treat_as": _TREATMENTS[stream.treat_as],
    }


def _size_fields(size: sizes.Size, curves: _Shelf) -> dict[str, float]:
    fields: dict[str, float]
    match size:
        case sizes.ExponentialSize():
            fields = {"size_kind": EXPONENTIAL, "scale": size.mean}
        case sizes.ParetoSize():
            fields = {"size_kind": PARETO, "scale": size.min, "spread": size.shape}
            fields["upper"] = size.max
        case sizes.LogNormalSize():
            fields = {"size_kind": LOGNORMAL, "scale": size.median, "spread": size.sigma}
        case sizes.EmpiricalSize():
            knots = np.column_stack([(0, *size.cumulative), (size.sizes[0], *size.sizes)])
            fields = {"size_kind": EMPIRICAL, "curve": curves.add(knots), "points": len(knots)}
        case _:
            fields = {"size_kind": FIXED, "scale": size.max_units}
    return {**fields, "unit": size.unit, "max_units": size.max_units}
