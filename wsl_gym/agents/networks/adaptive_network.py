"""The adaptive network: its weights, and the forward pass that scores each flow."""

import math
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.decide import ABSENT, PASSED_OVER, Decider
from wsl_gym.agents.digest import digest
from wsl_gym.agents.networks import adaptive_features as f
from wsl_gym.agents.networks.adaptive_features import (
    CELL_FEATURES,
    DEFAULT_COSTS,
    FLOW_FEATURES,
    SHARED_FEATURES,
    CostWeights,
    write_cell_features,
    write_flow_features,
)
from wsl_gym.agents.networks.weights_file import check_layer, write_layers
from wsl_gym.engine.arrays import Floats, Ints, Singles
from wsl_gym.engine.jit import arithmetic, inline
from wsl_gym.engine.reading import Seen, flow_at, streams_shown
from wsl_gym.files import PathLike
from wsl_gym.scenario.scenario import Scenario

# The sizes are constants, which lets the forward pass compile to vector instructions.
CELL_UNITS = HIDDEN = 16
CONTEXT = CELL_FEATURES + CELL_UNITS
BIAS, RIVAL = FLOW_FEATURES, FLOW_FEATURES + HIDDEN  # where these begin in an adapter's output
ADAPTED = RIVAL + SHARED_FEATURES
_EACH_KIND = ((CONTEXT, ADAPTED), (FLOW_FEATURES, HIDDEN), (HIDDEN,))
SHAPES = ((CELL_FEATURES, CELL_UNITS), *_EACH_KIND, *_EACH_KIND)


class AdaptiveWeights(NamedTuple):
    """The cell sets the weights by which its flows are scored. For cell features c:

        context = [c, relu(c @ cell)]
        [linear, bias, rival] = context @ adapter
        score = f @ linear + relu(f @ flow + bias) @ output

    for a flow's features f. Short flows and streams each have their own adapter, flow and output.
    A stream adds the best short flow's score, and that flow's first features @ rival. So it is
    served if the rest is above 0, however the short flows' scores are scaled.
    """

    cell: Singles
    short_adapter: Singles
    short_flow: Singles
    short_output: Singles
    stream_adapter: Singles
    stream_flow: Singles
    stream_output: Singles
    # The cost weights that it assumes where it is told none.
    costs: Singles = np.array(DEFAULT_COSTS, np.float32)

    @classmethod
    def untrained(cls, seed: int = 0) -> Self:
        """It favours small flows near their peak rate, and streams whose bits have cost much."""
        normal = np.random.default_rng(seed).standard_normal
        weights = cls(*(np.zeros(shape, np.float32) for shape in SHAPES))
        weights.cell[:] = normal(weights.cell.shape) / CELL_FEATURES**0.5
        for adapter, flow, output in (weights[1:4], weights[4:7]):
            flow[:] = normal(flow.shape) / FLOW_FEATURES**0.5
            # Units come in twins that cancel, so they start silent but can learn at once.
            flow[:, 1::2] = flow[:, ::2]
            output[:] = np.resize([0.5, -0.5], HIDDEN)
            adapter[0, [f.OVER_PEAK, f.OVER_AHEAD]] = 3, 0.5
        weights.short_adapter[0, [f.OVER_USUAL, f.SLOTS_NEEDED, f.WEIGHT]] = 0.5, -1, 1
        weights.stream_adapter[0, [f.OVERDUE, f.FULLNESS, RIVAL + f.OVER_PEAK]] = 2, 0.5, -2
        return weights

    def stacked(self) -> Singles:
        """All the weights as one checked vector."""
        for name, part, shape in zip(
            self._fields, self, (*SHAPES, (len(DEFAULT_COSTS),)), strict=True
        ):
            check_layer(name, part, shape)
        return np.concatenate([np.ravel(part) for part in self[:-1]], dtype=np.float32)

    def with_values(self, vector: Singles) -> Self:
        """The inverse of `stacked`."""
        parts = np.split(vector, np.cumsum([np.size(part) for part in self[:-2]]))
        return type(self)._make([*map(np.reshape, parts, SHAPES), self.costs])

    def save(self, path: PathLike) -> None:
        self.stacked()
        write_layers(path, 2, self._asdict(), network="adaptive")


_ZERO = np.float32(0)
# Where each array begins in the stacked weights. A stream's begin _STREAM later.
_CELL, _ADAPTER, _FLOW, _OUTPUT, _STREAM_ADAPTER, *_ = accumulate(map(math.prod, SHAPES), initial=0)
_STREAM = _STREAM_ADAPTER - _ADAPTER


@arithmetic
def _cell_layer(features: Singles, weights: Singles, out: Singles) -> None:
    for unit in range(CELL_UNITS):
        total = _ZERO
        for k in range(CELL_FEATURES):
            total += features[k] * weights[k * CELL_UNITS + unit]
        out[unit] = max(total, _ZERO)


@arithmetic
def _adapt(context: Singles, weights: Singles, out: Singles) -> None:
    for unit in range(ADAPTED):
        total = _ZERO
        for k in range(CONTEXT):
            total += context[k] * weights[k * ADAPTED + unit]
        out[unit] = total


@arithmetic
def _flow_score(features: Singles, adapted: Singles, weights: Singles) -> np.float32:
    score = _ZERO
    for unit in range(HIDDEN):
        total = adapted[BIAS + unit]
        for k in range(FLOW_FEATURES):
            total += features[k] * weights[k * HIDDEN + unit]
        active = total if total > _ZERO else _ZERO
        score += active * weights[FLOW_FEATURES * HIDDEN + unit]
        # The linear part, in the same vector instructions. `features` ends in zeros.
        score += features[unit] * adapted[unit] + features[HIDDEN + unit] * adapted[HIDDEN + unit]
    return score


@inline
def _score(seen: Seen, sources: Ints, numbers: Floats, work: Floats, scores: Floats) -> int:
    shorts = streams = 0
    for row in range(len(scores)):
        flow = flow_at(seen, row)
        can_send = (flow.queue > 0) & (flow.rate > 0)
        streams += can_send & (flow.long_lived != 0)
        shorts += can_send & (flow.long_lived == 0)
        scores[row] = 0 if can_send else PASSED_OVER if flow.present else ABSENT
    if shorts + streams < 2:
        return len(scores)

    costs, weights = CostWeights(numbers[0], numbers[1], numbers[2]), numbers[3:].view(np.float32)
    room = work.view(np.float32)
    context, adapted = room[:CONTEXT], room[CONTEXT:]
    features, rival = room[CONTEXT + ADAPTED :], room[CONTEXT + ADAPTED + 2 * HIDDEN :]
    cell = write_cell_features(seen, len(scores), costs, context)
    _cell_layer(context, weights[_CELL:], context[CELL_FEATURES:])
    features[FLOW_FEATURES : 2 * HIDDEN] = 0
    best, level = ABSENT, 0.0
    # The short flows come first, since streams are weighed against the best of them.
    for of_streams in range(0 if shorts else 1, 2 if streams else 1):
        own = weights[_STREAM * of_streams :]
        _adapt(context, own[_ADAPTER:], adapted)
        if of_streams and shorts:
            level = best
            for k in range(SHARED_FEATURES):
                level += rival[k] * adapted[RIVAL + k]
        for row in range(streams_shown(seen) if of_streams else len(scores)):
            flow = flow_at(seen, row)
            if scores[row] == 0 and flow.long_lived == of_streams:
                write_flow_features(flow, cell, features)
                scores[row] = level + _flow_score(features, adapted, own[_FLOW:])
                if scores[row] > best:
                    best = scores[row]
                    for k in range(SHARED_FEATURES):
                        rival[k] = features[k]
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
        return CONTEXT + ADAPTED + 2 * HIDDEN + SHARED_FEATURES

    def fingerprint(self) -> str:
        return f"{self.name} {digest((self._vector, self._costs, self.seed))}"
