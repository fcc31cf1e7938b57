"""A run whose agent is called from Python, with one lane for each seed."""

from collections.abc import Sequence

import numpy as np

from wsl_gym.agents.adapters.calling import Caller
from wsl_gym.agents.protocol import Agent
from wsl_gym.engine.arrays import Ints
from wsl_gym.engine.cells import HOLD, checked_actions, new_outputs
from wsl_gym.engine.jit import with_and_without
from wsl_gym.engine.model import Model
from wsl_gym.engine.state import Airs, State, air_of, lane_of
from wsl_gym.evaluation.metrics.tally import Tally, play_decision
from wsl_gym.evaluation.runs.journal import Journal
from wsl_gym.evaluation.runs.run import Run
from wsl_gym.scenario.scenario import Scenario

SLOTS_PER_REPORT = 200


class BatchedRun(Run):
    def __init__(
        self, agent: Agent, scenario: Scenario, seeds: Sequence[int], flow_limit: int
    ) -> None:
        super().__init__(scenario, seeds, flow_limit)
        self._agent, self._caller = agent, Caller(agent)
        self._wide = agent.sees_wide(scenario)
        self._look = np.full(len(seeds), HOLD, np.int64)

    def _advance(self, most: int) -> int:
        cells, slots = self.cells, min(most, SLOTS_PER_REPORT)
        for _ in range(slots * cells.scenario.blocks):
            rows = self._rows_to_show()
            seen = cells.step(self._look, new_outputs(cells.lanes, rows, self._wide))
            truth = cells.truth(rows) if self._agent.uses_truth else None
            starts = self._caller.starts(cells.lanes)
            actions = self._caller(
                seen.observation, starts, truth=truth, action_masks=seen.action_mask
            )
            orders = checked_actions(actions, (cells.lanes,), rows)
            play_actions(self, orders)
        return slots

    def _rows_to_show(self) -> int:
        """With no cap, observations have room for the fullest cell, in powers of two."""
        if self.cells.scenario.max_flows is not None:
            return self.cells.rows
        fullest = int(self.cells.state.cells["short_flows"].max())
        room = len(self.cells.scenario.streams) + max(16, 1 << fullest.bit_length())
        return min(room, self.cells.rows)


def play_actions(run: Run, actions: Ints) -> None:
    cells = run.cells
    play = _play_actions[cells.airs is not None]
    play(cells.model, cells.state, cells.airs, actions, run.tally, run.journal)


@with_and_without
def _play_actions(
    model: Model, state: State, airs: Airs | None, actions: Ints, tally: Tally, journal: Journal
) -> None:
    for index in range(len(actions)):
        lane, air = lane_of(state, index), air_of(airs, index)
        if tally.totals[index].stopped:
            lane.cell.short_flows = 0  # so that it no longer widens the batch
        else:
            play_decision(model, lane, air, actions[index], tally, journal, index)
