import copy
import hashlib
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import wsl_gym
from wsl_gym import InputError, view

ID = "WSLDownlink-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", wsl_gym.scenario_names())
def test_every_named_scenario_passes_the_checker(name):
    env = gym.make("WSLCell-v0" if wsl_gym.make_scenario(name).cell_settings else ID, scenario=name)
    check_env(env.unwrapped)
    assert (env.observation_space.low < env.observation_space.high).all()
    assert np.isfinite(env.observation_space.high).all()


def test_the_v0_trajectory_is_pinned():
    """If this fails, dynamics, observation or reward changed: that needs a new env version."""
    digests = {}
    for name in ("default", "sim1-scheme2", "markov", "heavy-tails", "drive-test"):
        env, digest = gym.make(ID, scenario=name, max_episode_steps=300), hashlib.sha256()
        observation, info = env.reset(seed=2026)
        for slot in range(1000):
            allowed = np.flatnonzero(info["action_mask"])
            observation, reward, _, truncated, info = env.step(allowed[slot % len(allowed)])
            digest.update(observation.astype("<f4").tobytes() + f"{reward:.6f}".encode())
            if truncated:
                observation, info = env.reset()
        digests[name] = digest.hexdigest()[:16]
    assert digests == {
        "default": "b1b8a85919465333",
        "sim1-scheme2": "7c006bbe920dd5fd",
        "markov": "8950acf1a8f51e2a",
        "heavy-tails": "031426411ed4a6d9",
        "drive-test": "81b798a01ff975d2",
    }


def test_steps_return_plain_types_and_the_costs_parts():
    env = gym.make(
        ID, arrival_rate=2, long_queue_weight=0.5, blocking_weight=7, max_episode_steps=50
    )
    _, first = env.reset(seed=0)
    for slot in range(1, 51):
        observation, reward, terminated, truncated, info = env.step(3)
        assert type(reward) is float and terminated is False and truncated is (slot == 50)
        assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in first.items()}
        seen = view(observation)
        assert (info["flows"], info["long_queue"]) == (seen.present[3:].sum(), seen.queue[:3].sum())
        assert (
            -reward == info["cost"] == info["flows"] + info["long_queue"] / 2 + 7 * info["blocked"]
        )
        assert seen.free_places == 20 - info["flows"]
        assert seen.total_workload == seen.workload[3:].sum()
    assert info["flows"] == 20


def test_different_calls_share_no_memory():
    env = gym.make(ID)
    arrays = [env.reset(seed=0)[0], env.unwrapped.action_masks(), env.unwrapped.action_masks()]
    for _ in range(2):
        observation, *_, info = env.step(0)
        arrays += [observation, info["action_mask"]]
    assert not any(np.shares_memory(a, b) for i, a in enumerate(arrays) for b in arrays[:i])


def test_views_are_zero_copy_and_name_near_misses():
    batch = np.stack([gym.make(ID).reset(seed=seed)[0] for seed in range(2)])
    assert view(batch).queue.shape == (2, 23) and view(batch[0]).short_flows.shape == ()
    assert np.shares_memory(view(batch).queue, batch)
    with pytest.raises(AttributeError, match="nearest is 'best_rate'"):
        view(batch).bestrate  # noqa: B018


def test_seeds_and_episodes_differ_and_repeat():
    def episodes(seed):
        env = gym.make(ID)
        return [env.reset(seed=seed)[0].tobytes() + env.step(0)[0].tobytes()] + [
            env.reset()[0].tobytes() + env.step(0)[0].tobytes() for _ in range(2)
        ]

    assert episodes(1) == episodes(1)
    assert len({*episodes(1), *episodes(2), *episodes(None)}) == 9


def test_observations_stay_in_their_space_under_overload():
    stream = wsl_gym.Stream(link="G", packet_bits=10**9)
    huge = wsl_gym.FlowClass(arrival_rate=100, link="P", size=wsl_gym.FixedSize(size=10**13))
    env = gym.make(ID, scenario=wsl_gym.Scenario(classes=[huge], streams=[stream]))
    env.reset(seed=0)
    assert all(env.step(1)[0] in env.observation_space for _ in range(3000))


def test_an_empty_cell_allows_one_action_and_an_empty_row_is_flagged():
    env = gym.make(ID, arrival_rate=0, long_links="")
    _, info = env.reset(seed=0)
    assert info["action_mask"].tolist() == [True] + [False] * 19
    assert env.action_space.sample(mask=info["action_mask"].astype(np.int8)) == 0
    *_, info = env.step(5)
    assert info["invalid_action"] is True and info["sent"] == 0
    assert (env.get_wrapper_attr("action_masks")() == info["action_mask"]).all()


@pytest.mark.parametrize("action", [-1, 23, 2**70, 1.0, math.nan, "1", None, True, [1, 2], [1]])
def test_a_bad_action_raises_and_changes_nothing(action):
    env, twin = gym.make(ID).unwrapped, gym.make(ID).unwrapped
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        env.step(action)
    assert data_equivalence(env.step(np.array(1)), twin.step(np.uint8(1)), exact=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"arival_rate": 1}, "nearest is 'arrival_rate'"),
        ({"max_flows": None}, "fixed action space"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_bad_settings_raise_at_once(make, settings, message):
    with pytest.raises(InputError, match=message):
        make(ID, **settings)


def test_stepping_needs_a_reset():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make(ID).unwrapped.step(0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(("make", "action"), [(gym.make, 1), (gym.make_vec, [1])])
def test_a_copy_in_mid_episode_continues_identically(make, action, clone):
    env = make(ID, scenario="markov")
    env.reset(seed=3)
    for _ in range(40):
        env.step(action)
    twin = clone(env)
    assert all(data_equivalence(env.step(action), twin.step(action), exact=True) for _ in range(40))
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_text_shows_backlog_rates_and_who_was_served():
    env = gym.make(ID, render_mode="ansi", arrival_rate=3)
    seen = view(env.reset(seed=1)[0])
    assert "served" not in env.render()
    env.step(3)
    (line,) = [line for line in env.render().splitlines() if "served" in line]
    assert line.split()[:2] == ["3", "short"] and f" {seen.queue[3]:g} " in line
    assert f"{seen.rate[3]:g} / {seen.best_rate[3]:g}" in line


def test_pictures_keep_their_size_and_mark_who_was_served():
    def picture(action, **settings):
        env = gym.make(ID, render_mode="rgb_array", **settings)
        env.reset(seed=1)
        env.step(action)
        return env.render()

    assert picture(0).dtype == np.uint8 and picture(0).shape == picture(0, arrival_rate=30).shape
    assert (picture(0) != picture(1)).any()
    assert picture(0, max_flows=5000, arrival_rate=90).shape[0] < 700
