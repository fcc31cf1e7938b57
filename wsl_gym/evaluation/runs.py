"""Running seeds: built-in agents inside the compiled loop, others batched across seeds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from wsl_gym.agents.builtin import BuiltinAgent
from wsl_gym.agents.decide import decide_by_network, decide_by_rule, tie_bits
from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.rule import NETWORK, Rule, Scratch, new_scratch
from wsl_gym.engine.cells import HOLD, RESTART, Cells, Truth, checked_actions, new_outputs
from wsl_gym.engine.draws import Bits
from wsl_gym.engine.jit import Array, kernel
from wsl_gym.engine.model import Model
from wsl_gym.engine.observe import observation_size, write_observation
from wsl_gym.engine.state import State, lane_of, rows_in_use
from wsl_gym.evaluation.tally import Tally, new_tally, play_slot
from wsl_gym.scenario.scenario import Scenario

QUARTERS = 4
# A kernel cannot be interrupted, so it returns after about this many flow-slots of work.
_WORK_PER_CALL = 400_000
_SLOTS_PER_REPORT = 200


class Run(ABC):
    """Some seeds of one agent on one scenario."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], flow_limit: int) -> None:
        self.cells = Cells(scenario, len(seeds), scenario.max_flows or flow_limit)
        self.cells.seed(seeds)
        self.cells.order_all(RESTART)
        self.tally = new_tally(len(seeds), len(scenario.classes))
        self.quarters: list[Array] = []  # the totals as each quarter of the counted slots ended

    def play(self, warmup: int, slots: int, report: Callable[[int], None]) -> None:
        """`report` hears of progress, in slots summed over seeds, and may raise to stop the run."""
        self._play_period(warmup, report)
        # A seed that diverged in the warm-up keeps its counts: they are all that it has.
        for part in self.tally:
            part[self.tally.totals["stopped"] == 0] = 0
        for quarter in range(QUARTERS):
            self._play_period((slots + quarter) // QUARTERS, report)
            self.quarters.append(self.tally.totals.copy())

    def _play_period(self, slots: int, report: Callable[[int], None]) -> None:
        while slots:
            played = slots if self.tally.totals["stopped"].all() else self._advance(slots)
            slots -= played
            report(played * self.cells.lanes)

    @abstractmethod
    def _advance(self, most: int) -> int:
        """Play between 1 and `most` slots, and say how many."""


class CompiledRun(Run):
    def __init__(self, agent: BuiltinAgent, scenario: Scenario, seed: int, flow_limit: int) -> None:
        super().__init__(scenario, [seed], flow_limit)
        rule = agent.rule_for(scenario)
        observation = np.zeros(observation_size(self.cells.rows), np.float32)
        tie_seed = np.uint64((agent.seed + seed) % 2**64)
        self._scheduler = (rule, observation, new_scratch(rule, self.cells.rows), tie_seed)
        self._work = _WORK_PER_CALL // (1 + rule.network.size // 2000)

    def _advance(self, most: int) -> int:
        cells = self.cells
        return _play_rule(cells.model, cells.state, self._scheduler, self.tally, most, self._work)


class BatchedRun(Run):
    def __init__(
        self, agent: Agent, scenario: Scenario, seeds: Sequence[int], flow_limit: int
    ) -> None:
        super().__init__(scenario, seeds, flow_limit)
        self._agent = agent
        self._look = np.full(len(seeds), HOLD, np.int64)

    def _advance(self, most: int) -> int:
        cells, slots = self.cells, min(most, _SLOTS_PER_REPORT)
        for _ in range(slots):
            rows = self._rows_to_show()
            observations = cells.step(self._look, new_outputs(cells.lanes, rows)).observation
            truth = None
            if self._agent.oracle:
                truth = Truth(cells.scenario, cells.state.flows["source"][:, :rows].copy())
            actions, _ = self._agent.predict(observations, truth=truth)
            orders = checked_actions(actions, (cells.lanes,), rows)
            _play_actions(cells.model, cells.state, orders, self.tally)
        return slots

    def _rows_to_show(self) -> int:
        """With no cap, observations have room for the fullest cell, in powers of two."""
        if self.cells.scenario.max_flows is not None:
            return self.cells.rows
        fullest = int(self.cells.state.cells["short_flows"].max())
        room = len(self.cells.scenario.streams) + max(16, 1 << fullest.bit_length())
        return min(room, self.cells.rows)


@kernel
def _play_rule(
    model: Model,
    state: State,
    scheduler: tuple[Rule, Array, Scratch, Bits],
    tally: Tally,
    most: int,
    work: int,
) -> int:
    rule, observation, scratch, tie_seed = scheduler
    lane = lane_of(state, 0)
    sources = lane.flows["source"]
    played = 0
    while played < most and work > 0 and not tally.totals[0].stopped:
        bits = tie_bits(tie_seed, lane.cell.slot)
        if rule.kind == NETWORK:
            write_observation(model, lane, observation)
            row = decide_by_network(rule, observation, scratch, bits)
        else:
            row = decide_by_rule(rule, lane, sources, scratch, bits)
        play_slot(model, lane, row, tally, 0)
        played += 1
        work -= 1 + rows_in_use(lane)
    return played


@kernel
def _play_actions(model: Model, state: State, actions: Array, tally: Tally) -> None:
    for index in range(len(actions)):
        lane = lane_of(state, index)
        if tally.totals[index].stopped:
            lane.cell.short_flows = 0  # so that it no longer widens the batch
        else:
            play_slot(model, lane, actions[index], tally, index)
