"""The classical schedulers. Each gives every flow an index, and the largest is served."""

import numpy as np

from wsl_gym.agents import rule as kinds
from wsl_gym.agents.rule import ABSENT, PASSED_OVER, Rule
from wsl_gym.engine import observe as o
from wsl_gym.engine.jit import Array, inline
from wsl_gym.engine.reading import Seen, streams_shown, total_workload, value_at

# Columns of Rule.by_source for WS and Potential Improvement. A link's rates stand in Rule.lookup
# from TABLE on, followed by the expected improvement on each.
TRUE_MAX_RATE, MEAN_SIZE, TABLE, LEVELS = range(4)
_HUGE = 1e100


@inline
def _weight(seen: Seen, row: int) -> float:
    return value_at(seen, row, o.QUEUE) * value_at(seen, row, o.RATE)


@inline
def eligible(seen: Seen, row: int) -> float:
    """1 if R ≥ Q or R is the best rate of the learning window, else 0."""
    return max(value_at(seen, row, o.CAN_FINISH), value_at(seen, row, o.AT_BEST))


@inline
def _index(kind: int, rule: Rule, seen: Seen, sources: Array, row: int) -> float:
    rate = value_at(seen, row, o.RATE)
    if kind == kinds.WSLO:
        return eligible(seen, row) * min(value_at(seen, row, o.AGE), rule.age_cap)
    if kind == kinds.WSLU:
        return eligible(seen, row)
    if kind == kinds.WSLS:
        return eligible(seen, row) / value_at(seen, row, o.WORKLOAD)
    if kind == kinds.WS:
        at_true_best = np.float64(rate == rule.by_source[sources[row], TRUE_MAX_RATE])
        return max(value_at(seen, row, o.CAN_FINISH), at_true_best)
    if kind == kinds.RANDOM:
        return 0.0
    if kind == kinds.MAXWEIGHT:
        return _weight(seen, row)
    if kind == kinds.DELAY:
        return value_at(seen, row, o.AGE) * rate
    if kind == kinds.ROUND_ROBIN:
        return value_at(seen, row, o.WAITED)
    if kind == kinds.MAX_RATE:
        return rate
    if kind == kinds.PROPORTIONAL_FAIR:
        return rate / max(value_at(seen, row, o.MEAN_SERVED), 1 / _HUGE)
    if kind == kinds.RELATIVELY_BEST:
        return rate / max(value_at(seen, row, o.MEAN_RATE), 1 / _HUGE)
    if kind == kinds.SRPT:
        worth = rate if rule.power == 1 else rate**rule.power
        return worth / value_at(seen, row, o.QUEUE)
    return _potential_improvement(rule, rule.by_source[sources[row]], rate)


@inline
def _potential_improvement(rule: Rule, facts: Array, rate: float) -> float:
    """R / E[(R' − R)+]. That is infinite at the best rate, where R / mean size decides."""
    if rate >= facts[TRUE_MAX_RATE]:
        return _HUGE * rate / facts[MEAN_SIZE]
    levels = int(facts[LEVELS])
    low = int(facts[TABLE])
    high = low + levels - 1
    while high - low > 1:
        middle = (low + high) // 2
        if rule.lookup[middle] <= rate:
            low = middle
        else:
            high = middle
    return rate / rule.lookup[low + levels]


@inline
def _short_flows_turn(rule: Rule, seen: Seen, sources: Array, rows: int) -> bool:
    """The paper's inequality: α Σ ⌈Q / best rate⌉ > max Q R over the long flows."""
    workload = total_workload(seen)
    if rule.kind == kinds.WS:
        workload = 0.0
        for row in range(rows):
            if not value_at(seen, row, o.LONG_LIVED):
                true_best = rule.by_source[sources[row], TRUE_MAX_RATE]
                workload += np.ceil(value_at(seen, row, o.QUEUE) / true_best)
    heaviest = 0.0
    for row in range(streams_shown(seen)):
        long_lived = value_at(seen, row, o.LONG_LIVED)
        heaviest = max(heaviest, long_lived * _weight(seen, row))
    return rule.alpha * workload > heaviest


@inline
def _stream_score(
    kind: int, rule: Rule, seen: Seen, sources: Array, row: int, left_out: float
) -> float:
    """Streams whose `long_lived` flag equals `left_out` are passed over, as are empty ones."""
    if not value_at(seen, row, o.PRESENT):
        return ABSENT
    if value_at(seen, row, o.LONG_LIVED) == left_out:
        return PASSED_OVER
    if kind != kinds.RANDOM and value_at(seen, row, o.QUEUE) == 0:
        return PASSED_OVER
    return _index(kind, rule, seen, sources, row)


@inline
def score_by_index(rule: Rule, seen: Seen, sources: Array, scores: Array) -> int:
    """Score the rows in the running, and return how many rows that covers."""
    kind, rows = rule.kind, len(scores)
    streams, left_out = streams_shown(seen), -1.0
    if rule.alpha > 0:
        left_out = 1.0
        if not _short_flows_turn(rule, seen, sources, rows):
            for row in range(streams):
                scores[row] = _stream_score(kinds.MAXWEIGHT, rule, seen, sources, row, 0.0)
            return streams
    for row in range(streams):
        scores[row] = _stream_score(kind, rule, seen, sources, row, left_out)
    shorts = scores[streams:]
    # With a constant kind the compiler drops the choice of rule from the loop.
    if kind == kinds.WSLO:
        for place in range(rows - streams):
            shorts[place] = _index(kinds.WSLO, rule, seen, sources, streams + place)
    else:
        for place in range(rows - streams):
            shorts[place] = _index(kind, rule, seen, sources, streams + place)
    return rows
