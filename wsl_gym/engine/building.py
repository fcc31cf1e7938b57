"""From a scenario to its Model."""

import math
from collections.abc import Sized
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wsl_gym.engine import model
from wsl_gym.engine.arrays import Floats, Ints, Singles, dtype_of, records, zeros
from wsl_gym.engine.draws import Alias, alias_table
from wsl_gym.engine.model import ClassModel, LinkModel, Model, Phase, Settings, StreamModel
from wsl_gym.limits import MAX_ARRIVALS_PER_SLOT
from wsl_gym.scenario import sizes
from wsl_gym.scenario.base import Description
from wsl_gym.scenario.carrier import Carrier, LinkAdaptation
from wsl_gym.scenario.links.fading import FadingLink, Grid
from wsl_gym.scenario.links.rates import CQI_TABLES, Link, MarkovLink, TraceLink
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.traffic import FlowClass, Frames, Stream, clipped_poisson

_TREATMENTS = {"long": model.AS_LONG, "short": model.AS_SHORT, "short_whole": model.AS_SHORT_WHOLE}
_NO_FRAMES = Frames(period=1, size=sizes.FixedSize(size=1))


class _Joiner:
    """Lays arrays of one dtype end to end, and tells where each begins."""

    def __init__(self, first: Any) -> None:
        self.parts = [first]
        self.length = len(first)

    def add(self, part: Sized) -> int:
        self.parts.append(part)
        self.length += len(part)
        return self.length - len(part)

    def add_table(self, probabilities: Floats, values: ArrayLike | None = None) -> int:
        indices = np.arange(len(probabilities))
        return self.add(alias_table(indices if values is None else values, probabilities))

    def joined(self) -> Any:
        return np.concatenate(self.parts).view(self.parts[0].dtype)


@lru_cache(maxsize=64)
def build_model(scenario: Scenario) -> Model:
    """Cached, so that every env of a scenario shares one copy of its traces."""
    link_index = {link: index for index, link in enumerate(scenario.links)}
    of_links = _build_links(scenario.links, scenario.blocks, bool(scenario.link_adaptation))
    links, link_tables, rates, link_curves, gains = of_links
    tables, curves = _Joiner(link_tables), _Joiner(link_curves)
    classes = [_class_fields(each, link_index[each.link], curves) for each in scenario.classes]
    streams = [_stream_fields(s, link_index[s.link], tables, curves) for s in scenario.streams]
    return Model(
        settings=records(Settings, [_settings(scenario, set(links["kind"]), tables)]),
        phases=records(Phase, _phases(scenario, tables)),
        links=links,
        classes=records(ClassModel, classes),
        streams=records(StreamModel, streams),
        tables=tables.joined(),
        rates=rates,
        curves=curves.joined(),
        gains=gains,
    )


def _filled(record: type, sources: list[Description], worked_out: dict[str, Any]) -> dict[str, Any]:
    """Each field of the record that is not worked out is the sources' setting of its name."""
    given = {
        key: model.FOREVER if value is None else value for each in sources for key, value in each
    }
    given |= worked_out
    return {key: given[key] for key in dtype_of(record).names or ()}


def _settings(scenario: Scenario, link_kinds: set[int], tables: _Joiner) -> dict[str, float]:
    pattern, has_deadlines = scenario.load_pattern, any(c.deadline for c in scenario.classes)
    worked_out = {
        "window": model.FOREVER if scenario.learning_period is None else scenario.learning_period,
        "capped": scenario.max_flows is not None,
        "link_kind": link_kinds.pop() if len(link_kinds) == 1 else model.MIXED,
        "class_table": tables.add_table(scenario.class_shares) if scenario.classes else 0,
        "random_phases": bool(pattern and pattern.random),
        "phase_table": tables.add_table(np.array(pattern.slots, float)) if pattern else 0,
        "weighted": has_deadlines or any(c.weight != 1 for c in scenario.classes),
        "has_deadlines": has_deadlines,
        "adapts": bool(scenario.link_adaptation),
    }
    radio = [scenario.carrier or Carrier(), scenario.link_adaptation or LinkAdaptation()]
    return _filled(Settings, [scenario, *radio], worked_out)


def _phases(scenario: Scenario, tables: _Joiner) -> list[dict[str, int]]:
    pattern, phases = scenario.load_pattern, []
    cycle = (pattern.multipliers, pattern.slots) if pattern else ((1,), (model.FOREVER,))
    for multiplier, slots in zip(*cycle, strict=True):
        counts = clipped_poisson(scenario.arrival_rate * multiplier, MAX_ARRIVALS_PER_SLOT)
        phases.append({"table": tables.add_table(counts), "levels": len(counts), "slots": slots})
    return phases


@lru_cache(maxsize=16)
def _build_links(distinct: tuple[Link, ...], blocks: int, adapts: bool) -> tuple[Any, ...]:
    """The model's links, tables, rates, curves and gains, as far as the links make them.

    Cached apart from the model, so that a sweep over loads shares its traces too.
    """
    tables, rates = _Joiner(zeros(Alias, 0)), _Joiner(np.zeros(0, np.int64))
    curves = _Joiner(np.zeros((0, 2)))
    grids = dict.fromkeys(k.grid_source for k in distinct if isinstance(k, FadingLink))
    gains, starts = _joined_grids(tuple(grids), blocks)
    fields: list[dict[str, Any]] = []
    for link in distinct:
        own = _link_fields(link, adapts, tables, rates, curves)
        fields.append({**own, "mean_rate": link.mean_rate})
        if isinstance(link, FadingLink):
            grid = link.grid_source
            fields[-1] |= {"grid": starts[grid], "grid_slots": grid.shape(blocks)[0]}
    return records(LinkModel, fields), tables.joined(), rates.joined(), curves.joined(), gains


@lru_cache(maxsize=4)
def _joined_grids(grids: tuple[Grid, ...], blocks: int) -> tuple[Singles, dict[Grid, int]]:
    """With where each begins. Cached apart again, so that a sweep over back-offs shares them."""
    edges = [0, *accumulate(math.prod(grid.shape(blocks)) for grid in grids)]
    gains = np.empty(edges[-1], np.float32)  # filled one by one, so that none is held twice
    for grid, (start, stop) in zip(grids, pairwise(edges), strict=True):
        gains[start:stop] = grid.powers(blocks).ravel()
    return gains, dict(zip(grids, edges, strict=False))


def _link_fields(
    link: Link, adapts: bool, tables: _Joiner, rates: _Joiner, curves: _Joiner
) -> dict[str, float]:
    def listing(kind: int, values: Ints) -> dict[str, float]:
        return {"kind": kind, "levels": len(values), "first_rate": rates.add(values)}

    if isinstance(link, FadingLink):
        snrs, chances = link.snr_levels()
        usable = link.rates.clip(link.rates[int(adapts)])  # link adaptation uses no CQI below 1
        return listing(model.FADING, link.rates) | {
            "table": tables.add_table(chances),
            "snr_levels": len(snrs),
            "snrs": curves.add(np.column_stack([snrs, link.cqi_chances() @ usable])),
            "thresholds": curves.add(
                np.column_stack([link.thresholds, CQI_TABLES[link.cqi_table]])
            ),
            "gap": 10 ** (link.snr_gap_db / 10),
            "backoff_db": link.backoff_db,
        }
    if isinstance(link, TraceLink):
        kind = model.TRACE_REPLAY if link.mode == "replay" else model.EVEN
        return {**listing(kind, link.rates), "hold": link.hold_slots}
    if isinstance(link, MarkovLink):
        # Table 0 starts a flow; table s + 1 leads on from state s.
        starts = [tables.add_table(row) for row in np.vstack([link.stationary(), link.transitions])]
        return {**listing(model.MARKOV, np.array(link.rates)), "table": starts[0]}
    levels, probabilities = link.distribution
    if np.ptp(probabilities) == 0:
        return listing(model.EVEN, levels)
    table = tables.add_table(probabilities, levels)
    return {"kind": model.WEIGHTED, "levels": len(levels), "table": table}


def _stream_fields(stream: Stream, link: int, tables: _Joiner, curves: _Joiner) -> dict[str, float]:
    packets = clipped_poisson(stream.packet_rate, stream.max_packets)
    worked_out: dict[str, float] = {
        "link": link,
        "table": tables.add_table(packets, np.arange(len(packets)) * stream.packet_bits),
        "levels": len(packets),
        "treat_as": _TREATMENTS[stream.treat_as],
    }
    frames = stream.frames or _NO_FRAMES
    worked_out |= _size_fields(frames.size, curves)
    worked_out["period"] = frames.period if stream.frames else 0
    return _filled(StreamModel, [stream, frames], worked_out)


def _class_fields(flow_class: FlowClass, link: int, curves: _Joiner) -> dict[str, float]:
    worked_out = {"link": link, "deadline": flow_class.deadline or model.NO_DEADLINE}
    return _filled(ClassModel, [flow_class], worked_out | _size_fields(flow_class.size, curves))


def _size_fields(size: sizes.Size, curves: _Joiner) -> dict[str, float]:
    fields: dict[str, float]
    match size:
        case sizes.ExponentialSize():
            fields = {"size_kind": model.EXPONENTIAL, "scale": size.mean}
        case sizes.ParetoSize():
            fields = {"size_kind": model.PARETO, "scale": size.min, "spread": size.shape}
            fields["upper"] = size.max
        case sizes.LogNormalSize():
            fields = {"size_kind": model.LOGNORMAL, "scale": size.median, "spread": size.sigma}
        case sizes.NormalSize():
            fields = {"size_kind": model.NORMAL, "scale": size.mean, "spread": size.std}
            fields["lower"] = size.min or 0
        case sizes.EmpiricalSize():
            knots = np.column_stack([(0, *size.cumulative), (size.sizes[0], *size.sizes)])
            curve = curves.add(knots)
            fields = {"size_kind": model.EMPIRICAL, "curve": curve, "points": len(knots)}
        case _:
            fields = {"size_kind": model.FIXED, "scale": size.max_units}
    unused = dict.fromkeys(("curve", "points", "scale", "spread", "lower", "upper"), 0)
    return {**unused, **fields, "unit": size.unit, "max_units": size.max_units}
