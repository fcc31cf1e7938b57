"""From a rule's scores to a row: the largest wins, and ties are broken uniformly."""

import numpy as np

from wsl_gym.agents.after_state import score_by_after_state
from wsl_gym.agents.indices import score_by_index
from wsl_gym.agents.network import score_by_network
from wsl_gym.agents.rule import ABSENT, AFTER_STATE, NETWORK, Rule, Scratch
from wsl_gym.engine.draws import Bits, below, draw
from wsl_gym.engine.jit import Array, inline, kernel
from wsl_gym.engine.reading import Seen, rows_shown

# The traffic draws on counter 0 of a seed; ties must not share its numbers.
_TIE_STREAM = 1


@inline
def tie_bits(seed: Bits, decision: int) -> Bits:
    return draw(draw(seed, _TIE_STREAM), decision)


@inline
def decide_by_rule(rule: Rule, seen: Seen, sources: Array, scratch: Scratch, bits: Bits) -> int:
    scores = scratch.scores[: rows_shown(seen)]
    if rule.kind == AFTER_STATE:
        score_by_after_state(rule, seen, sources, scores, scratch.codes)
    else:
        scores = scores[: score_by_index(rule, seen, sources, scores)]
    return _highest(scores, scratch.codes, bits)


@inline
def decide_by_network(rule: Rule, observation: Array, scratch: Scratch, bits: Bits) -> int:
    scores = scratch.scores[: rows_shown(observation)]
    score_by_network(rule.network, observation, scores, scratch)
    return _highest(scores, scratch.codes, bits)


@inline
def _highest(scores: Array, leaders: Array, bits: Bits) -> int:
    best = ABSENT
    for row in range(len(scores)):
        best = max(best, scores[row])
    if best == ABSENT:
        return 0
    count = 0
    for row in range(len(scores)):
        leaders[np.uint64(count)] = row
        count += scores[row] == best
    return leaders[np.uint64(below(bits, count))]


@kernel
def decide_batch(
    rule: Rule, seen: tuple[Array, Array], scratch: Scratch, seeds: Array, decision: int, out: Array
) -> None:
    observations, sources = seen
    for lane in range(len(observations)):
        bits = tie_bits(seeds[lane], decision)
        if rule.kind == NETWORK:
            out[lane] = decide_by_network(rule, observations[lane], scratch, bits)
        else:
            out[lane] = decide_by_rule(rule, observations[lane], sources[lane], scratch, bits)
