import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import wsl_gym
from wsl_gym import InputError, Scenario, SlotWeights, view

STALE = Scenario.paper(1.0, max_flows=5, blocks=3, report_delay=2, report_period=2, retry_delay=3)
EVERY_ID = {"WSLDownlink-v0": None, "WSLCell-v0": STALE}
G = Scenario.paper().classes[0]


def trajectory(env, steps=50):
    return [env.step(step % 7) for step in range(steps)]


# The benchmark's ids take no scenario, and have tests of their own.
@pytest.mark.parametrize("name", [n for n in gym.registry if n.startswith("WSL") and "/" not in n])
def test_every_id_passes_the_checker_follows_its_seed_and_pickles_in_mid_slot(name):
    env = gym.make(name, scenario=EVERY_ID[name], render_mode="ansi")
    check_env(env.unwrapped)
    runs = []
    for seed in (1, 1, 2):
        env.reset(seed=seed)
        runs.append(np.array([step[0] for step in trajectory(env)]))
    assert (runs[0] == runs[1]).all() and (runs[0] != runs[2]).any()
    assert all(env.observation_space.contains(observation) for observation in runs[0])
    twins = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
    expected = trajectory(env)
    for twin in twins:
        np.testing.assert_equal(trajectory(twin), expected)


@pytest.mark.parametrize(
    "settings",
    [
        {"blocks": 1},
        {"late_weight": 1},
        {"classes": [G.replace(weight=2)]},
        {"classes": [G.replace(deadline=9)]},
        {"scenario": "ftp-walking", "carrier": None},
    ],
)
def test_the_first_id_names_the_second_for_what_it_cannot_show(settings):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(InputError, match="use WSLCell-v0"):
            make("WSLDownlink-v0", **settings)


def test_the_time_limit_is_in_slots_and_only_a_slots_last_step_is_rewarded():
    env = gym.make("WSLCell-v0", scenario=STALE, max_episode_slots=10)
    for _ in range(2):
        env.reset(seed=0)
        observations, rewards, _, truncated, infos = zip(*trajectory(env, 30), strict=True)
        assert truncated == (False,) * 29 + (True,)
        v = view(np.array(observations))
        costs = v.short_flows + v.long_queue / 30 + [20 * info["blocked"] for info in infos]
        assert rewards == pytest.approx(-costs * np.tile([0, 0, 1], 10))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_equals_single_envs(mode):
    settings = {"scenario": STALE, "max_episode_slots": 7}
    ours = gym.make_vec("WSLCell-v0", 3, autoreset_mode=mode, **settings)
    singles = gym.make_vec("WSLCell-v0", 3, "sync", {"autoreset_mode": mode}, **settings)
    np.testing.assert_equal(ours.reset(seed=5), singles.reset(seed=5))
    for actions in np.random.default_rng(0).integers(8, size=(70, 3)):
        np.testing.assert_equal(ours.step(actions)[:4], singles.step(actions)[:4])


def test_slot_weights_give_each_block_to_the_best_weighted_rate_as_flows_leave():
    scenario = STALE.replace(long_links="", arrival_rate=1.5)
    whole, env = (gym.make("WSLCell-v0", scenario=scenario) for _ in range(2))
    whole, departures = SlotWeights(whole), 0
    whole.reset(seed=0)
    observation, _ = env.reset(seed=0)
    for action in np.random.default_rng(0).random((200, 5)):
        weights, sent = list(action), 0
        for block in range(3):
            v = view(observation)
            waiting = np.flatnonzero(v.queue) if v.queue.any() else np.flatnonzero(v.present)
            worth = [(weights[r] * v.rate[r] * (v.queue[r] > 0), v.rate[r], -r) for r in waiting]
            row = -max(worth, default=[0])[-1]
            observation, reward, _, _, info = env.step(row)
            sent += info["sent"]
            if block < 2 and info["flows"] < v.short_flows:
                del weights[row]
                departures += 1
        seen, earned, _, _, told = whole.step(action)
        assert (seen == observation).all() and (earned, told["sent"]) == (reward, sent)
    assert departures > 20


@pytest.mark.parametrize("action", [[0.5] * 7, [2] * 8, [np.nan] * 8, 3, "high", [[1], [1, 0]]])
def test_slot_weights_refuse_other_actions(action):
    env = SlotWeights(gym.make("WSLCell-v0", scenario=STALE))
    env.reset(seed=0)
    with pytest.raises(InputError, match="8 weights from 0 to 1"):
        env.step(action)


def test_equal_slot_weights_score_as_the_largest_rate_does():
    def largest_rate(observation):
        v = view(observation)
        return int(np.lexsort((-np.arange(8), v.rate, v.present, v.queue > 0))[-1])

    by_slot = wsl_gym.evaluate(lambda _: np.ones(8), STALE, 100, 10, 2, wrapper=SlotWeights)
    assert by_slot.cost == wsl_gym.evaluate(largest_rate, STALE, 100, 10, 2).cost


def test_symmetric_slot_weights_stand_for_the_same_weights():
    plain, centred = (
        SlotWeights(gym.make("WSLCell-v0", scenario=STALE), symmetric)
        for symmetric in (False, True)
    )
    centred = gym.make(centred.spec)
    assert plain.action_space == gym.spaces.Box(0, 1, (8,))
    assert centred.action_space == gym.spaces.Box(-1, 1, (8,))
    np.testing.assert_equal(plain.reset(seed=0), centred.reset(seed=0))
    for weights in np.random.default_rng(0).integers(9, size=(100, 8)) / 8:
        np.testing.assert_equal(plain.step(weights), centred.step(2 * weights - 1))
    with pytest.raises(InputError, match="8 weights from -1 to 1"):
        centred.step([-1.5] * 8)


@pytest.mark.parametrize("wrapper", [SlotWeights, wsl_gym.CandidateFlows])
def test_a_wrapper_of_one_env_says_how_to_wrap_many(wrapper):
    with pytest.raises(InputError, match=r"wraps a single env.*For many, use"):
        wrapper(gym.make_vec("WSLCell-v0", 2))
    envs = gym.make_vec("WSLCell-v0", 2, "sync", wrappers=[wrapper])
    envs.reset(seed=0)
    assert envs.step(envs.action_space.sample())[1].shape == (2,)
