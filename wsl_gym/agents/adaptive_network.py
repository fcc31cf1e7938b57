"""The adaptive network's forward pass. `AdaptiveWeights` gives its formula."""

import hashlib
import math
from itertools import accumulate

import numpy as np

from wsl_gym.agents.adaptive_weights import ADAPTED, CONTEXT, HIDDEN, SHAPES, AdaptiveWeights
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.decide import ABSENT, PASSED_OVER, Decider
from wsl_gym.engine.arrays import (
    Floats,
    Ints,
    Singles,
)
from wsl_gym.engine.jit import arithmetic, inline
from wsl_gym.engine.reading import Seen, flow_at
from wsl_gym.envs.adaptive_features import (
    CELL_FEATURES,
    FLOW_FEATURES,
    CostWeights,
    write_cell_features,
    write_flow_features,
)
from wsl_gym.scenario.scenario import Scenario

_ZERO = np.float32(0)
# Where each array begins in the stacked weights. A stream's begin _STREAM later.
_CELL, _ADAPTER, _FLOW, _OUTPUT, _STREAM_ADAPTER, *_ = accumulate(map(math.prod, SHAPES), initial=0)
_STREAM = _STREAM_ADAPTER - _ADAPTER


@arithmetic
def _cell_layer(features: Singles, weights: Singles, out: Singles) -> None:
    for unit in range(HIDDEN):
        total = _ZERO
        for k in range(CELL_FEATURES):
            total += features[k] * weights[k * HIDDEN + unit]
        out[unit] = total if total > _ZERO else _ZERO


@arithmetic
def _adapt(context: Singles, weights: Singles, out: Singles) -> None:
    for unit in range(ADAPTED):
        total = _ZERO
        for k in range(0, CONTEXT, 2):
            total += context[k] * weights[k * ADAPTED + unit]
            total += context[k + 1] * weights[(k + 1) * ADAPTED + unit]
        out[unit] = total


@arithmetic
def _flow_score(features: Singles, adapted: Singles, weights: Singles) -> np.float32:
    score = _ZERO
    for unit in range(HIDDEN):
        total = adapted[FLOW_FEATURES + unit]
        for k in range(FLOW_FEATURES):
            total += features[k] * weights[k * HIDDEN + unit]
        active = total if total > _ZERO else _ZERO
        score += active * weights[FLOW_FEATURES * HIDDEN + unit] + features[unit] * adapted[unit]
    return score


@inline
def _score(seen: Seen, sources: Ints, numbers: Floats, work: Floats, scores: Floats) -> int:
    contenders = 0
    for row in range(len(scores)):
        flow = flow_at(seen, row)
        can_send = (flow.queue > 0) & (flow.rate > 0)
        contenders += can_send
        scores[row] = 0 if can_send else PASSED_OVER if flow.present else ABSENT
    if contenders < 2:
        return len(scores)

    costs, weights = CostWeights(numbers[0], numbers[1]), numbers[2:].view(np.float32)
    room = work.view(np.float32)
    context, adapted, features = room[:CONTEXT], room[CONTEXT:], room[CONTEXT + ADAPTED :]
    usual = write_cell_features(seen, len(scores), costs, context)
    _cell_layer(context, weights[_CELL:], context[CELL_FEATURES:])
    adapted_for = -1
    for row in range(len(scores)):
        if scores[row] == 0:
            flow = flow_at(seen, row)
            kind = _STREAM if flow.long_lived else 0
            if kind != adapted_for:
                _adapt(context, weights[_ADAPTER + kind :], adapted)
                adapted_for = kind
            write_flow_features(flow, usual, costs, features)
            scores[row] = _flow_score(features, adapted, weights[_FLOW + kind :])
    return len(scores)


_DECIDER = Decider(_score, "adaptive")


class AdaptiveAgent(CompiledAgent):
    """A cost weight that is not given is the scenario's, or else the weights' own."""

    effort = 4

    def __init__(self, name: str, weights: AdaptiveWeights, seed: int = 0, **costs: float) -> None:
        super().__init__(name, seed)
        self.weights, self._costs = weights, costs
        self._vector = weights.stacked()

    def decider(self) -> Decider:
        return _DECIDER

    def numbers(self, scenario: Scenario | None) -> Floats:
        """The cost weights, and the float32 weights, two to a number."""
        stored = zip(CostWeights._fields, self.weights.costs, strict=True)
        costs = [self._costs.get(name, getattr(scenario, name, own)) for name, own in stored]
        return np.concatenate([costs, self._vector.view(np.float64)])

    def work_size(self, rows: int) -> int:
        return CONTEXT + ADAPTED + FLOW_FEATURES

    def fingerprint(self) -> str:
        digest = hashlib.sha256(self._vector.tobytes()).hexdigest()[:16]
        return f"{self.name} {sorted(self._costs.items())} seed={self.seed} {digest}"
