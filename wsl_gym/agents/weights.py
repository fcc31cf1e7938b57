"""A learned policy as a JSON file: small, versioned, and unable to run code."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from wsl_gym.envs.features import CELL_FEATURES, FLOW_FEATURES
from wsl_gym.errors import InputError
from wsl_gym.files import (
    PathLike,
    blamed_on,
    dump_document,
    parse_document,
    read_bytes,
    write_atomically,
)

FORMAT, FORMAT_VERSION = "wsl-gym policy", 1
MAX_HIDDEN = 1024
Matrix = NDArray[np.float32]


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
            if np.shape(part) != (*height, hidden):
                raise InputError(f"{name} has shape {np.shape(part)}, not {(*height, hidden)}")
            if not np.isfinite(part).all():
                raise InputError(f"{name} holds values that are not finite")
        return np.ascontiguousarray(np.vstack(self), np.float32)

    def save(self, path: PathLike) -> None:
        self.stacked()
        # The shortest decimals that read back as the same float32, one string for each row.
        layers = {
            name: [" ".join(map(str, row)) for row in np.atleast_2d(np.asarray(part, np.float32))]
            for name, part in self._asdict().items()
        }
        write_atomically(path, dump_document(FORMAT, FORMAT_VERSION, layers))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        with blamed_on(path):
            layers = parse_document(read_bytes(path), FORMAT, FORMAT_VERSION)
            weights = cls(*(_parse_layer(layers, name) for name in cls._fields))
            weights.stacked()
        return weights


def _parse_layer(layers: dict[str, list[str]], name: str) -> Matrix:
    try:
        with np.errstate(over="ignore"):
            matrix = np.array([row.split() for row in layers[name]], np.float32)
    except (KeyError, TypeError, AttributeError, ValueError):
        raise InputError(f"{name} is missing or is not rows of numbers") from None
    return matrix[0] if len(matrix) == 1 else matrix
