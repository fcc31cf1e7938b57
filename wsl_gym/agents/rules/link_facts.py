"""What an oracle's rule is told about a flow, and the table that it comes from."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wsl_gym.engine.arrays import Floats
from wsl_gym.engine.jit import inline
from wsl_gym.engine.state import SOURCE_SPAN
from wsl_gym.scenario.links.fading import FadingLink
from wsl_gym.scenario.links.rates import Link
from wsl_gym.scenario.scenario import Scenario

# The table opens with these for each class and stream. From _START on stand a link's rows, each
# of 1 + _LEVELS numbers: its rates, then its outlook, then its outlook at each mean SNR.
_MEAN_SIZE, _START, _LEVELS, _OUTLOOKS, _FACTS = range(5)
_ENDLESS = 1e30


class FlowTruth(NamedTuple):
    """On a link that draws a mean SNR for each flow, the rates are those at the flow's own."""

    max_rate: float  # the largest rate of the flow's link
    mean_size: float  # of its class; 1e30 for a stream, which never completes
    improvement: float  # E[max(R′ − rate, 0)], for a rate R′ drawn from its link


@lru_cache(maxsize=16)
def fact_table(scenario: Scenario) -> Floats:
    sources = [(c.link, c.size.mean_bits) for c in scenario.classes]
    sources += [(stream.link, _ENDLESS) for stream in scenario.streams]
    rows = {link: _link_rows(link) for link in scenario.links}
    edges = _FACTS * len(sources) + np.cumsum([0, *(each.size for each in rows.values())])
    starts = dict(zip(rows, edges, strict=False))
    facts = [(size, starts[k], rows[k].shape[1] - 1, len(rows[k]) - 1) for k, size in sources]
    return np.concatenate([np.array(facts, float), *rows.values()], axis=None)


def _link_rows(link: Link) -> Floats:
    """An outlook is the expected improvement on each rate, followed by the largest rate."""
    rates, pooled = link.distribution
    chances, as_observed = pooled[None], rates.astype(np.float32)
    if isinstance(link, FadingLink) and link.draws_snr:
        own = link.rate_chances()
        # Rules divide by the largest rate, so a flow too weak ever to send is told the link's.
        chances = np.vstack([pooled, np.where((own @ rates)[:, None] > 0, own, pooled)])
    above = np.cumsum(chances[:, :0:-1], axis=1)[:, ::-1]
    improvement = np.cumsum((np.diff(rates) * above)[:, ::-1], axis=1)[:, ::-1]
    largest = (as_observed * (chances > 0)).max(axis=1)
    outlooks = np.column_stack([improvement, np.zeros(len(chances)), largest])
    return np.vstack([np.append(as_observed, 0), outlooks])


@inline
def truth_of(table: Floats, source: int, rate: float) -> FlowTruth:
    """`source` is a flow's `FlowState.tag`, or its entry of `Truth.tags()`."""
    first = np.uint64(_FACTS * (source & (SOURCE_SPAN - 1)))
    low, levels = int(table[first + np.uint64(_START)]), int(table[first + np.uint64(_LEVELS)])
    # A level that the link lacks can only come from a user, and must not lead out of the table.
    outlook = min(max(source // SOURCE_SPAN, 0), int(table[first + np.uint64(_OUTLOOKS)]) - 1)
    onward = (1 + outlook) * (1 + levels)
    max_rate = table[np.uint64(low + onward + levels)]
    mean_size = table[first + np.uint64(_MEAN_SIZE)]
    if rate >= max_rate:
        return FlowTruth(max_rate, mean_size, 0.0)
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
    return FlowTruth(max_rate, mean_size, table[low + onward])
