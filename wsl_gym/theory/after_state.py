"""The optimal policy of a small cell: serve the flow that leaves the state of least value.

A flow's code counts its class and the size it has left; 0 is an empty place. A state is the
sorted codes of all places, and its number is their rank among all such multisets.
"""

import numpy as np

from wsl_gym.engine.arrays import Floats, Ints
from wsl_gym.engine.jit import inline
from wsl_gym.engine.observe import Seen, flow_at

# The facts about each class. A class's codes are FIRST_CODE + 1, 2, …, in steps of UNIT bits.
UNIT, FIRST_CODE, CODES, PLACES, _FACTS = range(5)


@inline
def state_number(codes: Ints) -> int:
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
    seen: Seen, sources: Ints, numbers: Floats, work: Floats, scores: Floats
) -> int:
    """`numbers` are the count of classes, their facts, and then the value of each state."""
    by_class, values = numbers[1:], numbers[1 + _FACTS * int(numbers[0]) :]
    codes = work[: int(by_class[PLACES])].view(np.int64)
    for served in range(len(scores)):
        for row in range(len(codes)):
            codes[row] = 0
            if row < len(scores):
                left = flow_at(seen, row).queue
                if row == served:
                    left -= flow_at(seen, row).rate
                facts = by_class[_FACTS * sources[row] :]
                if left > 0:
                    codes[row] = facts[FIRST_CODE] + min(np.ceil(left / facts[UNIT]), facts[CODES])
        scores[served] = -values[state_number(codes)]
    return len(scores)
