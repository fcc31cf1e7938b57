"""What oracles know and observations hide."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from wsl_gym.engine.arrays import Ints
from wsl_gym.engine.state import SOURCE_SPAN
from wsl_gym.errors import InputError
from wsl_gym.scenario.scenario import Scenario


class _Pair(NamedTuple):
    scenario: Scenario
    sources: Ints


class Truth(_Pair):
    """What oracles know and observations hide. It unpacks as `scenario, sources`.

    Attributes:
        scenario: The scenario of every cell.
        sources: [cell, row]: a short flow's class, or the number of classes + a stream's index.
        snr_levels: [cell, row]: which of its link's `snr_levels()` a flow drew, or -1 if its
            link draws none.
    """

    snr_levels: Ints | None = None

    def __new__(cls, scenario: Scenario, sources: Ints, snr_levels: Ints | None = None) -> Self:
        truth = super().__new__(cls, scenario, sources)
        truth.snr_levels = snr_levels
        return truth

    @classmethod
    def from_tags(cls, scenario: Scenario, tags: Any) -> Self:
        """From the engine's `FlowState.tag`, which holds both numbers."""
        levels, sources = np.divmod(tags.astype(np.int64), SOURCE_SPAN)
        return cls(scenario, sources, levels - 1)

    @classmethod
    def joined(cls, truths: Sequence["Truth"]) -> Self:
        """Of all the cells of several, which share a scenario."""
        return cls.from_tags(truths[0].scenario, np.concatenate([each.tags() for each in truths]))

    def of_cells(self, cells: Any) -> Self:
        """Of those in a slice or a list."""
        return self.from_tags(self.scenario, self.tags()[cells])

    def tags(self) -> Ints:
        """As the engine keeps them, and as scorers are given them."""
        sources = np.asarray(self.sources, np.int64)
        known = len(self.scenario.classes) + len(self.scenario.streams)
        levels = np.full(sources.shape, -1) if self.snr_levels is None else self.snr_levels
        if np.shape(levels) != sources.shape or not ((sources >= 0) & (sources < known)).all():
            raise InputError("the truth and the observations come from different envs")
        if self.snr_levels is None and any(k.draws_snr for k in self.scenario.fading_links):
            message = "this Truth has no snr_levels, so oracles are told the rates over all SNRs"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        return np.ascontiguousarray(sources + SOURCE_SPAN * (np.asarray(levels, np.int64) + 1))
