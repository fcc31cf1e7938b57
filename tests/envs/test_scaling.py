import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym.engine.layout import DOWNLINK_V0
from wsl_gym.envs.observation import observation_space
from wsl_gym.envs.scaling import scaled, scaled_space, task_scaled_for


def squashed(raw):
    return scaled(raw, gym.spaces.Box(0, 1, raw.shape))


def test_values_worked_by_hand(cell):
    raw = cell([(450, 75, 75, {"age": 90})])
    wsl_gym.view(raw).mean_first_rate[...] = 25
    shown = wsl_gym.view(squashed(raw))
    # 450 bits are 9 times the typical 2 slots of 25, and √9 / (1 + √9) is 0.75.
    assert [shown.queue[0], shown.rate[0], shown.age[0]] == pytest.approx([0.75] * 3)
    assert (shown.present[0], shown.at_best[0]) == (1, 1)
    assert shown.short_flows == pytest.approx(1 / 11)
    assert shown.mean_first_rate == pytest.approx(np.log10(26) / (2 + np.log10(26)))
    assert not shown.rows[1:].any()


def test_cells_that_differ_in_units_differ_in_one_entry():
    def last_of(unit):
        link = wsl_gym.DiscreteLink(rates=[8 * unit, 32 * unit])
        files = wsl_gym.FlowClass(
            arrival_rate=0.5, link=link, size=wsl_gym.FixedSize(size=40 * unit)
        )
        env = gym.make("WSLDownlink-v0", scenario=wsl_gym.Scenario(classes=[files], max_flows=9))
        env.reset(seed=0)
        return squashed([env.step(0)[0] for _ in range(30)][-1])

    assert np.flatnonzero(~np.isclose(last_of(1), last_of(4096))).tolist() == [7]


def test_with_no_short_flows_the_streams_give_the_unit(cell):
    raw = cell(long=[(9, 30, 30, {"mean_rate": 10}), (9, 10, 10, {"mean_rate": 50})])
    assert wsl_gym.view(squashed(raw)).rate[:2] == pytest.approx([0.5, 0.25])


def test_the_stored_statistics_standardise_it_and_short_flows_share_theirs(cell):
    raw = cell([(450, 75, 75)] * 2, long=[(450, 75, 75)] * 3)
    wsl_gym.view(raw).mean_first_rate[...] = 25
    rows = wsl_gym.view(raw).rows.shape[0]
    shown = wsl_gym.view(scaled(raw, scaled_space("Paper", rows, DOWNLINK_V0)))
    stored = [(0.42, 0.14), (0.43, 0.14), (0.67, 0.13), (0.39, 0.12), (0.39, 0.12)]
    assert shown.queue[:5] == pytest.approx([(0.75 - m) / s for m, s in stored], rel=1e-5)
    assert shown.present[:5].tolist() == [1] * 5 and not shown.rows[5:].any()


@pytest.mark.parametrize("task", wsl_gym.TASKS)
def test_a_space_tells_its_task(task):
    assert task_scaled_for(gym.make(wsl_gym.TASKS[task].id).observation_space) == task


def test_no_other_space_is_taken_for_a_scaled_one():
    shape = observation_space(5).shape
    boxes = (gym.spaces.Box(-1, 1, each) for each in (shape, (3,), (2, *shape)))
    assert not any(map(task_scaled_for, (observation_space(5), *boxes, None)))


def test_an_observation_of_another_size_is_refused(cell):
    with pytest.raises(wsl_gym.InputError, match="needs observations of shape"):
        scaled(cell([(9, 9, 9)]), scaled_space("Paper", 77, DOWNLINK_V0))
