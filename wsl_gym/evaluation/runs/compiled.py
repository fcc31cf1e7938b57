"""A run whose agent decides inside the compiled loop, and the check of a user's rule on it."""

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numba
import numpy as np

from wsl_gym.agents.compiled import (
    UNDECIDED,
    CompiledAgent,
    Decider,
    Outcome,
    Scratch,
    Shown,
    highest,
    tie_bits,
)
from wsl_gym.agents.unseen import Unseen, unseen_flows
from wsl_gym.engine.arrays import Bits, Floats
from wsl_gym.engine.jit import call_at, inline, with_and_without
from wsl_gym.engine.layout import CELL_V0
from wsl_gym.engine.model import Model
from wsl_gym.engine.slot import Transmission, transmission
from wsl_gym.engine.state import Airs, Lane, State, air_of, lane_of, rows_in_use
from wsl_gym.evaluation.metrics.scenario_kinds import has_full_buffers
from wsl_gym.evaluation.metrics.tally import Tally, play_decision
from wsl_gym.evaluation.recording import Journal
from wsl_gym.evaluation.runs.run import Run
from wsl_gym.scenario.scenario import Scenario

# A kernel cannot be interrupted, so it returns after about this many flow-slots of work.
_WORK_PER_CALL = 400_000
# A user's rule is checked on observations from a run of its own.
_SEED, _FLOW_LIMIT = 2**63, 200
_OBSERVATIONS, _MOST_GLANCES, _MOST_DECISIONS = 200, 2000, 300_000
# Tuning runs the same code a hundred times, and checks it each time on this many.
_OBSERVATIONS_AGAIN = 12
_samples: WeakKeyDictionary[Decider, tuple[Scenario, list[Shown]]] = WeakKeyDictionary()


class CompiledRun(Run):
    def __init__(
        self, agent: CompiledAgent, scenario: Scenario, seed: int, flow_limit: int
    ) -> None:
        super().__init__(scenario, [seed], flow_limit)
        self._seed = seed
        self.hand_to(agent)

    def hand_to(self, agent: CompiledAgent) -> None:
        """Let `agent` decide from here on, with a new memory."""
        decider, rows = agent.decider(), self.cells.rows
        self._agent, self._code = agent, (decider.score_lane, decider.keep_lane)
        # The system gives space only to the part that is written, which is that of the rows in use.
        self._memory, self._scratch = np.zeros(agent.memory_size(rows)), agent.scratch(rows)
        tie_seed = np.uint64((agent.seed + self._seed) % 2**64)
        self._given = (self._memory, agent.numbers(self.cells.scenario), self._scratch, tie_seed)
        self._work = _WORK_PER_CALL // agent.effort

    def _advance(self, most: int) -> int:
        cells = self.cells
        try:
            played = _play[cells.airs is not None](
                cells.model,
                cells.state,
                cells.airs,
                self._code,
                self._given,
                (self.tally, self.journal),
                (most, self._work),
            )
        except Exception as error:
            if not len(self._memory):  # which the error would have left half written
                self.verify_now()  # Python can say which line and which flow
            self._agent.blame(error)
            raise
        if played == UNDECIDED:
            self.verify_now()
            raise self._agent.nan_error(self.shown()[0], self._scratch.scores)
        return played

    def shown(self) -> Shown:
        """The cell as it is now."""
        rows = max(1, len(self.cells.scenario.streams) + self.cells.state.cells[0].short_flows)
        observations = self.cells.look(rows, CELL_V0).observation
        flows = unseen_flows(observations, self.cells.truth(rows))[0]
        flows["served"] = self.cells.state.flows["served"][0, :rows]
        return observations[0], Unseen(flows, self._memory[: self._agent.memory_size(rows)].copy())

    def verify_now(self) -> None:
        if self._agent.has_users_code:
            self._agent.verify([self.shown()], self.cells.scenario)


def compile_loop(agent: CompiledAgent, scenario: Scenario) -> None:
    """Call it before any threads start, so that Ctrl-C can reach the compiler."""
    CompiledRun(agent, scenario, 0, 1).play_period(1, lambda slots: None)


@with_and_without
def _play(
    model: Model,
    state: State,
    airs: Airs | None,
    code: tuple[Callable[..., int], Callable[..., int]],
    given: tuple[Floats, Floats, Scratch, Bits],
    counts: tuple[Tally, Journal],
    budget: tuple[int, int],
) -> int:
    """Compiled once for all agents: each brings only the `code` that scores and keeps memory."""
    (score, keep), (memory, numbers, scratch, tie_seed) = code, given
    (tally, journal), (most, work) = counts, budget
    lane, air = lane_of(state, 0), air_of(airs, 0)
    played, cell = 0, lane.cell
    while cell.block or (played < most and work > 0 and not tally.totals[0].stopped):
        count = call_at(score, (lane, memory, numbers, scratch.work, scratch.scores))
        bits = tie_bits(tie_seed, cell.slot * cell.blocks + cell.block)
        row = highest(scratch.scores[:count], scratch.leaders, bits)
        if row == UNDECIDED:
            return UNDECIDED
        chosen = transmission(model, lane, air, row)
        # A block that carries nothing leaves nothing to note, unless it ends the slot.
        if len(memory) and (chosen.bits or cell.block + 1 == cell.blocks):
            call_at(keep, (lane, memory, numbers, _outcome(model, lane, chosen)))
        played += play_decision(model, lane, air, chosen, tally, journal, 0, memory)
        work -= 1 + rows_in_use(lane)
    return played


@inline
def _outcome(model: Model, lane: Lane, chosen: Transmission) -> Outcome:
    row, sent = chosen.row, 0 if chosen.failed else chosen.bits
    is_done = row >= len(lane.buffers) and sent == lane.flows[row].queue
    return row, float(sent), is_done and not model.settings[0].adapts


def check_rule(agent: CompiledAgent, scenario: Scenario) -> None:
    if not agent.has_users_code or agent.draws_at_random() or numba.config.DISABLE_JIT:
        return
    decider = agent.decider()
    sampled, sample = _samples.get(decider, (None, []))
    if sampled == scenario:
        agent.verify(sample[:_OBSERVATIONS_AGAIN], scenario)
    else:
        sample = _sample(agent, scenario)
        agent.verify(sample, scenario)
        _samples[decider] = scenario, sample


def _sample(agent: CompiledAgent, scenario: Scenario) -> list[Shown]:
    """From a cell that the agent schedules, shuffled, so that any first few are a fair sample."""
    run, sample = CompiledRun(agent, scenario, _SEED, _FLOW_LIMIT), []
    stride = math.ceil(min(3 + 0.2 / (scenario.arrival_rate or 1), 1000))
    cell, is_full = run.cells.state.cells[0], has_full_buffers(scenario)
    for _ in range(min(_MOST_GLANCES, 1 + _MOST_DECISIONS // (stride * scenario.blocks))):
        run.play_period(stride, lambda slots: None)
        if cell.short_flows or (not scenario.arrival_rate and (cell.long_queue or is_full)):
            sample.append(run.shown())
        if len(sample) == _OBSERVATIONS or run.tally.totals[0].stopped:
            break
    sample.append(run.shown())
    return [sample[place] for place in np.random.default_rng(0).permutation(len(sample))]
