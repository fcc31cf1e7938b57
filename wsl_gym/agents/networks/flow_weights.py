"""The weights of the flow network, and the loading of any policy's."""

from typing import Any, NamedTuple, Self

import numpy as np

from wsl_gym.agents.networks.adaptive_weights import AdaptiveWeights
from wsl_gym.agents.networks.weights_file import (
    FORMAT,
    FORMAT_VERSION,
    check_layer,
    read_layer,
    write_layers,
)
from wsl_gym.engine.arrays import Singles
from wsl_gym.envs.features import CELL_FEATURES, FLOW_FEATURES
from wsl_gym.errors import InputError, check_names
from wsl_gym.files import PathLike, blamed_on, parse_document, read_bytes

MAX_HIDDEN = 1024
Matrix = Singles


def check_hidden(hidden: int) -> None:
    if hidden % 4 or not 4 <= hidden <= MAX_HIDDEN:
        raise InputError(f"hidden must be a multiple of 4 up to {MAX_HIDDEN}, not {hidden}")


class PolicyWeights(NamedTuple):
    """score = relu(relu(c @ cell + f @ flow + first_bias) @ second + second_bias) @ output

    for the cell's features c and a flow's features f. The flow with the highest score is served.
    """

    cell: Matrix
    flow: Matrix
    first_bias: Matrix
    second_bias: Matrix
    second: Matrix
    output: Matrix

    def stacked(self) -> Matrix:
        """All the weights as the rows of one checked matrix."""
        hidden = np.size(self.output)
        check_hidden(hidden)
        heights = ((CELL_FEATURES,), (FLOW_FEATURES,), (), (), (hidden,), ())
        for name, part, height in zip(self._fields, self, heights, strict=True):
            check_layer(name, part, (*height, hidden))
        return np.ascontiguousarray(np.vstack(self), np.float32)

    def with_values(self, vector: Matrix) -> Self:
        """The inverse of `stacked`, flattened."""
        parts = np.split(vector, np.cumsum([part.size for part in self])[:-1])
        return type(self)._make(
            new.reshape(old.shape) for new, old in zip(parts, self, strict=True)
        )

    def save(self, path: PathLike) -> None:
        self.stacked()
        write_layers(path, 1, self._asdict())

    @classmethod
    def load(cls, path: PathLike) -> Any:
        """These weights, or the `AdaptiveWeights` that the file holds."""
        with blamed_on(path):
            document = parse_document(read_bytes(path), FORMAT, FORMAT_VERSION)
            networks: dict[str, Any] = {"flow": cls, "adaptive": AdaptiveWeights}
            network = document.get("network", "flow")
            check_names([network], networks, "network")
            kind = networks[network]
            weights = kind._make(read_layer(document, name) for name in kind._fields)
            weights.stacked()
        return weights


Weights = PolicyWeights | AdaptiveWeights
