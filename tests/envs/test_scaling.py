import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym.engine.layout import DOWNLINK_V0
from wsl_gym.envs.observation import observation_space
from wsl_gym.envs.scaling import is_scaled_space, scaled, scaled_space


def test_values_worked_by_hand(cell):
    raw = cell([(450, 75, 75, {"age": 90})])
    wsl_gym.view(raw).mean_first_rate[...] = 25
    shown = wsl_gym.view(scaled(raw))
    # 450 bits are 9 times the typical 2 slots of 25, and √9 / (1 + √9) is 0.75.
    assert [shown.queue[0], shown.rate[0], shown.age[0]] == pytest.approx([0.75] * 3)
    assert (shown.present[0], shown.at_best[0]) == (1, 1)
    assert shown.short_flows == pytest.approx(1 / 11)
    assert shown.mean_first_rate == pytest.approx(np.log10(26) / 8)
    assert not shown.rows[1:].any()


def test_cells_that_differ_in_units_differ_in_one_entry():
    def last_of(unit):
        link = wsl_gym.DiscreteLink(rates=[8 * unit, 32 * unit])
        files = wsl_gym.FlowClass(
            arrival_rate=0.5, link=link, size=wsl_gym.FixedSize(size=40 * unit)
        )
        env = gym.make("WSLDownlink-v0", scenario=wsl_gym.Scenario(classes=[files], max_flows=9))
        env.reset(seed=0)
        return scaled([env.step(0)[0] for _ in range(30)][-1])

    assert np.flatnonzero(~np.isclose(last_of(1), last_of(4096))).tolist() == [7]


def test_with_no_short_flows_the_streams_give_the_unit(cell):
    raw = cell(long=[(9, 30, 30, {"mean_rate": 10}), (9, 10, 10, {"mean_rate": 50})])
    assert wsl_gym.view(scaled(raw)).rate[:2] == pytest.approx([0.5, 0.25])


def test_its_space_is_told_from_the_raw_one_and_from_a_users_own():
    space = scaled_space(5, DOWNLINK_V0)
    others = (observation_space(5), gym.spaces.Box(0, 1, space.shape), gym.spaces.Box(0, 1, (3,)))
    assert is_scaled_space(space) and not any(map(is_scaled_space, (*others, None)))
