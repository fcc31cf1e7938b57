"""Working out an observation from a lane, writing it, and reading it.

The readers take an observation, or in its place a lane, for which they work out the very value
that the observation would hold. The compiler drops the columns that nobody asks for, so a rule
pays only for what it reads.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wsl_gym.engine import layout as layouts
from wsl_gym.engine.arrays import Singles
from wsl_gym.engine.jit import inline, or_for_tuples
from wsl_gym.engine.layout import CELL_V0, DOWNLINK_V0, Cell, Flow, Layout, row_start
from wsl_gym.engine.model import NO_DEADLINE
from wsl_gym.engine.state import Lane, rows_in_use
from wsl_gym.limits import MAX_FLOWS

Seen = Singles | Lane  # an observation, or the Lane that it is made from
# Divisions and conversions to float share one unit of the processor, and are what a row costs.
# These tables stand in for some of them.
_RECIPROCALS = 1 / np.arange(1, 1025)
_FLAGS = np.array([0, 1], np.float32)
(HEADER, WIDTH), (CELL_HEADER, CELL_WIDTH) = layouts.LAYOUTS  # kernels slice only by plain globals
_EMPTY_ROW = Flow._make([np.float64(0)] * len(Flow._fields))


def _converter(record: Any, given: int | None = None) -> Callable[[Any], Any]:
    """Makes `values -> record`: each rounded to float32, and held as float64.

    Only the first `given` are read, and the later fields get their `unused` value. Numba cannot
    build a tuple in a loop, so the function is spelt out from the declarations.
    """
    terms = {n: f"np.float64(np.float32(values[{i}]))" for i, n in enumerate(record._fields)}
    one = terms.get("present", "1.0")  # an empty row is all zeros
    for name, entry in list(layouts.entries_of(record).items())[given or len(terms) :]:
        unused = entry.unused
        terms[name] = terms[unused] if isinstance(unused, str) else f"{unused} * {one}"
    source = f"lambda values: {record.__name__}({', '.join(terms.values())})"
    return inline(eval(source, globals()))


_as_cell, _as_flow = _converter(Cell), _converter(Flow)
_downlink_cell, _downlink_flow = _converter(Cell, HEADER), _converter(Flow, WIDTH)
_cell_v0_cell, _cell_v0_flow = _converter(Cell, CELL_HEADER), _converter(Flow, CELL_WIDTH)


@inline
def describe_cell(lane: Lane, workload: float) -> Cell:
    """The totals, given the sum of the rows' workloads."""
    cell = lane.cell
    free_places = len(lane.flows) - rows_in_use(lane) if cell.capped else MAX_FLOWS
    totals = Cell(
        short_flows=cell.short_flows,
        streams=len(lane.buffers),
        free_places=free_places,
        total_workload=workload,
        long_queue=cell.long_queue + cell.long_unconfirmed,
        arrival_rate=cell.arrival_rate,
        mean_size=cell.mean_size,
        mean_first_rate=cell.mean_first_rate,
        rate_repeats=cell.rate_repeats,
        block=cell.block,
        blocks=cell.blocks,
    )
    return _as_cell(totals)


@inline
def describe_row(lane: Lane, row: int) -> tuple[Flow, float]:
    """A row's columns, and what it adds to the total workload.

    Flags are decided on the integers, so they stay exact where float32 does not.
    """
    flow, slot = lane.flows[np.uint64(row)], lane.cell.slot
    queue, rate, best_rate = flow.queue - flow.retry_bits, flow.rate, flow.best_rate
    age = lifetime = slot - flow.born + 1
    long_lived, finishing = 0, rate
    if row < len(lane.buffers):
        buffer = lane.buffers[np.uint64(row)]
        if not buffer.present:
            return _EMPTY_ROW, 0.0
        long_lived, age = buffer.long_lived, (slot - buffer.head_slot + 1) * (flow.queue > 0)
        queue += buffer.future_bits
    else:
        # A full view may or may not be all of the flow.
        visible = lane.cell.visible_bits
        queue, finishing = min(queue, visible), min(rate, visible - 1)
    best_or_one, deadline = max(best_rate, 1), flow.deadline
    workload = np.ceil(queue / best_or_one)
    per_slot = (
        _RECIPROCALS[np.uint64(lifetime - 1)] if lifetime <= len(_RECIPROCALS) else 1 / lifetime
    )
    slots_left = NO_DEADLINE if deadline == NO_DEADLINE else max(deadline - age + 1, 0)
    rate_ahead = flow.rate_ahead if lane.cell.blocks > 1 else np.float32(rate)
    # Numba takes no `if` among this many keywords.
    columns = Flow(
        present=1,
        long_lived=_flag(long_lived),
        queue=queue,
        rate=rate,
        best_rate=best_rate,
        workload=workload,
        age=age,
        can_finish=_flag(np.uint64(queue - 1) < np.uint64(finishing)),  # 0 < queue <= that
        at_best=_flag(rate == best_or_one),
        peak_rate=flow.peak_rate,
        mean_rate=flow.rate_sum * per_slot,
        mean_served=flow.served * per_slot,
        waited=slot - flow.last_served,
        weight=float(flow.weight),
        deadline=deadline,
        slots_left=slots_left,
        retry_bits=flow.retry_bits,
        report_age=lane.cell.report_age,
        rate_ahead=float(rate_ahead),
    )
    return _as_flow(columns), 0.0 if long_lived else workload


@inline
def _flag(is_set: int | np.bool_) -> float:
    return _FLAGS[np.uint64(is_set)]


@inline
def write_in_layout(lane: Lane, observation: Singles, layout: Layout) -> np.uint64:
    """Write the totals and the rows in use, and return where they end."""
    streams, workload = len(lane.buffers), 0.0
    if layout == CELL_V0:
        for row in range(rows_in_use(lane)):
            flow, own_workload = describe_row(lane, row)
            _store(observation, row_start(CELL_V0, row), flow[:CELL_WIDTH])
            workload += own_workload
        _store(observation, np.uint64(0), describe_cell(lane, workload)[:CELL_HEADER])
    else:
        # Two loops, so that the compiler knows which rows are streams.
        for row in range(streams):
            workload += _write_downlink_row(lane, row, observation)
        for place in range(lane.cell.short_flows):
            workload += _write_downlink_row(lane, streams + place, observation)
        _store(observation, np.uint64(0), describe_cell(lane, workload)[:HEADER])
    return row_start(layout, rows_in_use(lane))


@inline
def _write_downlink_row(lane: Lane, row: int, observation: Singles) -> float:
    flow, workload = describe_row(lane, row)
    _store(observation, row_start(DOWNLINK_V0, row), flow[:WIDTH])
    return workload


@inline
def _store(observation: Singles, start: np.uint64, values: tuple[float, ...]) -> None:
    for offset in range(len(values)):
        observation[start + np.uint64(offset)] = values[offset]


def _cell_of_lane(lane: Lane) -> Cell:
    workload, streams = 0.0, len(lane.buffers)
    for row in range(streams):
        workload += describe_row(lane, row)[1]
    for place in range(lane.cell.short_flows):
        workload += describe_row(lane, streams + place)[1]
    return describe_cell(lane, workload)


@or_for_tuples(_cell_of_lane)
def cell_of(seen: Singles) -> Cell:
    return _cell_v0_cell(seen) if layouts.layout_of(len(seen)) == CELL_V0 else _downlink_cell(seen)


def _flow_in_lane(lane: Lane, row: int) -> Flow:
    return describe_row(lane, row)[0]


@or_for_tuples(_flow_in_lane)
def flow_at(seen: Singles, row: int) -> Flow:
    """In double precision, where products of float32 values are exact."""
    if layouts.layout_of(len(seen)) == CELL_V0:
        return _cell_v0_flow(seen[row_start(CELL_V0, row) :])
    return _downlink_flow(seen[row_start(DOWNLINK_V0, row) :])


@or_for_tuples(rows_in_use)
def rows_shown(seen: Singles) -> int:
    """The rows in use. The totals may come from a user, so they are held to the array's size."""
    cell = _downlink_cell(seen)
    claimed = cell.streams + cell.short_flows
    return int(min(claimed, layouts.rows_in(len(seen)))) if claimed > 0 else 0


def _streams_of_lane(lane: Lane) -> int:
    return len(lane.buffers)


@or_for_tuples(_streams_of_lane)
def streams_shown(seen: Singles) -> int:
    return max(0, min(rows_shown(seen), int(_downlink_cell(seen).streams)))
