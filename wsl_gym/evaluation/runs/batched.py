"""A run whose agent is called from Python, with one lane for each seed."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from wsl_gym.agents.adapters.functions_and_models import Caller, FunctionAgent, PredictorAgent
from wsl_gym.agents.protocol import Agent
from wsl_gym.engine.arrays import Ints
from wsl_gym.engine.cells import HOLD, checked_actions, new_outputs
from wsl_gym.engine.jit import with_and_without
from wsl_gym.engine.layout import CELL_V0, DOWNLINK_V0
from wsl_gym.engine.model import Model
from wsl_gym.engine.state import Airs, State, air_of, lane_of
from wsl_gym.evaluation.metrics.tally import Tally, play_decision
from wsl_gym.evaluation.recording import Journal
from wsl_gym.evaluation.runs.run import Run
from wsl_gym.scenario.scenario import Scenario

SLOTS_PER_REPORT = 200


class BatchedRun(Run):
    def __init__(
        self, agent: Agent, scenario: Scenario, seeds: Sequence[int], flow_limit: int
    ) -> None:
        super().__init__(scenario, seeds, flow_limit)
        self._agent, self._caller = agent, Caller(agent)
        self._layout = CELL_V0 if agent.sees_wide(scenario) else DOWNLINK_V0
        self._hold = np.full(len(seeds), HOLD, np.int64)
        # A copy of an agent plays one lane, so what a decision costs here is not shared by a batch.
        self._outputs = cache(partial(new_outputs, len(seeds), layout=self._layout))
        self._short_flows = self.cells.state.cells["short_flows"]

    def _advance(self, most: int) -> int:
        cells, agent, slots = self.cells, self._agent, min(most, SLOTS_PER_REPORT)
        # These two check their own actions, and keep their own state.
        is_adapter, uses_truth = type(agent) in (FunctionAgent, PredictorAgent), agent.uses_truth
        for _ in range(slots * cells.scenario.blocks):
            rows = self._rows_to_show()
            seen = cells.step(self._hold, self._outputs(rows), layout=self._layout)
            observations = seen.observation.copy()  # the agent may keep them
            truth = cells.truth(rows) if uses_truth else None
            if is_adapter:
                actions = agent.choose(observations, truth)
            else:
                starts, masks = self._caller.starts(cells.lanes), seen.action_mask.copy()
                answer = self._caller(observations, starts, truth=truth, action_masks=masks)
                actions = checked_actions(answer, (cells.lanes,), rows)
            play_actions(self, actions)
        return slots

    def _rows_to_show(self) -> int:
        """With no cap, observations have room for the fullest cell, in powers of two."""
        if self.cells.scenario.max_flows is not None:
            return self.cells.rows
        fullest = max(self._short_flows.tolist())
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
