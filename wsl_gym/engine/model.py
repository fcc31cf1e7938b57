"""A scenario as the read-only arrays that kernels use."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsl_gym.engine.draws import ALIAS, alias_table
from wsl_gym.engine.jit import Array
from wsl_gym.limits import MAX_ARRIVALS_PER_SLOT
from wsl_gym.scenario import links, sizes
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.traffic import clipped_poisson

FOREVER = 2**62
# Kinds of link. The first two draw each slot afresh, from equally likely rates or from any others.
EVEN, WEIGHTED, MARKOV, TRACE_REPLAY, MIXED = range(5)
FIXED, EXPONENTIAL, PARETO, LOGNORMAL, EMPIRICAL = range(5)
AS_LONG, AS_SHORT, AS_SHORT_WHOLE = range(3)
_TREATMENTS = {"long": AS_LONG, "short": AS_SHORT, "short_whole": AS_SHORT_WHOLE}


def record_type(whole: str, real: str = "", bits: str = "") -> np.dtype[Any]:
    """A structured dtype from the names of its int64, float64 and uint64 fields."""
    kinds = ((whole, "i8"), (real, "f8"), (bits, "u8"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A `table` is an offset into Model.tables, `first_rate` into Model.rates, `curve` into curves.
SETTINGS = record_type(
    "window capped link_kind arrival_table arrival_levels class_table",
    "long_queue_weight blocking_weight",
)
LINK = record_type("kind table levels first_rate hold")
CLASS = record_type("link size_kind unit max_units curve points", "scale shape upper")
STREAM = record_type("link table levels duration treat_as")


class Model(NamedTuple):
    settings: Array
    links: Array
    classes: Array
    streams: Array
    tables: Array  # alias tables, end to end
    rates: Array  # the rates of every link that is not WEIGHTED, end to end
    curves: Array  # (cumulative probability, size) points of empirical sizes


class _Shelf:
    """Lays arrays end to end, and tells where each begins."""

    def __init__(self, empty: Array) -> None:
        self.parts = [empty]
        self.length = 0

    def add(self, part: Array) -> int:
        self.parts.append(part)
        self.length += len(part)
        return self.length - len(part)

    def add_table(self, probabilities: Array, values: ArrayLike | None = None) -> int:
        indices = np.arange(len(probabilities))
        return self.add(alias_table(indices if values is None else values, probabilities))

    def joined(self) -> Array:
        return np.ascontiguousarray(np.concatenate(self.parts), self.parts[0].dtype)


@lru_cache(maxsize=64)
def build_model(scenario: Scenario) -> Model:
    """Cached, so that every env of a scenario shares one copy of its traces."""
    used = (*(c.link for c in scenario.classes), *(s.link for s in scenario.streams))
    link_index = {link: index for index, link in enumerate(dict.fromkeys(used))}
    link_records, link_tables, rates = _build_links(tuple(link_index))
    tables, curves = _Shelf(np.zeros(0, ALIAS)), _Shelf(np.zeros((0, 2)))
    tables.add(link_tables)

    kinds = set(link_records["kind"])
    arrivals = clipped_poisson(scenario.arrival_rate, MAX_ARRIVALS_PER_SLOT)
    settings = (
        FOREVER if scenario.learning_period is None else scenario.learning_period,
        scenario.max_flows is not None,
        kinds.pop() if len(kinds) == 1 else MIXED,
        tables.add_table(arrivals),
        len(arrivals),
        tables.add_table(scenario.class_shares) if scenario.classes else 0,
        scenario.long_queue_weight,
        scenario.blocking_weight,
    )
    classes = [(link_index[c.link], *_size_fields(c.size, curves)) for c in scenario.classes]
    streams = []
    for stream in scenario.streams:
        packets = clipped_poisson(stream.packet_rate, stream.max_packets)
        bits = np.arange(len(packets)) * stream.packet_bits
        arriving = (tables.add_table(packets, bits), len(packets))
        life = (stream.duration or FOREVER, _TREATMENTS[stream.treat_as])
        streams.append((link_index[stream.link], *arriving, *life))
    return Model(
        settings=np.array([settings], SETTINGS),
        links=link_records,
        classes=np.array(classes, CLASS),
        streams=np.array(streams, STREAM),
        tables=tables.joined(),
        rates=rates,
        curves=curves.joined(),
    )


@lru_cache(maxsize=16)
def _build_links(distinct: tuple[links.Link, ...]) -> tuple[Array, Array, Array]:
    """Cached apart from the model, so that a sweep over loads shares its traces too."""
    tables, rates = _Shelf(np.zeros(0, ALIAS)), _Shelf(np.zeros(0, np.int64))
    records = []
    for link in distinct:
        if isinstance(link, links.TraceLink):
            kind = TRACE_REPLAY if link.mode == "replay" else EVEN
            records.append((kind, 0, len(link.rates), rates.add(link.rates), link.hold_slots))
        elif isinstance(link, links.MarkovLink):
            # Table 0 starts a flow; table s + 1 leads on from state s.
            starts = [tables.add_table(row) for row in (link.stationary(), *link.transitions)]
            records.append((MARKOV, starts[0], len(link.rates), rates.add(np.array(link.rates)), 1))
        else:
            levels, probabilities = link.distribution
            if np.ptp(probabilities) == 0:
                records.append((EVEN, 0, len(levels), rates.add(levels), 1))
            else:
                table = tables.add_table(probabilities, levels)
                records.append((WEIGHTED, table, len(levels), 0, 1))
    return np.array(records, LINK), tables.joined(), rates.joined()


def _size_fields(size: sizes.Size, curves: _Shelf) -> tuple[float, ...]:
    curve = points = 0
    match size:
        case sizes.ExponentialSize():
            kind, parameters = EXPONENTIAL, (size.mean, 0.0, 0.0)
        case sizes.ParetoSize():
            kind, parameters = PARETO, (size.min, size.shape, size.max)
        case sizes.LogNormalSize():
            kind, parameters = LOGNORMAL, (size.median, size.sigma, 0.0)
        case sizes.EmpiricalSize():
            kind, parameters = EMPIRICAL, (0.0, 0.0, 0.0)
            knots = np.column_stack([(0, *size.cumulative), (size.sizes[0], *size.sizes)])
            curve, points = curves.add(knots), len(knots)
        case _:
            kind, parameters = FIXED, (size.max_units, 0.0, 0.0)
    return (kind, size.unit, size.max_units, curve, points, *parameters)
