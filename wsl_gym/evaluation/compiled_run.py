"""A run whose agent decides inside the compiled loop."""

from collections.abc import Callable

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.decide import UNDECIDED, Scratch, highest, tie_bits
from wsl_gym.engine.arrays import (
    Bits,
    Floats,
)
from wsl_gym.engine.cells import HOLD
from wsl_gym.engine.jit import kernel
from wsl_gym.engine.model import Model
from wsl_gym.engine.state import Lane, State, lane_of, rows_in_use
from wsl_gym.evaluation.runs import Run
from wsl_gym.evaluation.tally import Tally, play_slot
from wsl_gym.scenario.scenario import Scenario

# A kernel cannot be interrupted, so it returns after about this many flow-slots of work.
_WORK_PER_CALL = 400_000


class CompiledRun(Run):
    def __init__(
        self, agent: CompiledAgent, scenario: Scenario, seed: int, flow_limit: int
    ) -> None:
        super().__init__(scenario, [seed], flow_limit)
        self._agent, self._score = agent, agent.decider().score_lane
        numbers, self._scratch = agent.numbers(scenario), agent.scratch(self.cells.rows)
        self._given = (numbers, self._scratch, np.uint64((agent.seed + seed) % 2**64))
        self._work = _WORK_PER_CALL // agent.effort

    def _advance(self, most: int) -> int:
        cells = self.cells
        with self._agent.blamed():
            played = _play(
                cells.model, cells.state, self._score, self._given, self.tally, most, self._work
            )
        if played == UNDECIDED:
            raise self._agent.nan_error(cells.order_all(HOLD).observation[0], self._scratch.scores)
        return played


@kernel
def _play(
    model: Model,
    state: State,
    score: Callable[[Lane, Floats, Floats, Floats], int],
    given: tuple[Floats, Scratch, Bits],
    tally: Tally,
    most: int,
    work: int,
) -> int:
    """Compiled once for all agents: each brings only its `score`."""
    numbers, scratch, tie_seed = given
    lane = lane_of(state, 0)
    played = 0
    while played < most and work > 0 and not tally.totals[0].stopped:
        count = score(lane, numbers, scratch.work, scratch.scores)
        row = highest(scratch.scores[:count], scratch.leaders, tie_bits(tie_seed, lane.cell.slot))
        if row == UNDECIDED:
            return UNDECIDED
        play_slot(model, lane, row, tally, 0)
        played += 1
        work -= 1 + rows_in_use(lane)
    return played
