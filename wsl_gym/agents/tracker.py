"""For agents written in Python: what a rule is given to follow flows as the rows shift."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wsl_gym.agents import following
from wsl_gym.agents.compiled import Keeper, batch_keeper
from wsl_gym.agents.following import Trail
from wsl_gym.agents.rules.calls import Given, as_columns, caller, hook_arguments
from wsl_gym.agents.rules.memory import Memory, Starts
from wsl_gym.agents.unseen import Batch, Past, caught_up, unseen_flows
from wsl_gym.engine.arrays import Floats, Ints
from wsl_gym.envs.observation import as_batch, row_count
from wsl_gym.errors import InputError


class FlowTracker:
    """Follows flows from one observation to the next, and keeps a memory of each.

    A flow's row changes as older flows leave. Give `update` every observation of one env or vector
    env, in order and unchanged. `ids`, `served` and `memory` then have an entry for each row of the
    latest, as the columns of `view` have. A new episode starts them afresh. Observations are
    rounded, so past four million bits a flow's total may be off by a millionth.

    Args:
        memory: The fields of each flow, with their first values, as for `index_rule`.
        after_slot: A function `(flow, cell, memory, sent)`, which is called in Python once a slot
            for each flow, as for `index_rule`.

    Examples:
        >>> import gymnasium as gym
        >>> def count(flow, cell, memory, sent):
        ...     memory.turns += sent > 0
        >>> env, tracker = gym.make("WSLDownlink-v0"), wsl_gym.FlowTracker({"turns": 0}, count)
        >>> tracker.update(env.reset(seed=0)[0])
        >>> for slot in range(20):
        ...     tracker.update(env.step(0)[0], action=0)
        >>> print(tracker.ids[:3], tracker.served[:3], tracker.memory.turns[:3])
        [0 1 2] [14.  0.  0.] [11.  0.  0.]
    """

    def __init__(
        self, memory: Starts | None = None, after_slot: Callable[..., None] | None = None
    ) -> None:
        self._declared = Memory.checked(memory, after_slot, as_columns=True)
        _keeper(self._declared)  # refuses a function with the wrong arguments
        self._past: Past | None = None
        self._is_batch = False

    def update(self, observation: ArrayLike, action: Any = None, episode_start: Any = None) -> None:
        """Move on to the next observation.

        One that neither follows the last nor starts an episode gets a `RuntimeWarning`, and all
        its flows count as new. The same observation twice changes nothing.

        Args:
            observation: One observation, or a batch.
            action: The rows served since the last one. Without them that is worked out, and two
                flows that look exactly alike may be taken for each other as one of them leaves.
            episode_start: For each observation, whether it is known to start an episode.
        """
        observations, declared = as_batch(observation), self._declared
        batch = Batch(observations, unseen_flows(observations, None), np.zeros(0))
        rows, past = row_count(observations), self._past and self._past._replace(actions=action)
        past = caught_up(past, batch, episode_start, lambda _: declared.size(rows), self._keep)
        for numbers, move in zip(past.batch.memory, past.trail.moves, strict=True):
            declared.opener()(numbers, rows)  # so that empty rows hold the first values
            declared.opener()(numbers, move.rows)
        self._past, self._is_batch = past, np.ndim(observation) > 1
        if (past.trail.moves["relation"] == following.LOST).any():
            message = f"the FlowTracker has started afresh: {following.LOST_TRACK}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    @property
    def ids(self) -> Ints:
        """A number that stays with each flow and is never given to another; -1 in an empty row."""
        return self._shaped(self._latest().trail.ids.copy())

    @property
    def served(self) -> Floats:
        """The bits that each flow has been served, as `flow.served` counts them for a rule."""
        return self._shaped(self._latest().trail.served.copy())

    @property
    def memory(self) -> np.recarray[Any, Any]:
        """The declared fields, as columns. What you write to them stays with each flow."""
        own = self._latest().batch.memory[:, self._declared.size(0) :]
        return self._shaped(as_columns(own.view(self._declared.of_flow.dtype)))

    def _keep(self, batch: Batch, trail: Trail) -> None:
        batch_keeper(_keeper(self._declared))(batch, np.zeros(0), trail)

    def _latest(self) -> Past:
        if self._past is None:
            raise InputError("the FlowTracker has seen no observation; call update() first")
        return self._past

    def _shaped(self, by_lane: Any) -> Any:
        return by_lane if self._is_batch else by_lane[0]


@lru_cache(maxsize=64)
def _keeper(memory: Memory) -> Keeper:
    """That of a rule, run as plain Python."""
    hook, given = memory.after_slot, Given.for_names(["served"])
    arguments = hook_arguments("after_slot", hook, ["flow", "cell"], ["memory", "sent"], [])
    return memory.keeper(given, caller(hook, arguments, (), given), caller(None, (), (), given))
