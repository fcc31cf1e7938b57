"""How much traffic can be carried: by the best scheduler, and by a given one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from wsl_gym.agents.spec import make_agent
from wsl_gym.evaluation.evaluate import Seeds, evaluate, make_protocol
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.scenario.named import ScenarioLike, make_scenario

HALVINGS = 7


def capacity(scenario: ScenarioLike = None) -> float:
    """The largest arrival rate of short flows that some scheduler keeps stable (Theorem 1).

    The classes keep their proportions, links count by their stationary distributions, and
    M-flows, which end, are left out. The cap plays no part.
    """
    return make_scenario(scenario).capacity


@dataclass(frozen=True)
class StableLoad:
    """Each seed's threshold is found to ± `resolution` in load. Intervals are across seeds."""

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
    """Bisect the load between 0 and 1 with the cap removed, once for each seed.

    A run is unstable if it passes `flow_limit` flows or a backlog is still growing. A finite run
    errs both ways: it misses growth slower than about flow_limit / slots flows a slot, and it
    takes a stable cell that needs more than `flow_limit` flows for an unstable one.
    """
    agent, scenario = make_agent(agent), make_scenario(scenario, max_flows=None)
    protocol = make_protocol(slots, 0, seeds, flow_limit)
    thresholds = []
    for seed in protocol.seeds:
        low, high = 0.0, 1.0
        for _ in range(HALVINGS):
            load = (low + high) / 2
            run = evaluate(
                agent,
                scenario.replace(load=load),
                slots,
                0,
                [seed],
                flow_limit=flow_limit,
                warn=False,
            )
            low, high = (low, load) if run.growing else (load, high)
            progress(1)
        thresholds.append((low + high) / 2)
    return StableLoad(
        load=Estimate.of(thresholds),
        arrival_rate=Estimate.of(load * scenario.capacity for load in thresholds),
        resolution=0.5 ** (HALVINGS + 1),
    )
