"""The optimal policy of a small cell: serve the flow that leaves the state of least value.

A flow's code counts its class and the size it has left; 0 is an empty place. A state is the
sorted codes of all places, and its number is their rank among all such multisets.
"""

import numpy as np

from wsl_gym.agents.rule import Rule
from wsl_gym.engine import observe as o
from wsl_gym.engine.jit import Array, inline
from wsl_gym.engine.reading import Seen, value_at

# Columns of Rule.by_source. A class's codes are FIRST_CODE + 1, 2, …, in steps of UNIT bits.
UNIT, FIRST_CODE, CODES, PLACES = range(4)


@inline
def state_number(codes: Array) -> int:
    """Sort `codes` in place, and rank them in the combinatorial number system."""
    for end in range(1, len(codes)):
        place = end
        while place > 0 and codes[place - 1] > codes[place]:
            codes[place - 1], codes[place] = codes[place], codes[place - 1]
            place -= 1
    number = 0
    for place in range(len(codes)):
        ways = 1
        for factor in range(1, codes[place]):
            if factor > place + 1:
                break
            ways = ways * (codes[place] + place + 1 - factor) // factor
        number += ways if codes[place] > 0 else 0
    return number


@inline
def score_by_after_state(
    rule: Rule, seen: Seen, sources: Array, scores: Array, scratch_codes: Array
) -> None:
    codes = scratch_codes[: int(rule.by_source[0, PLACES])]
    for served in range(len(scores)):
        for row in range(len(codes)):
            codes[row] = 0
            if row < len(scores):
                left = value_at(seen, row, o.QUEUE)
                if row == served:
                    left -= value_at(seen, row, o.RATE)
                facts = rule.by_source[sources[row]]
                if left > 0:
                    codes[row] = facts[FIRST_CODE] + min(np.ceil(left / facts[UNIT]), facts[CODES])
        scores[served] = -rule.lookup[state_number(codes)]
