"""The learned policy's forward pass: one small network scores each flow."""

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent, released_fingerprint
from wsl_gym.agents.decide import ABSENT, PASSED_OVER, Decider
from wsl_gym.agents.networks.flow_weights import PolicyWeights
from wsl_gym.engine import layout as o
from wsl_gym.engine.arrays import Floats, Ints, Singles
from wsl_gym.engine.jit import arithmetic, inline
from wsl_gym.engine.layout import at, observation_size, place_in
from wsl_gym.engine.reading import Seen, written
from wsl_gym.envs.features import (
    CELL_FEATURES,
    FLOW_FEATURES,
    write_cell_features,
    write_flow_features,
)
from wsl_gym.scenario.scenario import Scenario

# The rows of the stacked weights, in the order of PolicyWeights' fields.
_CELL = 0
_FLOW = _CELL + CELL_FEATURES
_FIRST_BIAS = _FLOW + FLOW_FEATURES
_SECOND_BIAS = _FIRST_BIAS + 1
_SECOND = _SECOND_BIAS + 1
_IN_ORDER = np.arange(max(CELL_FEATURES, FLOW_FEATURES))


@arithmetic
def _affine(weights: Singles, rows: Ints, inputs: Singles, bias: Singles, out: Singles) -> None:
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
def _keep_active(values: Singles, units: Ints) -> int:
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
def _rectified_dot(values: Singles, weights: Singles) -> np.float32:
    total = zero = np.float32(0)
    for unit in range(len(values)):
        total += (values[unit] if values[unit] > zero else zero) * weights[unit]
    return total


@inline
def _score(seen: Seen, sources: Ints, numbers: Floats, work: Floats, scores: Floats) -> int:
    hidden = int(numbers[0])
    network = numbers[1:].view(np.float32).reshape(_SECOND + hidden + 1, hidden)
    units, room = work[:hidden].view(np.int64), work[hidden:].view(np.float32)
    context, first, second = room[:hidden], room[hidden : 2 * hidden], room[2 * hidden : 3 * hidden]
    features = room[3 * hidden : 3 * hidden + len(_IN_ORDER)]
    observation = written(seen, room[3 * hidden + len(_IN_ORDER) :][: at(len(scores), 0)])
    contenders = 0
    for row in range(len(scores)):
        can_send = (
            observation[place_in(observation, row, o.QUEUE)] > 0
            and observation[place_in(observation, row, o.RATE)] > 0
        )
        contenders += can_send
        scores[row] = (
            0
            if can_send
            else PASSED_OVER
            if observation[place_in(observation, row, o.PRESENT)]
            else ABSENT
        )
    if contenders < 2:
        return len(scores)
    scales = write_cell_features(observation, features)
    _affine(network[_CELL:], _IN_ORDER, features[:CELL_FEATURES], network[_FIRST_BIAS], context)
    for row in range(len(scores)):
        if scores[row] == 0:
            write_flow_features(observation, row, scales, features)
            _affine(network[_FLOW:], _IN_ORDER, features[:FLOW_FEATURES], context, first)
            active = _keep_active(first, units)
            _affine(network[_SECOND:], units, first[:active], network[_SECOND_BIAS], second)
            scores[row] = _rectified_dot(second, network[_SECOND + hidden])
    return len(scores)


_DECIDER = Decider(_score, "network")


class NetworkAgent(CompiledAgent):
    def __init__(self, name: str, weights: PolicyWeights, seed: int = 0) -> None:
        super().__init__(name, seed)
        self._matrix = weights.stacked()
        self.effort = 1 + self._matrix.size // 2000

    def decider(self) -> Decider:
        return _DECIDER

    def numbers(self, scenario: Scenario | None) -> Floats:
        """The number of units, then the float32 weights, two to a number."""
        return np.append(self._matrix.shape[1], self._matrix.ravel().view(np.float64))

    def work_size(self, rows: int) -> int:
        return 3 * self._matrix.shape[1] + len(_IN_ORDER) + observation_size(rows)

    def fingerprint(self) -> str:
        return released_fingerprint(self, table=self._matrix.tobytes())
