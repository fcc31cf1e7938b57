import pytest

import wsl_gym
from wsl_gym import Scenario, Stream, evaluate, view

# Row 0 is empty once its M-flow has left, and the cell is often empty after that.
CELL = Scenario.paper(0.1, streams=[Stream(link="G", duration=40)], max_flows=3)


def test_the_share_counts_empty_rows_only_where_a_flow_could_be_chosen():
    seen = []

    def by_turns(observation):
        present, row = view(observation).present, len(seen) // 5 % 3
        seen.append("valid" if present[row] else "invalid" if present.any() else "idle")
        return row

    result = evaluate(by_turns, CELL, 500, 20, 1)
    counted = seen[-500:]
    assert set(counted) == {"valid", "invalid", "idle"}
    assert result.invalid_actions.values == (counted.count("invalid") / 500,)
    assert f"invalid_actions {result.invalid_actions}" in repr(result)


@pytest.mark.parametrize("name", wsl_gym.agent_names())
def test_built_in_agents_take_none(name):
    streams = [*CELL.streams, Stream(link="P", duration=300, treat_as="short")]
    result = evaluate(name, CELL.replace(streams=streams), 1000, 0, 2)
    assert result.invalid_actions.values == (0, 0) and "invalid" not in repr(result)
