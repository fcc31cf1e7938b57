"""The learned policy's forward pass: one small network scores each flow."""

import numpy as np

from wsl_gym.agents.rule import ABSENT, PASSED_OVER, Scratch
from wsl_gym.engine import observe as o
from wsl_gym.engine.jit import Array, arithmetic, inline
from wsl_gym.engine.observe import at
from wsl_gym.envs.features import (
    CELL_FEATURES,
    FLOW_FEATURES,
    write_cell_features,
    write_flow_features,
)

# The rows of Rule.network, in the order of PolicyWeights' fields. The output weights come last.
_CELL = 0
_FLOW = _CELL + CELL_FEATURES
_FIRST_BIAS = _FLOW + FLOW_FEATURES
_SECOND_BIAS = _FIRST_BIAS + 1
_SECOND = _SECOND_BIAS + 1
_IN_ORDER = np.arange(max(CELL_FEATURES, FLOW_FEATURES))


@arithmetic
def _affine(weights: Array, rows: Array, inputs: Array, bias: Array, out: Array) -> None:
    """out = bias + inputs @ weights[rows]. Four inputs a pass, to load `out` less often."""
    for unit in range(len(out)):
        out[unit] = bias[unit]
    for k in range(0, len(inputs), 4):
        a, b, c, d = inputs[k], inputs[k + 1], inputs[k + 2], inputs[k + 3]
        p, q = weights[np.uint64(rows[k])], weights[np.uint64(rows[k + 1])]
        r, s = weights[np.uint64(rows[k + 2])], weights[np.uint64(rows[k + 3])]
        for unit in range(len(out)):
            out[unit] += a * p[unit] + b * q[unit] + c * r[unit] + d * s[unit]


@inline
def _keep_active(values: Array, units: Array) -> int:
    """ReLU that drops its zeros, which are most units, but for padding to a multiple of four."""
    count = 0
    for unit in range(len(values)):
        value = values[unit]
        values[np.uint64(count)], units[np.uint64(count)] = value, unit
        count += value > 0
    while count % 4:
        values[count], units[count] = 0, 0
        count += 1
    return count


@arithmetic
def _rectified_dot(values: Array, weights: Array) -> np.float32:
    total = zero = np.float32(0)
    for unit in range(len(values)):
        total += (values[unit] if values[unit] > zero else zero) * weights[unit]
    return total


@inline
def score_by_network(network: Array, observation: Array, scores: Array, scratch: Scratch) -> None:
    hidden, work = network.shape[1], scratch.activations
    features, context, first, second = work[0], work[1, :hidden], work[2, :hidden], work[3, :hidden]
    contenders = 0
    for row in range(len(scores)):
        can_send = observation[at(row, o.QUEUE)] > 0 and observation[at(row, o.RATE)] > 0
        contenders += can_send
        scores[row] = 0 if can_send else PASSED_OVER if observation[at(row, o.PRESENT)] else ABSENT
    if contenders < 2:
        return
    scales = write_cell_features(observation, features)
    _affine(network[_CELL:], _IN_ORDER, features[:CELL_FEATURES], network[_FIRST_BIAS], context)
    for row in range(len(scores)):
        if scores[row] == 0:
            write_flow_features(observation, row, scales, features)
            _affine(network[_FLOW:], _IN_ORDER, features[:FLOW_FEATURES], context, first)
            active = _keep_active(first, scratch.codes)
            _affine(network[_SECOND:], scratch.codes, first[:active], network[_SECOND_BIAS], second)
            scores[row] = _rectified_dot(second, network[_SECOND + hidden])
