"""The course of a run: the slots at which its totals are noted, and the means between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wsl_gym.evaluation.statistics import divide

PARTS = 16
NOTED = ("cost", "flows", "long_queue")


def checkpoints(warmup: int, slots: int) -> list[int]:
    """The slots that cut the whole run, and its counted slots, into equal parts."""
    return sorted({*_cuts(0, warmup + slots), *_cuts(warmup, slots)})


@dataclass(frozen=True)
class Course:
    """`sums` has an array [seed, NOTED] for each checkpoint, summed from the run's first slot."""

    warmup: int
    slots: int
    sums: Sequence[NDArray[np.float64]]

    def whole_run(self, name: str) -> NDArray[np.float64]:
        """Means [seed, part], which are the same wherever the warm-up ends."""
        return self._means(name, _cuts(0, self.warmup + self.slots))

    def counted(self, name: str) -> NDArray[np.float64]:
        """Means [seed, part] over the slots after the warm-up."""
        return self._means(name, _cuts(self.warmup, self.slots))

    def _means(self, name: str, cuts: list[int]) -> NDArray[np.float64]:
        noted = dict(zip(checkpoints(self.warmup, self.slots), self.sums, strict=True))
        sums = np.column_stack([noted[cut][:, NOTED.index(name)] for cut in cuts])
        return divide(np.diff(sums), np.diff(cuts))


def _cuts(start: int, slots: int) -> list[int]:
    return [start + slots * part // PARTS for part in range(PARTS + 1)]
