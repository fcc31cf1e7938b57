"""How much traffic can be carried: by the best scheduler, and by a given one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from wsl_gym.agents.making import make_agent
from wsl_gym.evaluation.evaluate import Seeds, evaluate, make_protocol
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.scenario.named import ScenarioLike, make_scenario

HALVINGS = 7


def capacity(scenario: ScenarioLike = None) -> float:
    """The largest arrival rate of short flows that some scheduler keeps stable.

    It is the linear programme of the paper's Theorem 1. The classes keep their proportions, and
    links count by their stationary distributions. Streams that end and the cap play no part.

    Args:
        scenario: A `Scenario`, its name or its file. None is the default scenario.

    Returns:
        Flows a slot. A scenario's load is its arrival rate over this.

    Raises:
        InputError: If the streams alone need every slot, or if no capacity is known, as with stale
            reports or a fading link.

    Examples:
        >>> round(wsl_gym.capacity("default"), 4)
        0.6206
    """
    return make_scenario(scenario).capacity


@dataclass(frozen=True)
class StableLoad:
    """The most traffic that an agent kept stable, with intervals across seeds.

    Attributes:
        load: As a share of the capacity.
        arrival_rate: In flows a slot.
        resolution: Each seed's load is found to ± this.
    """

    load: Estimate
    arrival_rate: Estimate
    resolution: float


def max_stable_load(
    agent: Any,
    scenario: ScenarioLike = None,
    slots: int = 300_000,
    seeds: Seeds = 4,
    *,
    flow_limit: int = 500,
    progress: Callable[[int], None] = lambda runs: None,
) -> StableLoad:
    """Find the largest load that an agent keeps stable, by bisection with the cap removed.

    A run fails if it passes `flow_limit` flows or a backlog is still growing. A finite run errs
    both ways, which the intervals leave out. It misses growth slower than about flow_limit / slots
    flows a slot, and it fails a stable cell that needs more flows or fills very slowly.

    Args:
        agent: Anything that `make_agent` takes.
        scenario: A `Scenario`, its name or its file. None is the default scenario.
        slots: The length of each run.
        seeds: A list of seeds, or their number. Each is bisected by itself, in seven runs.
        flow_limit: The number of flows above which a run has diverged.
        progress: Called with 1 after each run.

    Returns:
        The load and its arrival rate.
    """
    agent, scenario = make_agent(agent), make_scenario(scenario, max_flows=None)
    play = partial(evaluate, agent, slots=slots, warmup=0, flow_limit=flow_limit, warn=False)
    thresholds = []
    for seed in make_protocol(slots, 0, seeds, flow_limit).seeds:
        low, high = 0.0, 1.0
        for _ in range(HALVINGS):
            load = (low + high) / 2
            run = play(scenario.replace(load=load), seeds=[seed])
            low, high = (low, load) if run.growing else (load, high)
            progress(1)
        thresholds.append((low + high) / 2)
    return StableLoad(
        load=Estimate.of(thresholds),
        arrival_rate=Estimate.of(load * scenario.capacity for load in thresholds),
        resolution=0.5 ** (HALVINGS + 1),
    )
