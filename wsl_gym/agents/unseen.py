"""What an agent may know beyond an observation: an oracle's truth, and its own past."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.following import SAME, Trail, follow
from wsl_gym.engine.arrays import Floats, Records, Singles, Small, zero_rows
from wsl_gym.engine.cells import Truth
from wsl_gym.engine.jit import inline
from wsl_gym.envs.observation import Observation, row_count, view
from wsl_gym.errors import InputError


class UnseenFlow:
    """What no column holds. In the compiled loop a flow's `FlowState` stands for this."""

    tag: Small  # these three are for oracles
    queue: float
    delivered: float
    served: float


class Unseen(NamedTuple):
    flows: Records[Any]  # [row]: an UnseenFlow
    memory: Floats  # the agent's own, for this lane. It is new if its first number is 0.


# A memory holds the cell's record, and then one for each row in use. It opens with these numbers.
MEMORY_SHAPE = ("_head", "_width", "_rows")


@inline
def forget_row(memory: Floats, row: int) -> None:
    """Its flow has left, so the later rows move up."""
    if len(memory):
        head, width, rows = int(memory[0]), int(memory[1]), int(memory[2])
        for place in range(head + row * width, head + (rows - 1) * width):
            memory[place] = memory[place + width]
        memory[2] -= 1


class Batch(NamedTuple):
    """Observations with their `Unseen`. Each part has a lane as its first axis."""

    observations: Singles
    flows: Records[Records[UnseenFlow]]
    memory: Floats


def unseen_flows(observations: Observation, truth: Truth | None) -> Any:
    """[lane, row]. What `truth` does not give, and the observations do not show, is NaN."""
    flows: Any = zero_rows(UnseenFlow, len(observations), row_count(observations))
    flows["queue"] = flows["delivered"] = flows["served"] = np.nan
    if truth is not None:
        tags = truth.tags()
        known = {"tag": tags, "queue": truth.remaining, "delivered": truth.served}
        if not truth.scenario.link_adaptation:
            known["served"] = truth.served
        if truth.remaining is None and not truth.scenario.visible_bits:
            seen = view(observations)
            known["queue"] = seen.queue + getattr(seen, "retry_bits", 0)
        for name, values in known.items():
            if values is not None and np.shape(values) != flows.shape:
                raise InputError("the truth and the observations come from different envs")
            flows[name] = np.nan if values is None else values
    return flows


class Past(NamedTuple):
    """The latest observations, with all that has been gathered up to them."""

    trail: Trail
    batch: Batch
    actions: Any = None  # those chosen for them, if known


def caught_up(
    past: Past | None,
    batch: Batch,
    starts: Any,
    memory_size: Callable[[int], int],
    keep: Callable[[Batch, Trail], None],
) -> Past:
    """Fill in the bits served and the memory of the next observations.

    `keep` brings the memory of the earlier batch up to date. It is given a copy, so that a copy of
    the agent goes its own way.
    """
    trail = follow(past and past.trail, batch.observations, past and past.actions, starts)
    flows: Any = batch.flows
    for name in ("served", "delivered"):
        flows[name] = np.where(np.isnan(flows[name]), trail.served, flows[name])
    size, goes_on = memory_size(trail.moves["rows"].max(initial=0)), trail.moves["relation"] <= SAME
    memory = np.zeros((len(flows), size))
    if past and size and goes_on.any():
        earlier = past.batch.memory
        memory = np.zeros((len(flows), max(size, earlier.shape[1])))
        memory[goes_on, : earlier.shape[1]] = earlier[goes_on]
        keep(past.batch._replace(memory=memory), trail)
    return Past(trail, Batch(trail.observations, flows, np.ascontiguousarray(memory[:, :size])))
