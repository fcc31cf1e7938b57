"""From scores to a row: the largest wins, and ties are broken uniformly."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Bits, Floats, Ints, Singles
from wsl_gym.engine.draws import below, draw
from wsl_gym.engine.jit import address_of, compile_for, inline, kernel, renamed
from wsl_gym.engine.observe import Seen, rows_shown
from wsl_gym.engine.state import Lane, new_state

# What every compiled agent comes down to: scorer(seen, sources, numbers, work, scores).
# `numbers` are its parameters or weights, and `work` is memory for it to use as it likes. It
# scores the rows in the running, from the first on, and returns how many those are.
Scorer = Callable[[Seen, Ints, Floats, Floats, Floats], int]
# Scores below any index: a flow that the rule passes over, and a row with no flow.
PASSED_OVER, ABSENT = -1e300, -np.inf
# In place of a row, when a score is NaN.
UNDECIDED = -1
# The traffic draws on counter 0 of a seed; ties must not share its numbers.
_TIE_STREAM = 1


@inline
def tie_bits(seed: Bits, decision: int) -> Bits:
    return draw(draw(seed, _TIE_STREAM), decision)


@inline
def highest(scores: Floats, leaders: Ints, bits: Bits) -> int:
    best, comparable = ABSENT, True
    for row in range(len(scores)):
        best = max(best, scores[row])
        comparable &= scores[row] == scores[row]
    if not comparable:
        return UNDECIDED
    if best == ABSENT:
        return 0
    count = 0
    for row in range(len(scores)):
        leaders[np.uint64(count)] = row
        count += scores[row] == best
    return leaders[np.uint64(below(bits, count))]


class Scratch(NamedTuple):
    """Working memory, since kernels allocate none."""

    work: Floats
    scores: Floats
    leaders: Ints


class Decider:
    """A scorer's two entry points, each compiled when it is first needed.

    `label` must be unique to the scorer's code. Only the package's own code may be `cached` on
    disk, since only its edits are noticed.
    """

    def __init__(self, scorer: Scorer, label: str, cached: bool = True) -> None:
        self.scorer, self.label, self.cached = scorer, label, cached

    @cached_property
    def score_lane(self) -> Callable[[Lane, Floats, Floats, Floats], int]:
        """For the compiled loop, which calls it by address."""
        state, floats = new_state(1, 1, 1), np.zeros(1)
        lane = Lane(state.cells[0], state.flows[0], state.buffers[0])
        like = (lane, floats, floats, floats)
        self._kept = compile_for(self._bound(_score_lane), like, self.cached)
        return address_of(self._kept)

    @cached_property
    def decide_batch(self) -> Callable[..., bool]:
        return kernel(self._bound(_decide_batch), self.cached)

    def _bound(self, entry_point: Any) -> Any:
        # Not a closure, which Numba would not find again in its cache.
        return renamed(entry_point, self.label, _scorer=self.scorer)


_scorer: Scorer  # given to each copy of the two functions below


def _score_lane(lane: Lane, numbers: Floats, work: Floats, scores: Floats) -> int:
    return _scorer(lane, lane.flows["tag"], numbers, work, scores[: rows_shown(lane)])  # noqa: F821


def _decide_batch(
    seen: tuple[Singles, Ints],
    numbers: Floats,
    scratch: Scratch,
    ties: tuple[Bits, int],
    actions: Ints,
) -> bool:
    """True if some lane is left UNDECIDED."""
    (observations, sources), (work, scores, leaders), (seed, decision) = seen, scratch, ties
    undecided = False
    for lane in range(len(observations)):
        shown = scores[: rows_shown(observations[lane])]
        count = _scorer(observations[lane], sources[lane], numbers, work, shown)  # noqa: F821
        actions[lane] = highest(shown[:count], leaders, tie_bits(seed + np.uint64(lane), decision))
        undecided |= actions[lane] == UNDECIDED
    return undecided
