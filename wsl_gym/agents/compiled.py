"""Agents that decide inside the compiled loop: the largest score wins, with uniform ties."""

import hashlib
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.agents import following
from wsl_gym.agents.following import Trail
from wsl_gym.agents.protocol import Agent, core_of
from wsl_gym.agents.unseen import (
    Batch,
    Past,
    Unseen,
    UnseenFlow,
    caught_up,
    forget_row,
    unseen_flows,
)
from wsl_gym.engine.arrays import Bits, Floats, Ints, zero_rows
from wsl_gym.engine.cells import Truth
from wsl_gym.engine.draws import below, draw
from wsl_gym.engine.jit import address_of, compile_for, inline, kernel, renamed
from wsl_gym.engine.layout import DOWNLINK_V0
from wsl_gym.engine.observe import Seen, rows_shown
from wsl_gym.engine.state import Lane, new_state
from wsl_gym.envs.observation import Observation, as_batch, row_count, view
from wsl_gym.envs.scaling import warn_if_scaled
from wsl_gym.errors import InputError, whole_number
from wsl_gym.limits import MAX_SEED
from wsl_gym.scenario.scenario import Scenario

# What every compiled agent comes down to: scorer(seen, unseen, numbers, work, scores).
# `numbers` are its parameters or weights, and `work` is space for it to use as it likes. It
# scores the rows in the running, from the first on, and returns how many those are.
Scorer = Callable[[Seen, Unseen, Floats, Floats, Floats], int]
# An agent with memory also has a keeper(seen, unseen, numbers, (row, sent, left)). It is told what
# each decision comes to, and sees the cell as the scorer did. `forget_row` comes after it.
Outcome = tuple[int, float, bool]
Keeper = Callable[[Seen, Unseen, Floats, Outcome], None]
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
    """The entry points of a scorer and of any keeper, each compiled when it is first needed.

    `label` must be unique to their code. Only the package's own code may be `cached` on disk, since
    only its edits are noticed.
    """

    def __init__(
        self,
        scorer: Scorer,
        label: str,
        cached: bool = True,
        keeper: Keeper | None = None,
        reads_served: bool = False,
    ) -> None:
        self.scorer, self.label, self.cached, self.keeper = scorer, label, cached, keeper
        # Either needs to know which flow is which, from one observation to the next.
        self.follows_flows = bool(keeper) or reads_served
        self._in_use: list[Any] = []

    @cached_property
    def score_lane(self) -> Callable[[Lane, Floats, Floats, Floats, Floats], int]:
        """For the compiled loop, which calls it by address."""
        return self._address(_score_lane, np.zeros(1), np.zeros(1))

    @cached_property
    def keep_lane(self) -> Any:
        """Likewise, or 0 if there is no keeper."""
        return self._address(_keep_lane, (0, 0.0, False)) if self.keeper else 0

    @cached_property
    def decide_batch(self) -> Callable[..., bool]:
        return kernel(self._bound(_decide_batch), self.cached)

    @cached_property
    def keep_batch(self) -> Callable[..., None]:
        return kernel(self._bound(_keep_batch), self.cached)

    def _address(self, entry_point: Any, *last: Any) -> Any:
        state, floats = new_state(1, 1, 1), np.zeros(1)
        like = (Lane(state.cells[0], state.flows[0], state.buffers[0]), floats, floats, *last)
        self._in_use.append(compiled := compile_for(self._bound(entry_point), like, self.cached))
        return address_of(compiled)

    def _bound(self, entry_point: Any) -> Any:
        # Not a closure, which Numba would not find again in its cache.
        return renamed(entry_point, self.label, _scorer=self.scorer, _keeper=self.keeper)


# Given to each copy of the four functions below.
_scorer: Scorer
_keeper: Keeper


def _score_lane(lane: Lane, memory: Floats, numbers: Floats, work: Floats, scores: Floats) -> int:
    return _scorer(lane, Unseen(lane.flows, memory), numbers, work, scores[: rows_shown(lane)])  # noqa: F821


def _keep_lane(lane: Lane, memory: Floats, numbers: Floats, outcome: Outcome) -> int:
    _keeper(lane, Unseen(lane.flows, memory), numbers, outcome)  # noqa: F821
    return 0


def _decide_batch(
    batch: Batch, numbers: Floats, scratch: Scratch, ties: tuple[Bits, int], actions: Ints
) -> bool:
    """True if some lane is left UNDECIDED."""
    (work, scores, leaders), (seed, decision) = scratch, ties
    undecided = False
    for lane in range(len(actions)):
        seen, unseen = batch.observations[lane], Unseen(batch.flows[lane], batch.memory[lane])
        shown = scores[: rows_shown(seen)]
        count = _scorer(seen, unseen, numbers, work, shown)  # noqa: F821
        actions[lane] = highest(shown[:count], leaders, tie_bits(seed + np.uint64(lane), decision))
        undecided |= actions[lane] == UNDECIDED
    return undecided


def _keep_batch(batch: Batch, numbers: Floats, trail: Trail) -> None:
    for lane in range(len(trail.moves)):
        move, unseen = trail.moves[lane], Unseen(batch.flows[lane], batch.memory[lane])
        if move.relation == following.NEXT:
            outcome = (move.row, move.sent, move.left > 0)
            _keeper(batch.observations[lane], unseen, numbers, outcome)  # noqa: F821
            for row in range(rows_shown(batch.observations[lane]) - 1, -1, -1):
                if trail.gone[lane, row]:
                    forget_row(unseen.memory, row)


def batch_keeper(keeper: Keeper) -> Callable[[Batch, Floats, Trail], None]:
    """`Decider.keep_batch` as plain Python."""
    return renamed(_keep_batch, "in_python", _keeper=keeper)


Shown = tuple[Observation, Unseen]


# In the user's own loop, a rule is checked at each of its first calls, and then now and again.
_FIRST_CHECKS, _CALLS_BETWEEN_CHECKS, _LANES_CHECKED = 32, 256, 8


@lru_cache(maxsize=16)
def _nothing_unseen(lanes: int) -> tuple[Any, Floats]:
    return zero_rows(UnseenFlow, lanes, 0), np.zeros((lanes, 0))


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
    # In a run, losing track of the flows is an error. In the user's own loop it is a warning.
    in_a_run = False
    _past: Past | None = None
    _starts: Any = None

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

    def memory_size(self, rows: int) -> int:
        return 0

    def has_cell_memory(self) -> bool:
        return False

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

    def notice(self, observations: Observation, scenario: Scenario | None) -> None:
        """In the user's own loop, warn of a cell that it was not made for."""

    def choose(self, observations: Observation, truth: Truth | None) -> NDArray[np.int64]:
        observations = as_batch(observations)
        self.require_truth(truth)
        lanes, rows = len(observations), row_count(observations)
        scenario, calls = truth and truth.scenario, self._decisions
        decider, numbers = self.decider(), self.numbers(scenario)
        decide, batch, past = (
            decider.decide_batch,
            Batch(observations, *_nothing_unseen(lanes)),
            None,
        )
        if self.oracle or decider.follows_flows:
            batch = batch._replace(flows=unseen_flows(observations, truth if self.oracle else None))
        actions, scratch = np.empty(lanes, np.int64), self.scratch(rows)
        ties = (np.uint64(self.seed), self._decisions)
        is_checked = calls < _FIRST_CHECKS or not calls % _CALLS_BETWEEN_CHECKS
        if is_checked and not self.in_a_run:
            warn_if_scaled(observations, f"agent {self.name}")
            core_of(self).notice(observations, scenario)  # type: ignore[attr-defined]
        try:
            if decider.follows_flows:
                past = self._caught_up(batch, decider, numbers)
                batch = past.batch
            if self.has_users_code and is_checked:
                unseen = map(Unseen, batch.flows, batch.memory)
                self.verify(zip(observations[:_LANES_CHECKED], unseen, strict=False), scenario)
            undecided = decide(batch, numbers, scratch, ties, actions)
        except Exception as error:
            if not isinstance(error, Warning):
                self.blame(error)
            raise
        self._decisions += 1
        if past:
            self._past = past._replace(actions=actions.clip(0))
        if undecided:
            lane = slice(actions.argmin(), actions.argmin() + 1)
            decide(Batch._make(part[lane] for part in batch), numbers, scratch, ties, actions[lane])
            fault = self.nan_error(observations[lane][0], scratch.scores)
            is_possible = np.isfinite(observations[lane]).all() and observations[lane].min() >= 0
            # The package's own agents give a row for an array that is no observation.
            if is_possible or self.has_users_code:
                raise fault
            warnings.warn(f"{fault}; no cell has such values", RuntimeWarning, stacklevel=3)
            actions = actions.clip(0)
        return actions

    def _note_starts(self, episode_start: Any) -> None:
        self._starts = episode_start

    def _caught_up(self, batch: Batch, decider: Decider, numbers: Floats) -> Past:
        def keep(earlier: Batch, trail: Trail) -> None:
            decider.keep_batch(earlier, numbers, trail)

        starts, self._starts = self._starts, None
        # A short flow's row shows nearly what it was served, but a stream's does not.
        needs_past = np.isnan(batch.flows["served"][:, 0]) & (view(batch.observations).streams > 0)
        past = caught_up(self._past, batch, starts, self.memory_size, keep)
        relations, may_be_first = past.trail.moves["relation"], past.trail.moves["may_be_first"] > 0
        if ((relations == following.LOST) & (needs_past | (self.memory_size(0) > 0))).any():
            if self.in_a_run:
                raise InputError(
                    f"agent {self.name} cannot act through these wrappers: it follows each flow, "
                    "so it needs every step's observation as the env gives it"
                )
            self._warn(f"it has lost what it knew of the flows: {following.LOST_TRACK}")
        if self.has_cell_memory():
            if starts is None and may_be_first[relations == following.NEXT].any():
                self._warn(
                    "it kept its cell_memory, but this observation does not show whether a new "
                    "episode has begun. Give predict episode_start"
                )
            if past.trail.moves["is_rough"].any():
                self._warn(
                    "its cell_memory was told an estimate of the last bits of a flow, which "
                    "observations do not show exactly while visible_bits is below the rate"
                )
        return past

    def _warn(self, cause: str) -> None:
        warnings.warn(f"agent {self.name}: {cause}", RuntimeWarning, stacklevel=5)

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
