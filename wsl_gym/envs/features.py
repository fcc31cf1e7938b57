"""Unit-free features for learners: counts, and ratios of bits to bits.

Saved policies depend on these definitions, so a change needs a new weights format version.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from wsl_gym.engine import layout as o
from wsl_gym.engine.arrays import Flags, Ints, Singles
from wsl_gym.engine.jit import inline, kernel
from wsl_gym.engine.layout import place_in, rows_in
from wsl_gym.engine.reading import rows_shown, value_at

CELL_FEATURES, FLOW_FEATURES = 12, 20


class Scales(NamedTuple):
    """The cell's own yardsticks, against which its flows are measured."""

    rate: float
    top_rate: float
    workload: float


@inline
def _log1p(value: float) -> float:
    return math.log(np.float32(1 + value))


@inline
def write_cell_features(observation: Singles, out: Singles) -> Scales:
    top_rate, rate_sum, workload, flows, finishers = 0.0, 0.0, 0.0, 0, 0.0
    for row in range(rows_shown(observation)):
        peak = value_at(observation, row, o.PEAK_RATE)
        top_rate = max(top_rate, peak)
        rate_sum += observation[place_in(observation, row, o.MEAN_RATE)]
        flows += observation[place_in(observation, row, o.PRESENT)] > 0
        if not observation[place_in(observation, row, o.LONG_LIVED)]:
            finishers += observation[place_in(observation, row, o.CAN_FINISH)]
            workload += (
                np.ceil(observation[place_in(observation, row, o.QUEUE)] / peak)
                if peak > 0
                else 0.0
            )
    rate: float = np.float64(observation[o.MEAN_FIRST_RATE])
    if rate == 0:
        rate = rate_sum / flows if rate_sum > 0 else 1.0
    top_rate = top_rate if top_rate > 0 else rate
    slots_each = observation[o.MEAN_SIZE] / rate
    free, arrivals = np.float64(observation[o.FREE_PLACES]), np.float64(observation[o.ARRIVAL_RATE])
    repeats = np.float64(observation[o.RATE_REPEATS])
    out[0] = _log1p(observation[o.SHORT_FLOWS])
    out[1] = _log1p(workload)
    out[2] = _log1p(observation[o.LONG_QUEUE] / rate)
    out[3] = 2 / (1 + free)
    out[4] = min(free, 16) / 8
    out[5] = _log1p(min(observation[o.STREAMS], 8))
    out[6] = min(arrivals, 1.5) * 2
    out[7] = min(arrivals * slots_each, 2) * 2
    out[8] = _log1p(min(slots_each, 200))
    out[9] = repeats * 2
    out[10] = _log1p(min(top_rate / rate, 10))
    out[11] = _log1p(min(finishers, 8))
    return Scales(rate, top_rate, workload)


@inline
def write_flow_features(observation: Singles, row: int, scales: Scales, out: Singles) -> None:
    """For a flow with bits queued. Slots are counted at its best rate since it arrived."""
    queue, rate = (
        value_at(observation, row, o.QUEUE),
        value_at(observation, row, o.RATE),
    )
    best, mean = (
        value_at(observation, row, o.BEST_RATE),
        value_at(observation, row, o.MEAN_RATE),
    )
    peak = value_at(observation, row, o.PEAK_RATE)
    if peak == 0:
        peak = scales.rate
    long_lived = observation[place_in(observation, row, o.LONG_LIVED)]
    age = max(value_at(observation, row, o.AGE), 1.0)
    sent = min(queue, rate)
    slots, slots_after = np.ceil(queue / peak), np.ceil((queue - sent) / peak)
    out[0] = long_lived
    out[1] = observation[place_in(observation, row, o.CAN_FINISH)] * (1 - long_lived)
    out[2] = observation[place_in(observation, row, o.AT_BEST)]
    out[3] = rate / peak
    out[4] = rate / best if best > 0 else 0.0
    out[5] = min(rate / mean, 6) / 2 if mean > 0 else 0.0
    out[6] = min(rate / scales.rate, 8) / 2
    out[7] = min(peak / scales.rate, 8) / 2
    out[8] = min(mean / scales.rate, 4)
    out[9] = peak / scales.top_rate
    out[10] = _log1p(queue / peak)
    out[11] = _log1p(queue / scales.rate)
    out[12] = slots - slots_after
    out[13] = 1 / slots
    out[14] = sent / peak
    out[15] = slots_after - (queue - sent) / peak
    out[16] = _log1p(queue / rate if rate > 0 else 16 * queue / peak)
    out[17] = (1 - long_lived) / age
    out[18] = (1 - long_lived) * age / (age + 16)
    # WSL's comparison of a long flow's weight with the short flows' workload, free of units.
    pressure = (queue / scales.rate) * (sent / scales.rate) / (1 + scales.workload)
    out[19] = _log1p(4 * pressure) if long_lived else 0.0


class Packed(NamedTuple):
    """The features of a batch, with one entry for each flow that has bits queued."""

    cells: Singles  # [lane, CELL_FEATURES]
    flows: Singles  # [entry, FLOW_FEATURES]
    lanes: Ints
    rows: Ints
    can_send: Flags


def pack_features(observations: Singles) -> Packed:
    """`observations` must come from `as_batch`."""
    return pack_with(partial(_pack, observations), observations, (CELL_FEATURES, FLOW_FEATURES))


def pack_with(
    write: Callable[[Packed], int], observations: Singles, sizes: tuple[int, int]
) -> Packed:
    lanes = len(observations)
    most = lanes * rows_in(observations.shape[1])
    packed = Packed(
        np.empty((lanes, sizes[0]), np.float32),
        np.empty((most, sizes[1]), np.float32),
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty(most, np.bool_),
    )
    entries = write(packed)
    return Packed._make([packed.cells, *(part[:entries] for part in packed[1:])])


@kernel
def _pack(observations: Singles, out: Packed) -> int:
    entry = 0
    for lane in range(len(observations)):
        observation = observations[lane]
        scales = write_cell_features(observation, out.cells[lane])
        for row in range(rows_shown(observation)):
            if observation[place_in(observation, row, o.QUEUE)] > 0:
                write_flow_features(observation, row, scales, out.flows[entry])
                out.lanes[entry], out.rows[entry] = lane, row
                out.can_send[entry] = observation[place_in(observation, row, o.RATE)] > 0
                entry += 1
    return entry
