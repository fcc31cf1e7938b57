"""The timeline of a run: the slots at which its totals are noted, and the means between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wsl_gym.evaluation.metrics.statistics import divide
from wsl_gym.scenario.scenario import Scenario

PARTS, FEWEST_CYCLES = 16, 6
NOTED = ("cost", "flows", "long_queue")


def checkpoints(warmup: int, slots: int, scenario: Scenario) -> list[int]:
    """The slots that cut the whole run, and its counted slots, into equal parts."""
    cuts = (*_cuts(0, warmup + slots, scenario), *_cuts(warmup, slots, scenario))
    return sorted({0, warmup, warmup + slots, *cuts})


@dataclass(frozen=True)
class Timeline:
    """`sums` has an array [seed, NOTED] for each checkpoint, summed from the run's first slot."""

    warmup: int
    slots: int
    scenario: Scenario
    sums: Sequence[NDArray[np.float64]]

    def whole_run(self, name: str) -> NDArray[np.float64]:
        """Means [seed, part], which are the same wherever the warm-up ends."""
        return self._means(name, _cuts(0, self.warmup + self.slots, self.scenario))

    def counted(self, name: str) -> NDArray[np.float64]:
        """Means [seed, part] over the slots after the warm-up."""
        return self._means(name, _cuts(self.warmup, self.slots, self.scenario))

    def _means(self, name: str, cuts: list[int]) -> NDArray[np.float64]:
        sums = np.array([self._noted[cut] for cut in cuts])[:, :, NOTED.index(name)]
        return divide(np.diff(sums.T.copy()), np.diff(cuts))

    @cached_property
    def _noted(self) -> dict[int, NDArray[np.float64]]:
        return dict(
            zip(checkpoints(self.warmup, self.slots, self.scenario), self.sums, strict=True)
        )


def too_few_cycles(slots: int, scenario: Scenario) -> bool:
    """Whether a rise in the load could not be told from a backlog that grows."""
    return scenario.load_pattern is not None and slots < FEWEST_CYCLES * scenario.load_pattern.cycle


def _cuts(start: int, slots: int, scenario: Scenario) -> list[int]:
    """Under a load that repeats, each part is whole cycles, so that all meet the same load."""
    pattern = scenario.load_pattern
    if pattern is None or pattern.random or too_few_cycles(slots, scenario):
        return [start + slots * part // PARTS for part in range(PARTS + 1)]
    cycles = slots // pattern.cycle
    parts = min(PARTS, cycles)
    return [start + pattern.cycle * (cycles * part // parts) for part in range(parts + 1)]
