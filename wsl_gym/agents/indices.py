"""The classical schedulers. Each gives every flow an index, and the largest is served."""

import numpy as np

from wsl_gym.agents import rule as kinds
from wsl_gym.agents.rule import ABSENT, PASSED_OVER, Rule
from wsl_gym.engine import observe as o
from wsl_gym.engine.jit import Array, inline
from wsl_gym.engine.observe import at, value_at

# Columns of Rule.by_source for WS and Potential Improvement. A link's rates stand in Rule.lookup
# from TABLE on, followed by the expected improvement on each.
TRUE_MAX_RATE, MEAN_SIZE, TABLE, LEVELS = range(4)
_HUGE = 1e100


@inline
def _weight(observation: Array, row: int) -> float:
    return value_at(observation, row, o.QUEUE) * value_at(observation, row, o.RATE)


@inline
def eligible(observation: Array, row: int) -> float:
    """1 if R ≥ Q or R is the best rate of the learning window, else 0."""
    return max(value_at(observation, row, o.CAN_FINISH), value_at(observation, row, o.AT_BEST))


@inline
def _index(kind: int, rule: Rule, observation: Array, sources: Array, row: int) -> float:
    rate = value_at(observation, row, o.RATE)
    if kind == kinds.WSLO:
        return eligible(observation, row) * min(value_at(observation, row, o.AGE), rule.age_cap)
    if kind == kinds.WSLU:
        return eligible(observation, row)
    if kind == kinds.WSLS:
        return eligible(observation, row) / value_at(observation, row, o.WORKLOAD)
    if kind == kinds.WS:
        at_true_best = np.float64(rate == rule.by_source[sources[row], TRUE_MAX_RATE])
        return max(value_at(observation, row, o.CAN_FINISH), at_true_best)
    if kind == kinds.RANDOM:
        return 0.0
    if kind == kinds.MAXWEIGHT:
        return _weight(observation, row)
    if kind == kinds.DELAY:
        return value_at(observation, row, o.AGE) * rate
    if kind == kinds.ROUND_ROBIN:
        return value_at(observation, row, o.WAITED)
    if kind == kinds.MAX_RATE:
        return rate
    if kind == kinds.PROPORTIONAL_FAIR:
        return rate / max(value_at(observation, row, o.MEAN_SERVED), 1 / _HUGE)
    if kind == kinds.RELATIVELY_BEST:
        return rate / max(value_at(observation, row, o.MEAN_RATE), 1 / _HUGE)
    if kind == kinds.SRPT:
        worth = rate if rule.power == 1 else rate**rule.power
        return worth / value_at(observation, row, o.QUEUE)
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
def _short_flows_turn(rule: Rule, observation: Array, sources: Array, rows: int) -> bool:
    """The paper's inequality: α Σ ⌈Q / best rate⌉ > max Q R over the long flows."""
    workload: float = np.float64(observation[o.TOTAL_WORKLOAD])
    if rule.kind == kinds.WS:
        workload = 0.0
        for row in range(rows):
            if not observation[at(row, o.LONG_LIVED)]:
                true_best = rule.by_source[sources[row], TRUE_MAX_RATE]
                workload += np.ceil(value_at(observation, row, o.QUEUE) / true_best)
    heaviest = 0.0
    for row in range(min(rows, int(observation[o.STREAMS]))):
        long_lived = value_at(observation, row, o.LONG_LIVED)
        heaviest = max(heaviest, long_lived * _weight(observation, row))
    return rule.alpha * workload > heaviest


@inline
def score_by_index(rule: Rule, observation: Array, sources: Array, scores: Array) -> int:
    """Score the rows in the running, and return how many rows that covers."""
    kind, rows = rule.kind, len(scores)
    streams, left_out = max(0, min(rows, int(observation[o.STREAMS]))), -1.0
    if rule.alpha > 0:
        left_out = 1.0
        if not _short_flows_turn(rule, observation, sources, rows):
            kind, rows, left_out = kinds.MAXWEIGHT, streams, 0.0
    for row in range(streams):
        if not observation[at(row, o.PRESENT)]:
            scores[row] = ABSENT
        elif kind != kinds.RANDOM and (
            observation[at(row, o.LONG_LIVED)] == left_out or observation[at(row, o.QUEUE)] == 0
        ):
            scores[row] = PASSED_OVER
        else:
            scores[row] = _index(kind, rule, observation, sources, row)
    # With a constant kind the compiler drops the choice of rule from the loop.
    if kind == kinds.WSLO:
        for row in range(streams, rows):
            scores[row] = _index(kinds.WSLO, rule, observation, sources, row)
    else:
        for row in range(streams, rows):
            scores[row] = _index(kind, rule, observation, sources, row)
    return rows
