import gymnasium as gym
import numpy as np
import pytest

from wsl_gym import FixedSize, FlowClass, InputError, LoadPattern, Scenario, evaluate


def arrivals(pattern, rate, slots, seeds):
    """Counts [seed, slot]."""
    classes = [FlowClass(arrival_rate=rate, link="G", size=FixedSize(size=1))]
    scenario = Scenario(classes=classes, load_pattern=pattern, max_flows=1)
    envs = gym.make_vec("WSLDownlink-v0", seeds, scenario=scenario, max_episode_steps=-1)
    infos = [envs.reset(seed=0)[1], *(envs.step([0] * seeds)[4] for _ in range(slots - 1))]
    return np.array([info["flows"] + info["blocked"] for info in infos]).T


def test_phases_follow_in_a_cycle_and_keep_the_mean_rate():
    counts = arrivals(LoadPattern(factors=[1, 0, 5], slots=[5, 2, 3]), 2, 200, 400)
    expected = [1] * 5 + [0] * 2 + [5] * 3
    assert counts.reshape(-1, 10).mean(axis=0) == pytest.approx(expected, rel=0.04)


def test_random_phases_last_a_geometric_time_and_start_in_the_long_run_state():
    counts = arrivals(LoadPattern(factors=[0, 1], slots=[12, 4], random=True), 10, 200, 2000)
    busy = counts > 0
    assert counts.mean() == pytest.approx(10, rel=0.02)
    assert busy[:, 0].mean() == pytest.approx(0.25, abs=0.03)
    before, last, now = busy[:, :-2], busy[:, 1:-1], busy[:, 2:]
    assert now[~last].mean() == pytest.approx(1 / 12, rel=0.03)
    for so_far in (last & before, last & ~before):
        assert now[so_far].mean() == pytest.approx(3 / 4, rel=0.02)


@pytest.mark.parametrize("cycle", [100, 5000])
@pytest.mark.parametrize(("load", "growing"), [(0.8, False), (1.02, True)])
def test_the_verdict_follows_the_mean_load_though_a_phase_overloads(cycle, load, growing):
    pattern = LoadPattern(factors=[1, 2], slots=[cycle * 4 // 5, cycle // 5])
    scenario = Scenario.paper(load=load, long_links="", max_flows=None, load_pattern=pattern)
    assert scenario.capacity == scenario.replace(load_pattern=None).capacity
    assert evaluate("wslo", scenario, 32_000, 0, 2, workers=1).growing == growing


def test_a_run_that_ends_in_a_long_busy_phase_is_not_called_growing_but_warns():
    pattern = LoadPattern(factors=[1, 2], slots=[4000, 4000])
    scenario = Scenario.paper(load=0.8, long_links="", max_flows=None, load_pattern=pattern)
    result = evaluate("wslo", scenario, 8000, 0, 2, workers=1)
    assert not result.growing and any("cycle of the load" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("factors", "slots", "cause"),
    [
        ([1, 2], [5], "2 factors but 1 slots"),
        ([0, 0], [5, 5], "every factor is 0"),
        ([1, -1], [5, 5], r"factors\[1\]"),
        ([0, 1], [999, 1], "busiest phase"),
    ],
)
def test_bad_patterns_are_refused(factors, slots, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.paper(load_pattern={"factors": factors, "slots": slots})
