"""The least average cost of a small cell, by relative value iteration."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wsl_gym.agents.compiled import CompiledAgent, Decider, released_fingerprint
from wsl_gym.engine.arrays import Floats, Records
from wsl_gym.engine.jit import kernel
from wsl_gym.errors import InputError, check_names
from wsl_gym.scenario.named import ScenarioLike, make_scenario
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.theory.small_cell import MAX_PLACES, Outcome, SmallCell, describe, score_by_after_state

_TOLERANCE = 1e-6
_MOST_ITERATIONS = 200_000
# Keeping a little of the old values lets a cell whose cycle is nearly periodic converge.
_DAMPING = 0.05
_DECIDER = Decider(score_by_after_state, "optimal")


class _Solution(NamedTuple):
    cost: float
    numbers: Floats  # as `score_by_after_state` takes them


def optimal_cost(scenario: ScenarioLike = None) -> float:
    """The exact least cost of a tiny capped cell of short flows, with their links known.

    Relative value iteration finds it to a relative 10⁻⁶. No agent does better in the long run,
    oracles included, and `make_agent("optimal")` attains it.

    Args:
        scenario: A `Scenario`, its name or its file. None is the default scenario.

    Returns:
        The mean cost of a slot.

    Raises:
        InputError: If the cell has streams, no cap, rates that depend on earlier slots, a load
            pattern or a setting of WSLCell-v0 alone; or over a million states, 32 places, or 50
            million states × places × rate levels.

    Examples:
        >>> round(wsl_gym.optimal_cost(wsl_gym.make_scenario("small", max_flows=3)), 4)
        1.7315
    """
    return _solve(make_scenario(scenario)).cost


class OptimalAgent(CompiledAgent):
    oracle = True

    def decider(self) -> Decider:
        return _DECIDER

    def numbers(self, scenario: Scenario | None) -> Floats:
        return _solve(scenario).numbers

    def work_size(self, rows: int) -> int:
        return MAX_PLACES

    def fingerprint(self) -> str:
        return released_fingerprint(self)


def optimal_agent(options: dict[str, Any]) -> OptimalAgent:
    check_names(options, ["seed"], "option of optimal")
    return OptimalAgent("optimal", options.get("seed", 0))


@lru_cache(maxsize=4)
def _solve(scenario: Scenario) -> _Solution:
    cell = describe(scenario)
    values, best = np.zeros(len(cell.flows)), np.empty(len(cell.flows))
    for _ in range(_MOST_ITERATIONS):
        after_values = _before_arrivals(cell, values)
        _expected_best(cell.outcomes, after_values, np.empty(MAX_PLACES), best)
        change = cell.flows + best - values
        # The optimal cost lies between the least and the greatest change.
        low, high = change.min(), change.max()
        if high - low < _TOLERANCE * max(1, high):
            policy = np.concatenate([[len(cell.by_class)], cell.by_class.ravel(), after_values])
            return _Solution(float(low + high) / 2, policy)
        values += (1 - _DAMPING) * (change - change[0])
    raise InputError(f"value iteration did not converge: the optimum is from {low:g} to {high:g}")


def _before_arrivals(cell: SmallCell, values: Floats) -> Floats:
    expected = cell.blocking_cost + cell.arrival_counts[0] * values
    for chance in cell.arrival_counts[1:]:
        values = cell.one_arrival @ values
        expected += chance * values
    return expected


@kernel
def _expected_best(
    outcomes: Records[Records[Outcome]], values: Floats, unseen: Floats, best: Floats
) -> None:
    """E over the flows' rates of the least value that serving one of them leads to.

    Outcomes are taken in rising order of value. One is the minimum if it occurs and no flow has
    met an earlier one, so the joint rates are never enumerated.
    """
    best[0] = values[0]
    for state in range(1, len(outcomes)):
        row = outcomes[state]
        # The order is kept between iterations, so this sort soon has nothing to do.
        for end in range(1, len(row)):
            after, place, chance = row[end].after, row[end].place, row[end].chance
            k = end
            while k > 0 and values[row[k - 1].after] > values[after]:
                row[k] = row[k - 1]
                k -= 1
            row[k].after, row[k].place, row[k].chance = after, place, chance
        for each in range(len(unseen)):
            unseen[each] = 1.0
        undecided, total = 1.0, 0.0
        for k in range(len(row)):
            decided = undecided * min(row[k].chance / unseen[row[k].place], 1.0)
            total += decided * values[row[k].after]
            undecided -= decided
            unseen[row[k].place] -= row[k].chance
            if unseen[row[k].place] < 1e-14:
                total += undecided * values[row[k].after]
                break
        best[state] = total
