"""Agents that decide inside the compiled loop: the largest score wins, with uniform ties."""

import hashlib
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.agents.protocol import Agent
from wsl_gym.engine.arrays import Bits, Floats, Ints, Singles
from wsl_gym.engine.cells import Truth
from wsl_gym.engine.draws import below, draw
from wsl_gym.engine.jit import address_of, compile_for, inline, kernel, renamed
from wsl_gym.engine.layout import DOWNLINK_V0
from wsl_gym.engine.observe import Seen, rows_shown
from wsl_gym.engine.state import Lane, new_state
from wsl_gym.envs.observation import Observation, as_batch, row_count, view
from wsl_gym.errors import InputError, whole_number
from wsl_gym.limits import MAX_SEED
from wsl_gym.scenario.scenario import Scenario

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


Shown = tuple[
    Observation, Ints
]  # one observation, and the tag of each row's flow (see `Truth.tags`)
# In the user's own loop, a rule is checked at each of its first calls, and then now and again.
_FIRST_CHECKS, _CALLS_BETWEEN_CHECKS, _LANES_CHECKED = 32, 256, 8


class CompiledAgent(Agent):
    """An agent whose code is a compiled scorer, which `evaluate` calls from its own kernel.

    Ties depend only on `seed`, the lane and the number of decisions so far. Lane i of a batch
    breaks them as an agent seeded `seed + i` does, and so does `evaluate` on its seed i.
    """

    # Roughly its time for a flow, in units of an index rule's.
    effort = 1
    # Only such code is checked against its Python.
    has_users_code = False

    # For a shipped policy: the settings of a scenario that its training never met.
    untrained_for: Callable[[Scenario], list[str]] | None = None

    def __init__(self, name: str, seed: int = 0) -> None:
        self.name, self.seed = name, whole_number("seed", seed, 0, MAX_SEED)
        self._decisions = 0

    @abstractmethod
    def decider(self) -> Decider:
        """The agent's compiled scorer."""

    @abstractmethod
    def numbers(self, scenario: Scenario | None) -> Floats:
        """Its parameters or weights. `predict` knows the scenario only if it is told the truth."""

    @property
    def uses_truth(self) -> bool:
        return True

    def work_size(self, rows: int) -> int:
        return 0

    def scratch(self, rows: int) -> Scratch:
        return Scratch(np.zeros(self.work_size(rows)), np.zeros(rows), np.zeros(rows, np.int64))

    def prepare(self, scenario: Scenario) -> None:
        self.numbers(scenario)

    def cautions(self, scenario: Scenario) -> list[str]:
        if self.untrained_for and (new := self.untrained_for(scenario)):
            return [f"This policy was not trained with {' or '.join(new)}. Train one that is."]
        return super().cautions(scenario)

    def draws_at_random(self) -> bool:
        """Whether its code draws from Numba's own generators, apart from breaking ties."""
        return False

    def verify(self, observations: Iterable[Shown], scenario: Scenario | None) -> None:
        """Raise if, for these, the user's compiled code does not answer as its Python does."""

    def choose(self, observations: Observation, truth: Truth | None) -> NDArray[np.int64]:
        observations = as_batch(observations)
        lanes, rows = len(observations), row_count(observations)
        self.require_truth(truth)
        sources = np.empty((lanes, 0), np.int64)
        if self.oracle and truth is not None:
            sources = truth.tags()
            if sources.shape != (lanes, rows):
                raise InputError("the truth and the observations come from different envs")
        scenario, calls = truth and truth.scenario, self._decisions
        decide, numbers = self.decider().decide_batch, self.numbers(scenario)
        if self.has_users_code and (calls < _FIRST_CHECKS or calls % _CALLS_BETWEEN_CHECKS == 0):
            self.verify(zip(observations[:_LANES_CHECKED], sources, strict=False), scenario)
        actions, scratch = np.empty(lanes, np.int64), self.scratch(rows)
        ties = (np.uint64(self.seed), self._decisions)
        try:
            undecided = decide((observations, sources), numbers, scratch, ties, actions)
        except Exception as error:
            self.blame(error)
            raise
        self._decisions += 1
        if undecided:
            lane = slice(actions.argmin(), actions.argmin() + 1)
            decide((observations[lane], sources[lane]), numbers, scratch, ties, actions[lane])
            fault = self.nan_error(observations[lane][0], scratch.scores)
            is_possible = np.isfinite(observations[lane]).all() and observations[lane].min() >= 0
            # The package's own agents give a row for an array that is no observation.
            if is_possible or self.has_users_code:
                raise fault
            warnings.warn(f"{fault}; no cell has such values", RuntimeWarning, stacklevel=3)
            actions = actions.clip(0)
        return actions

    def nan_error(self, observation: Observation, scores: Floats) -> InputError:
        row = int(np.isnan(scores).argmax())
        values = zip(DOWNLINK_V0.column_names, view(observation).rows[row], strict=False)
        flow = ", ".join(f"{column}={value:g}" for column, value in values)
        return InputError(f"{self.name} gave an index of NaN to row {row}, which has {flow}")

    def blame(self, error: Exception) -> None:
        """Called with whatever the agent's code raised, so that it may raise a clearer error."""


def released_fingerprint(
    agent: CompiledAgent, alpha: float = 0.0, age_cap: float = np.inf, table: bytes = b""
) -> str:
    """The fingerprint of a built-in agent. Stored sweeps hold this text, so it cannot change."""
    digest = hashlib.sha256(table).hexdigest()[:16]
    return f"{agent.name} alpha={alpha} age_cap={age_cap} seed={agent.seed} {digest}"
