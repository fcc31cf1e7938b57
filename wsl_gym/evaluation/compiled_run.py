"""A run whose agent decides inside the compiled loop."""

import numpy as np

from wsl_gym.agents.builtin import BuiltinAgent
from wsl_gym.agents.decide import decide_by_network, decide_by_rule, tie_bits
from wsl_gym.agents.rule import NETWORK, Rule, Scratch, new_scratch
from wsl_gym.engine.draws import Bits
from wsl_gym.engine.jit import Array, kernel
from wsl_gym.engine.model import Model
from wsl_gym.engine.observe import observation_size, write_observation
from wsl_gym.engine.state import State, lane_of, rows_in_use
from wsl_gym.evaluation.runs import Run
from wsl_gym.evaluation.tally import Tally, play_slot
from wsl_gym.scenario.scenario import Scenario

# A kernel cannot be interrupted, so it returns after about this many flow-slots of work.
_WORK_PER_CALL = 400_000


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
