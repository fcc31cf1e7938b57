"""Runs whose agent is called from Python, directly or through the user's wrappers."""

import copy
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from wsl_gym.agents.adapters.functions_and_models import Caller, FunctionAgent, PredictorAgent
from wsl_gym.agents.adapters.views import Normaliser, is_raw_space, require_raw
from wsl_gym.agents.adapters.wrapped import WrappedAgent, reads_rows
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.agents.protocol import Agent
from wsl_gym.engine.arrays import Floats, Ints
from wsl_gym.engine.cells import HOLD, Truth, checked_actions, new_outputs
from wsl_gym.engine.jit import with_and_without
from wsl_gym.engine.layout import CELL_V0, DOWNLINK_V0
from wsl_gym.engine.model import Model
from wsl_gym.engine.slot import transmission
from wsl_gym.engine.state import Airs, State, air_of, lane_of
from wsl_gym.envs.wrappers.candidates import find_candidates
from wsl_gym.errors import InputError
from wsl_gym.evaluation.metrics.tally import Tally, play_decision
from wsl_gym.evaluation.recording import Journal
from wsl_gym.evaluation.runs.run import Run
from wsl_gym.files import blamed_on
from wsl_gym.scenario.scenario import Scenario

SLOTS_PER_REPORT = 200
_NO_MEMORY = np.zeros(0)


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
        # Only the mask does, and an adapter would work out its own from the observation.
        shows_repeats = type(agent) is PredictorAgent and cells.scenario.link_adaptation
        for _ in range(slots * cells.scenario.blocks):
            rows = self._rows_to_show()
            seen = cells.step(self._hold, self._outputs(rows), layout=self._layout)
            observations = seen.observation.copy()  # the agent may keep them
            truth = cells.truth(rows) if uses_truth else None
            if shows_repeats:
                actions = agent.choose(observations, truth, seen.action_mask.copy())  # type: ignore[call-arg]
            elif is_adapter:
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
    play(cells.model, cells.state, cells.airs, actions, run.tally, run.journal, _NO_MEMORY)


@with_and_without
def _play_actions(
    model: Model,
    state: State,
    airs: Airs | None,
    actions: Ints,
    tally: Tally,
    journal: Journal,
    memory: Floats,
) -> None:
    for index in range(len(actions)):
        lane, air = lane_of(state, index), air_of(airs, index)
        if tally.totals[index].stopped:
            lane.cell.short_flows = 0  # so that it no longer widens the batch
        else:
            chosen = transmission(model, lane, air, actions[index])
            play_decision(model, lane, air, chosen, tally, journal, index, memory)


_MOST_STEPS_IN_A_SLOT = 1000


class WrappedRun(Run):
    """Each seed has a wrapped env, and the rows served in it are played again in the run's cell.

    Traffic follows from the seed, so the two stay alike. The figures are thus counted slot by
    slot as in any run, however many slots a wrapper's step takes and whatever it reports.
    """

    def __init__(
        self, agent: WrappedAgent, scenario: Scenario, seeds: Sequence[int], flow_limit: int
    ) -> None:
        super().__init__(scenario, seeds, flow_limit)
        self._envs: list[Any] = [agent.make_env(scenario, seed, flow_limit) for seed in seeds]
        agent.prepare_through(self._envs[0])
        self._observations = [
            _start(env, seed) for env, seed in zip(self._envs, seeds, strict=True)
        ]
        self._served = [env.unwrapped.served for env in self._envs]
        self._choose = Chooser(agent.agent, self._envs, seeds, self._observations)

    def close(self) -> None:
        for env in self._envs:
            env.close()

    def _advance(self, most: int) -> int:
        slots = min(most, SLOTS_PER_REPORT)
        for slot in range(slots):
            running = np.flatnonzero(self.tally.totals["stopped"] == 0).tolist()
            if not running:
                return slot
            for _ in range(self.cells.scenario.blocks):
                self._decide_next(running)
                rows = np.zeros(self.cells.lanes, np.int64)
                rows[running] = [self._served[lane].popleft() for lane in running]
                play_actions(self, rows)
        for env in self._envs:
            env.unwrapped.check_scenario()
        return slots

    def _decide_next(self, running: list[int]) -> None:
        for _ in range(_MOST_STEPS_IN_A_SLOT):
            if all(self._served[lane] for lane in running):
                return
            actions = self._choose(self._observations)
            for lane in running:
                observation, _, terminated, truncated, _ = self._envs[lane].step(actions[lane])
                if terminated or truncated:
                    raise InputError(
                        "a wrapper ended the episode, but a run is one long episode; "
                        "leave out TimeLimit and the like"
                    )
                self._observations[lane] = observation
        raise InputError(f"{_MOST_STEPS_IN_A_SLOT} steps of the wrapper did not step the env")


def _start(env: Any, seed: int) -> Any:
    """Seed all that a wrapper may draw from, each with its own stream, and reset."""
    layer, spaces = env, []
    while layer is not None:
        spaces += [layer.action_space, layer.observation_space]
        layer = vars(layer).get("env")
    streams = np.random.SeedSequence(seed).generate_state(len(spaces)).tolist()
    for space, stream in zip(spaces, streams, strict=True):
        space.seed(stream)
    return env.reset(seed=seed)[0]


class Chooser:
    """Called with each env's observation, it gives each env's action."""

    def __init__(
        self, agent: Agent, envs: list[Any], seeds: Sequence[int], first: list[Any]
    ) -> None:
        self._agent, self._envs = agent, envs
        self._observations, self._actions = envs[0].observation_space, envs[0].action_space
        self._caller = Caller(agent)
        self._reads_rows = reads_rows(agent)
        self._twins: list[Agent] = []
        self._at_start = True
        if isinstance(agent, CompiledAgent):
            self._twins = [_twin(agent, seed) for seed in seeds]
        elif isinstance(agent, PredictorAgent):
            self._caller = agent.caller
            self._reads_rows = agent.sees_candidates and is_raw_space(self._observations)
            _refuse_normalising_twice(agent, envs, first)

    def __call__(self, observations: list[Any]) -> Sequence[Any]:
        actions, lanes = self._ask(observations), len(observations)
        if isinstance(self._actions, spaces.Discrete) and self._actions.start == 0:
            with blamed_on(f"agent {self._agent.name}"):
                return list(checked_actions(actions, (lanes,), int(self._actions.n)))
        if not isinstance(self._agent, FunctionAgent):
            actions = list(iterate(batch_space(self._actions, lanes), actions))
        if len(actions) != lanes:
            raise InputError(f"agent {self._agent.name} gave {len(actions)} actions, not {lanes}")
        return actions

    def _ask(self, observations: list[Any]) -> Any:
        agent = self._agent
        if isinstance(agent, FunctionAgent):
            return [agent.function(observation) for observation in observations]
        batch, truth = self._batch(observations), self._truth()
        if self._reads_rows:
            require_raw(batch, f"agent {agent.name}")
            return self._rows(batch, truth)
        offered = {"action_masks": self._masks()} if "action_masks" in self._caller.takes else {}
        starts = self._caller.starts(len(observations))
        if isinstance(agent, PredictorAgent):
            return agent.ask(batch, starts, truth, **offered)
        return self._caller(batch, starts, truth=truth, **offered)

    def _rows(self, batch: Any, truth: Truth | None) -> Any:
        if not self._twins:
            return self._agent.predict(batch, truth=truth)[0]
        starts, self._at_start = self._at_start, False
        return [
            twin.predict(batch[lane], None, starts, truth=truth and truth.of_cells([lane]))[0]
            for lane, twin in enumerate(self._twins)
        ]

    def _batch(self, observations: list[Any]) -> Any:
        space = self._observations
        if not isinstance(space, spaces.Box):
            empty: Any = create_empty_array(space, len(observations))
            return concatenate(space, observations, empty)
        batch = np.array(observations)
        if batch.shape[1:] != space.shape:
            raise InputError(
                f"the wrapper gives observations of shape {batch.shape[1:]}, but its "
                f"observation_space says {space.shape}"
            )
        return batch

    def _truth(self) -> Truth | None:
        if not self._agent.uses_truth:
            return None
        return Truth.joined([env.get_wrapper_attr("truth")() for env in self._envs])

    def _masks(self) -> Any:
        masks = np.array([env.get_wrapper_attr("action_masks")() for env in self._envs])
        if isinstance(self._actions, spaces.Discrete) and masks.shape[1:] != (self._actions.n,):
            raise InputError(
                f"agent {self._agent.name} takes action_masks, so a wrapper that changes the "
                "actions needs an action_masks() method of its own"
            )
        return masks


def _twin(agent: CompiledAgent, seed: int) -> CompiledAgent:
    """A copy that breaks ties as the compiled loop does on this seed."""
    twin = copy.copy(agent)
    twin.seed, twin._decisions = (agent.seed + seed) % 2**64, 0
    twin.in_a_run = True
    return twin


def _refuse_normalising_twice(agent: PredictorAgent, envs: list[Any], first: list[Any]) -> None:
    normaliser = next(iter(agent.view.stages), None)
    if not isinstance(normaliser, Normaliser):
        return
    plain = np.array([env.unwrapped.first_observation for env in envs])
    if np.shape(first) != plain.shape and agent.sees_candidates:
        plain = find_candidates(plain)[0]
    if (
        np.shape(first) == plain.shape == (len(envs), *normaliser.mean.shape)
        and np.allclose(first, normaliser.apply(plain), atol=1e-4)
        and not np.allclose(first, plain, atol=1e-4)
    ):
        raise InputError(
            f"the wrapper applies the VecNormalize statistics of agent {agent.name}, which are "
            "applied for you; leave them out, or use make_agent(model, vecnormalize=False)"
        )
