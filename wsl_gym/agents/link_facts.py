"""What an oracle's rule is told about a flow, and the table that it comes from."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.engine.arrays import Floats
from wsl_gym.engine.jit import inline
from wsl_gym.scenario.scenario import Scenario

# The table opens with these for each class and stream. A link's rates stand from _START on,
# followed by the expected improvement on each.
_MAX_RATE, _MEAN_SIZE, _START, _LEVELS, _FACTS = range(5)
_ENDLESS = 1e30


class FlowTruth(NamedTuple):
    max_rate: float  # the largest rate of the flow's link
    mean_size: float  # of its class; 1e30 for a stream, which never completes
    improvement: float  # E[max(R′ − rate, 0)], for a rate R′ drawn from its link


@lru_cache(maxsize=16)
def fact_table(scenario: Scenario) -> Floats:
    sources = [(c.link, c.size.mean_bits) for c in scenario.classes]
    sources += [(stream.link, _ENDLESS) for stream in scenario.streams]
    tables: list[NDArray[Any]] = []
    facts, starts, length = [], {}, _FACTS * len(sources)
    for link, mean_size in sources:
        rates, probabilities = link.distribution
        as_observed = rates.astype(np.float32)
        if link not in starts:
            above = np.cumsum(probabilities[:0:-1])[::-1]
            improvement = np.cumsum((np.diff(rates) * above)[::-1])[::-1]
            tables += [as_observed, improvement, np.zeros(1)]
            starts[link], length = length, length + 2 * len(rates)
        facts.append((as_observed[-1], mean_size, starts[link], len(rates)))
    return np.concatenate([np.array(facts, float).ravel(), *tables], dtype=float)


@inline
def truth_of(table: Floats, source: int, rate: float) -> FlowTruth:
    first = np.uint64(_FACTS * source)
    max_rate, mean_size = table[first + np.uint64(_MAX_RATE)], table[first + np.uint64(_MEAN_SIZE)]
    if rate >= max_rate:
        return FlowTruth(max_rate, mean_size, 0.0)
    low, levels = int(table[first + np.uint64(_START)]), int(table[first + np.uint64(_LEVELS)])
    high = low + levels - 1
    # A bounded loop, which the compiler may drop if the rule never reads its result.
    for _ in range(levels):
        if high - low <= 1:
            break
        middle = (low + high) // 2
        if table[middle] <= rate:
            low = middle
        else:
            high = middle
    return FlowTruth(max_rate, mean_size, table[low + levels])
