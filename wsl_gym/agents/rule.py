"""A built-in scheduler as plain data, which kernels can take."""

from typing import NamedTuple

import numpy as np

from wsl_gym.engine.jit import Array

(
    RANDOM, MAXWEIGHT, DELAY, WSLU, WSLO, WSLS, WS, ROUND_ROBIN, MAX_RATE,
    PROPORTIONAL_FAIR, RELATIVELY_BEST, SRPT, POTENTIAL_IMPROVEMENT, NETWORK, AFTER_STATE,
) = range(15)  # fmt: skip

# Scores below any index: a flow that the rule passes over, and a row with no flow.
PASSED_OVER, ABSENT = -1e300, -np.inf


class Rule(NamedTuple):
    kind: int
    alpha: float = 0.0  # 0: long and short flows compete on one index
    age_cap: float = np.inf
    power: float = 1.0
    by_source: Array = np.zeros((0, 0))  # an oracle's facts about each class and stream
    lookup: Array = np.zeros(0)  # an oracle's table
    network: Array = np.zeros((0, 0), np.float32)


class Scratch(NamedTuple):
    """Working memory, since kernels allocate none."""

    scores: Array
    activations: Array
    codes: Array


def new_scratch(rule: Rule, rows: int) -> Scratch:
    units = max(32, rule.network.shape[1])
    codes = np.zeros(max(rows, units), np.int64)
    return Scratch(np.zeros(rows), np.zeros((4, units), np.float32), codes)
