"""An agent that assigns the blocks of ns-3's slots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from station import BLOCKS, PLACES, Station, Told
from twin import TWIN

import wsl_gym
from wsl_gym.agents.adapters.wrapped import WrappedAgent
from wsl_gym.agents.compiled import UNDECIDED, CompiledAgent
from wsl_gym.agents.following import NEXT, follow
from wsl_gym.agents.unseen import Batch, forget_row, unseen_flows
from wsl_gym.engine.cells import checked_actions
from wsl_gym.engine.state import NOBODY
from wsl_gym.errors import InputError


def blind_agent(agent: Any) -> wsl_gym.Agent:
    made = wsl_gym.make_agent(agent)
    if made.oracle:
        raise InputError(f"{made.name} is an oracle, and a base station does not know its truth")
    if isinstance(made, WrappedAgent):
        raise InputError(f"{made.name} acts through wrappers, and ns-3 has no env to wrap")
    return made


class Compiled:
    """A rule or a policy. It is told which flow is which, so it has no track to lose."""

    def __init__(self, agent: CompiledAgent, station: Station, seed: int) -> None:
        self.agent, self.station, self.decider = agent, station, agent.decider()
        self.numbers, self.scratch = agent.numbers(TWIN), agent.scratch(PLACES)
        observations = station.observation(0)[None]
        memory = np.zeros((1, agent.memory_size(PLACES)))
        self.batch = Batch(observations, unseen_flows(observations, None), memory)
        self.served = np.asarray(self.batch.flows)["served"][0]
        self.trail = follow(None, observations, None, None)
        self.move = np.asarray(self.trail.moves)[0]
        self.move["relation"] = NEXT
        self.seed, self.decisions = np.uint64((agent.seed + seed) % 2**64), 0
        self.action = np.zeros(1, np.int64)

    def choose(self, block: int) -> int:
        rows, self.decisions = self.station.rows, self.decisions + 1
        if block < BLOCKS - 1 and not any(row.queue for row in rows):
            return NOBODY  # and nothing is noted of such a block
        self.batch.observations[0] = self.station.observation(block)
        self.served[: len(rows)] = [row.served for row in rows]
        ties = self.seed, self.decisions
        self.decider.decide_batch(self.batch, self.numbers, self.scratch, ties, self.action)
        if self.action[0] == UNDECIDED:
            raise self.agent.nan_error(self.batch.observations[0], self.scratch.scores)
        return int(self.action[0])

    def note(self, block: int, row: int, sent: int) -> None:
        if self.decider.keeper and (sent or block == BLOCKS - 1):
            self.move["row"], self.move["sent"] = row, sent
            self.decider.keep_batch(self.batch, self.numbers, self.trail)

    def forget(self, row: int) -> None:
        forget_row(self.batch.memory[0], row)


class InPython:
    """Any other agent sees every block's observation, as in an env."""

    def __init__(self, agent: wsl_gym.Agent, station: Station) -> None:
        self.agent, self.station, self.is_first = agent, station, True
        agent.prepare(TWIN)

    def choose(self, block: int) -> int:
        observations = self.station.observation(block)[None]
        actions, _ = self.agent.predict(observations, episode_start=np.array([self.is_first]))
        self.is_first = False
        return int(checked_actions(actions, (1,), PLACES)[0])

    def note(self, block: int, row: int, sent: int) -> None:
        pass

    def forget(self, row: int) -> None:
        pass


class Scheduler:
    def __init__(self, agent: wsl_gym.Agent, sizes: Sequence[Sequence[int]], seed: int) -> None:
        self.station = Station(sizes)
        self.chooser = (
            Compiled(agent, self.station, seed)
            if isinstance(agent, CompiledAgent)
            else InPython(agent, self.station)
        )

    def assign(self, users: Sequence[Told]) -> list[int]:
        """For each block of a slot, the flow that newly sends on it, or NOBODY."""
        station, chooser, flows = self.station, self.chooser, [NOBODY] * BLOCKS
        for row in station.begin_slot(users):
            chooser.forget(row)
        for block in range(BLOCKS):
            row, sent = chooser.choose(block), None
            if 0 <= row < len(station.rows) and not station.is_repeated(block):
                sent = station.give(block, station.rows[row])
            if sent is not None:
                flows[block] = station.rows[row].told.flow
            chooser.note(block, NOBODY if sent is None else row, sent or 0)
        return flows
