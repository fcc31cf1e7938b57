"""The weights of the adaptive network: version 2 of the policy format."""

from typing import NamedTuple, Self

import numpy as np

from wsl_gym.agents.networks import adaptive_features as f
from wsl_gym.agents.networks.adaptive_features import (
    CELL_FEATURES,
    DEFAULT_COSTS,
    FLOW_FEATURES,
    SHARED_FEATURES,
)
from wsl_gym.agents.networks.weights_file import check_layer, write_layers
from wsl_gym.engine.arrays import Singles
from wsl_gym.files import PathLike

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
        weights.short_adapter[0, [f.OVER_USUAL, f.SLOTS_LEFT, f.WEIGHT]] = 0.5, -1, 1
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
