"""The weights of the adaptive network: version 2 of the policy format."""

from typing import NamedTuple, Self

import numpy as np

from wsl_gym.agents.weights_file import check_layer, write_layers
from wsl_gym.engine.arrays import Singles
from wsl_gym.envs import adaptive_features as f
from wsl_gym.envs.adaptive_features import CELL_FEATURES, DEFAULT_COSTS, FLOW_FEATURES
from wsl_gym.files import PathLike

HIDDEN = FLOW_FEATURES
CONTEXT, ADAPTED = CELL_FEATURES + HIDDEN, FLOW_FEATURES + HIDDEN
_EACH_KIND = ((CONTEXT, ADAPTED), (FLOW_FEATURES, HIDDEN), (HIDDEN,))
SHAPES = ((CELL_FEATURES, HIDDEN), *_EACH_KIND, *_EACH_KIND)
Matrix = Singles


class AdaptiveWeights(NamedTuple):
    """The cell sets the weights by which its flows are scored. For cell features c:

        context = [c, relu(c @ cell)]
        [linear, bias] = context @ adapter
        score = f @ linear + relu(f @ flow + bias) @ output

    for a flow's features f. Short flows and streams each have their own adapter, flow and output.
    """

    cell: Matrix
    short_adapter: Matrix
    short_flow: Matrix
    short_output: Matrix
    stream_adapter: Matrix
    stream_flow: Matrix
    stream_output: Matrix
    # The cost weights that it assumes where it is told none.
    costs: Matrix = np.array(DEFAULT_COSTS, np.float32)

    @classmethod
    def untrained(cls, seed: int = 0) -> Self:
        """Close to the cμ rule: serve what relieves the most cost a slot, near its peak rate."""
        normal = np.random.default_rng(seed).standard_normal
        weights = cls(*(np.zeros(shape, np.float32) for shape in SHAPES))
        weights.cell[:] = normal(weights.cell.shape) / CELL_FEATURES**0.5
        for adapter, flow, output in (weights[1:4], weights[4:7]):
            flow[:] = normal(flow.shape) / FLOW_FEATURES**0.5
            # Units come in twins that cancel, so they start silent but can learn at once.
            flow[:, 1::2] = flow[:, ::2]
            output[:] = np.resize([0.5, -0.5], HIDDEN)
            adapter[0, [f.OVER_PEAK, f.OVER_USUAL]] = 3, 0.5
        weights.short_adapter[0, f.SLOTS_LEFT] = -1
        weights.stream_adapter[0, [f.COST_RELIEF, f.FULLNESS, f.SLOTS_LEFT]] = 0.7, 2, 0.3
        return weights

    def stacked(self) -> Matrix:
        """All the weights as one checked vector."""
        for name, part, shape in zip(self._fields, self, (*SHAPES, (2,)), strict=True):
            check_layer(name, part, shape)
        return np.concatenate([np.ravel(part) for part in self[:-1]], dtype=np.float32)

    def with_values(self, vector: Matrix) -> Self:
        """The inverse of `stacked`."""
        parts = np.split(vector, np.cumsum([np.size(part) for part in self[:-2]]))
        return type(self)._make([*map(np.reshape, parts, SHAPES), self.costs])

    def noise_scales(self) -> Matrix:
        """How far to perturb each weight, so that every array moves the scores about alike."""
        scales = type(self)(*(np.full(shape, 0.5, np.float32) for shape in SHAPES))
        for adapter in (scales.short_adapter, scales.stream_adapter):
            adapter[:] = 0.25
            adapter[0] = 1.5
        return scales.stacked()

    def save(self, path: PathLike) -> None:
        self.stacked()
        write_layers(path, 2, self._asdict(), network="adaptive")
