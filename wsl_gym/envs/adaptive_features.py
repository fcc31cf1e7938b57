"""What the adaptive network sees: logarithms of unit-free ratios, and the cost's weights.

Saved policies depend on these definitions, so a change needs a new weights format version.
"""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import (
    Floats,
    Singles,
)
from wsl_gym.engine.jit import inline, kernel
from wsl_gym.engine.observe import Flow
from wsl_gym.engine.reading import Seen, cell_of, flow_at, rows_shown
from wsl_gym.envs.features import Packed, pack_with
from wsl_gym.scenario.scenario import Scenario

CELL_FEATURES, FLOW_FEATURES = 20, 16
# The features that the untrained network weighs. From the fourth on, a stream's differ.
OVER_PEAK, OVER_MEAN, OVER_USUAL, FULLNESS, SLOTS_LEFT, AT_PEAK, CAN_FINISH, CONSTANT = range(8)
COST_RELIEF = 8


class CostWeights(NamedTuple):
    long_queue_weight: float
    blocking_weight: float


DEFAULT_COSTS = CostWeights(*(Scenario.model_fields[name].default for name in CostWeights._fields))


@inline
def _log(value: float) -> float:
    """Within 0.006 of ln(value), from the bits of a float, and between −12 and 12."""
    bits = np.float32(min(max(value, 6e-6), 1.6e5)).view(np.int32)
    fraction = (bits & 0x7FFFFF) * 2.0**-23
    return 0.693147 * ((bits >> 23) - 127 + fraction + 0.3466 * fraction * (1 - fraction))


@inline
def write_cell_features(seen: Seen, rows: int, costs: CostWeights, out: Singles) -> float:
    """Each is about 0 ± 1 over random cells. Returns the cell's usual rate."""
    cell = cell_of(seen)
    top_rate = mean_rates = workload = steadiness = stream_share = best_fit = finishers = 0.0
    flows = 1e-9
    for row in range(rows):
        flow = flow_at(seen, row)
        per_peak, short = 1 / max(flow.peak_rate, 1.0), flow.present - flow.long_lived
        flows += flow.present
        mean_rates += flow.mean_rate
        steadiness += flow.mean_rate * per_peak
        stream_share += flow.long_lived * flow.mean_served * per_peak
        top_rate = max(top_rate, short * flow.peak_rate)
        workload += short * (flow.peak_rate > 0) * np.ceil(flow.queue / max(flow.peak_rate, 1.0))
        best_fit = max(best_fit, short * flow.rate * per_peak)
        finishers += short * flow.can_finish
    usual = cell.mean_first_rate if cell.mean_first_rate > 0 else max(mean_rates / flows, 1.0)
    top_rate = max(top_rate, usual)
    has_streams, crowding = cell.streams > 0, 1 / (1 + cell.free_places)
    blocking = _log(1 + costs.blocking_weight * cell.arrival_rate)
    out[0] = 1
    out[1] = _log(min(1 + cell.short_flows, 300.0)) - 2
    out[2] = _log(1 + workload) / 2 - 2
    out[3] = _log(0.1 + cell.mean_size / usual) / 2 - 1
    out[4] = min(cell.arrival_rate * cell.mean_size / usual, 3.0) * 1.5 - 1.5
    out[5] = min(cell.arrival_rate * (cell.mean_size / top_rate + 0.5), 1.5) * 3 - 1.5
    out[6] = cell.rate_repeats * 3 - 2
    out[7] = -_log(1.001 - cell.rate_repeats) / 2 - 1
    out[8] = _log(top_rate / usual) * 2 - 1.5
    out[9] = 3 - 5 * steadiness / flows
    out[10] = 3 * crowding - 0.5
    out[11] = 1.5 * crowding * blocking - 0.3
    out[12] = _log(min(cell.free_places + cell.short_flows, 300.0)) * 0.7 - 2.8
    out[13] = blocking / 2 - 0.7
    out[14] = _log(costs.long_queue_weight * usual) / 2.5 if has_streams else 0.0
    out[15] = min(stream_share, 1.0) * 6 - 0.6
    out[16] = _log(1 + cell.long_queue / usual) / 2 - 1
    out[17] = _log(1 + min(cell.streams, 32.0)) - 1
    out[18] = 2 * best_fit - 1.6
    out[19] = min(finishers, 2.0) - 0.3
    return usual


@inline
def write_flow_features(flow: Flow, usual: float, costs: CostWeights, out: Singles) -> None:
    """For a flow that has bits queued and a rate above 0."""
    rate, queue, peak = flow.rate, flow.queue, flow.peak_rate
    sent, over_usual = min(queue, rate), _log(rate / usual)
    out[OVER_PEAK] = _log(rate / peak)
    out[OVER_MEAN] = _log(rate / flow.mean_rate)
    out[OVER_USUAL] = over_usual
    out[FULLNESS] = _log(sent / rate)
    out[SLOTS_LEFT] = _log(queue / sent)
    out[AT_PEAK] = rate == peak
    out[CAN_FINISH] = flow.can_finish
    out[CONSTANT] = 1
    out[14] = 2 * (rate / peak) - 1.5
    if flow.long_lived:
        out[COST_RELIEF] = _log(costs.long_queue_weight * rate)
        out[9] = _log(1 + flow.age) / 2 - 1.5
        out[10] = _log(0.001 + flow.mean_served / peak) / 2 + 2
        out[11] = 2 * (sent / peak) - 1
        out[12] = _log(1 + costs.long_queue_weight * queue) / 2
        out[13] = min(rate / usual, 4.0) - 1
        out[15] = 0
    else:
        slots, slots_after = np.ceil(queue / peak), np.ceil((queue - sent) / peak)
        youth = 4 / (3 + flow.age)
        out[8] = slots - slots_after
        out[9] = _log(flow.age) / 2 - 1.5
        out[10] = youth
        out[11] = youth * over_usual
        out[12] = 1 / np.ceil(queue / rate)
        out[13] = over_usual * (flow.mean_rate > 0.95 * peak)
        out[15] = (slots_after - (queue - sent) / peak) / slots


def pack_features(observations: Singles, costs: Floats) -> Packed:
    """`observations` must come from `as_batch`. `costs` has a pair of weights, or one a lane."""
    by_lane = np.array(np.broadcast_to(costs, (len(observations), 2)), np.float64, order="C")
    sizes = (CELL_FEATURES, FLOW_FEATURES)
    return pack_with(lambda out: _pack(observations, by_lane, out), observations, sizes)


@kernel
def _pack(observations: Singles, costs_by_lane: Floats, out: Packed) -> int:
    entry = 0
    for lane in range(len(observations)):
        seen, costs = (
            observations[lane],
            CostWeights(costs_by_lane[lane, 0], costs_by_lane[lane, 1]),
        )
        usual = write_cell_features(seen, rows_shown(seen), costs, out.cells[lane])
        for row in range(rows_shown(seen)):
            flow = flow_at(seen, row)
            if flow.queue > 0:
                write_flow_features(flow, usual, costs, out.flows[entry])
                out.lanes[entry], out.rows[entry], out.can_send[entry] = lane, row, flow.rate > 0
                if flow.rate == 0:  # its ratios are undefined, and only a critic will look
                    out.flows[entry][:] = 0
                entry += 1
    return entry
