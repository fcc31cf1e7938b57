"""The costs that release 0.1 measured on seed 3. Any changed choice would move them."""

import json
from pathlib import Path

import pytest

import wsl_gym

COSTS = json.loads(Path(__file__).with_name("released_costs.json").read_text())


@pytest.mark.parametrize("name", COSTS)
def test_released_agents_choose_as_they_did(name):
    scenario = wsl_gym.make_scenario(name, **({"max_flows": 2} if name == "small" else {}))
    costs = {a: wsl_gym.evaluate(a, scenario, 12_000, 0, [3]).cost.mean for a in COSTS[name]}
    assert costs == COSTS[name]
