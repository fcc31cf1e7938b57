"""What the adaptive network sees: logarithms of unit-free ratios, and the cost's weights.

Times are measured against the cell's usual file wherever they can be. A cell of very large files
then looks like one of moderate files and faster fading, which is far cheaper to train on.

Saved policies depend on these definitions, so a change needs a new weights format version.
"""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Floats, Singles
from wsl_gym.engine.jit import inline, kernel
from wsl_gym.engine.layout import Flow
from wsl_gym.engine.model import NO_DEADLINE
from wsl_gym.engine.reading import Seen, cell_of, flow_at, rows_shown
from wsl_gym.envs.features import Packed, pack_with
from wsl_gym.scenario.scenario import Scenario

CELL_FEATURES = FLOW_FEATURES = 24
# The features of every flow. A stream is weighed against those of the best short flow.
OVER_PEAK, OVER_MEAN, OVER_USUAL, FULLNESS, SLOTS_LEFT, AT_PEAK, CAN_FINISH, WEIGHT = range(8)
SHARED_FEATURES = CONSTANT = 8
RELIEF, OVERDUE = 9, 10  # of a stream
AGE = 11
OVER_AHEAD = 20
# The features of a flow that are 0 unless a scenario has this setting.
OF_SETTING = {"weight": [WEIGHT], "deadline": [17, 18, 19], "carrier": [OVER_AHEAD, 21, 22, 23]}


class CostWeights(NamedTuple):
    long_queue_weight: float
    blocking_weight: float
    late_weight: float = 0.0


DEFAULT_COSTS = CostWeights(*(Scenario.model_fields[name].default for name in CostWeights._fields))


class Yardsticks(NamedTuple):
    """What the cell's flows are measured against."""

    rate: float
    bit_cost: float
    slot_cost: float  # of keeping every short flow waiting
    workload: float
    file_slots: float  # that a file of the usual size takes, plus one
    blocks: float


@inline
def _log(value: float) -> float:
    """Within 0.006 of ln(value), from the bits of a float, and between −12 and 12."""
    bits = np.float32(min(max(value, 6e-6), 1.6e5)).view(np.int32)
    fraction = (bits & 0x7FFFFF) * 2.0**-23
    return float(0.693147 * ((bits >> 23) - 127 + fraction + 0.3466 * fraction * (1 - fraction)))


@inline
def write_cell_features(seen: Seen, rows: int, costs: CostWeights, out: Singles) -> Yardsticks:
    """Each is about 0 ± 1 over random cells."""
    cell = cell_of(seen)
    top_rate = mean_rates = workload = steadiness = stream_share = best_fit = finishers = 0.0
    weights = late = report_age = 0.0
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
        weights += short * flow.weight
        late += short * (flow.slots_left == 0)
        report_age = max(report_age, flow.report_age)
    usual = cell.mean_first_rate if cell.mean_first_rate > 0 else max(mean_rates / flows, 1.0)
    top_rate, arrivals = max(top_rate, usual), cell.arrival_rate / cell.blocks
    has_streams, crowding = cell.streams > 0, 1 / (1 + cell.free_places)
    blocking = _log(1 + costs.blocking_weight * cell.arrival_rate)
    slots = cell.mean_size / usual
    # The arrival rate is a running mean, which says little where flows are rare.
    trust = cell.arrival_rate / (cell.arrival_rate + 0.003)
    out[0] = 1
    out[1] = _log(min(1 + cell.short_flows, 300.0)) - 2
    out[2] = _log(0.2 + workload / (1 + slots)) / 1.5 - 0.5
    out[3] = _log(0.1 + slots / (1 + slots / 30)) / 1.5 - 1
    out[4] = trust * (min(arrivals * slots, 3.0) * 1.5 - 1.5)
    out[5] = trust * (min(arrivals * (cell.mean_size / top_rate + 0.5), 1.5) * 3 - 1.5)
    out[6] = cell.rate_repeats * 3 - 2
    out[7] = -_log(min((1.002 - cell.rate_repeats) * (1 + slots), 15.0)) / 1.5
    out[8] = _log(top_rate / usual) * 2 - 1.5
    out[9] = 3 - 5 * steadiness / flows
    out[10] = 3 * crowding - 0.5
    out[11] = 1.5 * crowding * blocking - 0.3
    out[12] = _log(min(cell.free_places + cell.short_flows, 300.0)) * 0.7 - 2.8
    out[13] = blocking / 2 - 0.7
    out[14] = _log(costs.long_queue_weight * usual) / 2.5 if has_streams else 0.0
    out[15] = min(stream_share / cell.blocks, 1.0) * 6 - 0.6
    out[16] = _log(1 + cell.long_queue / usual) / 2 - 1
    out[17] = _log(1 + min(cell.streams, 32.0)) - 1
    out[18] = 2 * best_fit - 1.6
    out[19] = min(finishers, 2.0) - 0.3
    out[20] = _log(1 + costs.late_weight)
    out[21] = _log(1 + late)
    out[22] = 2 * cell.block / cell.blocks
    # How fast late reports go out of date. It must tell walking from driving, which differ little.
    changing = min(max(3 * _log(15 * (1.002 - cell.rate_repeats)), -2.0), 2.0)
    out[23] = changing if report_age > 0 else 0.0
    bit_cost = costs.long_queue_weight
    return Yardsticks(usual, bit_cost, 1 + weights, 1 + workload, 1 + slots, cell.blocks)


@inline
def write_flow_features(flow: Flow, cell: Yardsticks, out: Singles) -> None:
    """For a flow that has bits queued and a rate above 0."""
    rate, queue, peak = flow.rate, flow.queue, flow.peak_rate
    sent, over_usual, over_mean = (
        min(queue, rate),
        _log(rate / cell.rate),
        _log(rate / flow.mean_rate),
    )
    unit = 1.0 if flow.long_lived else cell.file_slots
    out[OVER_PEAK] = _log(rate / peak)
    out[OVER_MEAN] = over_mean
    out[OVER_USUAL] = over_usual
    out[FULLNESS] = _log(queue / rate) if queue < rate else 0.0
    out[SLOTS_LEFT] = _log(max(queue / rate, 1.0) / unit)
    out[AT_PEAK] = rate == peak
    out[CAN_FINISH] = flow.can_finish
    out[WEIGHT] = 0.0 if flow.weight == 1 else _log(flow.weight)
    out[CONSTANT] = 1
    out[AGE] = _log(flow.age / unit) / 2 - 0.5
    out[14] = 2 * (rate / peak) - 1.5
    if flow.long_lived:
        out[RELIEF] = _log(cell.bit_cost * sent) / 2
        # What these bits have cost so far, against the cost of the slot that they would take.
        out[OVERDUE] = _log(cell.bit_cost * sent * flow.age / cell.slot_cost) / 2
        out[12] = _log(0.001 + flow.mean_served / peak) / 2 + 2
        out[13] = 2 * (sent / peak) - 1
        out[15] = _log(1 + cell.bit_cost * queue / cell.slot_cost)
        out[16] = _log(queue * cell.file_slots / (peak * cell.workload)) / 2  # WSL's comparison
    else:
        slots, slots_after = np.ceil(queue / peak), np.ceil((queue - sent) / peak)
        youth = 4 / (3 + flow.age)
        out[9] = slots - slots_after
        out[10] = youth
        out[12] = 1 / np.ceil(queue / rate)
        out[13] = over_usual * (flow.mean_rate > 0.95 * peak)
        out[15] = (slots_after - (queue - sent) / peak) / slots
        out[16] = youth * over_usual
    for feature in range(17, FLOW_FEATURES):
        out[feature] = 0
    if flow.deadline != NO_DEADLINE:
        pace = 1 / flow.slots_left if flow.slots_left > 0 else 0.0
        out[17] = flow.slots_left == 0
        out[18] = 2 * pace
        out[19] = min(np.ceil(queue / (flow.mean_rate * cell.blocks)) * pace, 2.0)
    if cell.blocks > 1 or flow.report_age > 0:
        out[OVER_AHEAD] = _log(rate / flow.rate_ahead)
        out[21] = flow.retry_bits / (queue + flow.retry_bits)
        out[22] = _log(1 + flow.report_age) * over_mean / 2
        out[23] = flow.waited == 0


def pack_features(observations: Singles, costs: Floats) -> Packed:
    """`observations` must come from `as_batch`. `costs` are CostWeights, or one a lane."""
    shape = (len(observations), len(CostWeights._fields))
    by_lane = np.array(np.broadcast_to(costs, shape), np.float64, order="C")
    sizes = (CELL_FEATURES, FLOW_FEATURES)
    return pack_with(lambda out: _pack(observations, by_lane, out), observations, sizes)


@kernel
def _pack(observations: Singles, costs: Floats, out: Packed) -> int:
    entry = 0
    for lane in range(len(observations)):
        seen, own = observations[lane], CostWeights(costs[lane, 0], costs[lane, 1], costs[lane, 2])
        cell = write_cell_features(seen, rows_shown(seen), own, out.cells[lane])
        for row in range(rows_shown(seen)):
            flow = flow_at(seen, row)
            if flow.queue > 0:
                write_flow_features(flow, cell, out.flows[entry])
                out.lanes[entry], out.rows[entry], out.can_send[entry] = lane, row, flow.rate > 0
                if flow.rate == 0:  # its ratios are undefined, and only a critic will look
                    out.flows[entry][:] = 0
                entry += 1
    return entry
