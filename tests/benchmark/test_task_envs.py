import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import wsl_gym
from wsl_gym import RANDOM_SEEDS, TASKS, InputError
from wsl_gym.benchmark.tasks import SEEDS
from wsl_gym.envs.scaling import scaled
from wsl_gym.sb3 import TaskVecEnv

ANY_CELL = "WSLBench/AnyCell-v0"
every_task = pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)


def test_the_ids_are_the_eight_of_the_benchmark():
    names = "Paper Deadlines Bursts SlowFading HiddenSizes AnyCell Carrier Frames"
    ids = [f"WSLBench/{name}-v0" for name in names.split()]
    assert [each for each in gym.registry if "WSLBench" in each] == ids
    assert [task.id for task in TASKS.values()] == ids


@every_task
def test_an_id_needs_no_keyword(task):
    env = gym.make(task.id)
    check_env(env.unwrapped, skip_render_check=True)
    space = env.observation_space
    assert space.low.min() >= -20 and space.high.max() <= 20 and env.spec.max_episode_steps
    assert gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json())).spec.id == task.id


@every_task
def test_it_is_the_plain_env_with_a_scaled_observation_and_a_divided_reward(task):
    env, raw = gym.make(task.id), gym.make(task.id, raw=True)
    (shown, _), (seen, info) = env.reset(seed=3), raw.reset(seed=3)
    cell = raw.unwrapped.scenario
    plain = gym.make("WSLCell-v0" if cell.cell_settings else "WSLDownlink-v0", scenario=cell)
    assert np.array_equal(plain.reset(seed=3)[0], seen)
    divisors = set()
    for step in range(300):
        assert env.observation_space.contains(shown)
        assert np.array_equal(shown, scaled(seen, env.observation_space))
        assert np.array_equal(env.unwrapped.action_masks(), info["action_mask"])
        action = np.flatnonzero(info["action_mask"])[step % info["action_mask"].sum()]
        (shown, reward, *_), (seen, _, _, _, info) = env.step(action), raw.step(action)
        observation, minus_cost, *_ = plain.step(action)
        assert np.array_equal(observation, seen) and info["cost"] == -minus_cost
        divisors |= {round(minus_cost / reward, 9)} if reward else set()
    assert len(divisors) == 1 and task.reference_cost in (None, *divisors)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    ("name", "settings"),
    [("Carrier", {}), ("AnyCell", {}), ("AnyCell", {"cells": ["small", "deadlines", "markov"]})],
)
def test_the_vector_envs_equal_single_ones(name, settings, mode):
    made = {"max_episode_steps": 9, **settings}
    native = gym.make_vec(TASKS[name].id, 3, autoreset_mode=mode, **made)
    singles = gym.vector.SyncVectorEnv(
        [lambda: gym.make(TASKS[name].id, **made)] * 3, autoreset_mode=mode
    )
    sb3 = TaskVecEnv(name, 3, seed=5, **made)
    first = singles.reset(seed=5)[0]
    assert np.array_equal(native.reset(seed=5)[0], first) and np.array_equal(sb3.reset(), first)
    returns = np.zeros(3)
    for step in range(30):
        actions = np.full(3, step % 5)
        *ours, info = native.step(actions)
        *theirs, their_info = singles.step(actions)
        assert all(map(np.array_equal, ours, theirs))
        assert np.array_equal(info["action_mask"], their_info["action_mask"])
        if mode is AutoresetMode.SAME_STEP:
            observations, rewards, dones, infos = sb3.step(actions)
            assert np.array_equal(observations, theirs[0]) and rewards == pytest.approx(theirs[1])
            assert np.array_equal(sb3.observe(), observations)
            returns += rewards
            for lane in np.flatnonzero(dones):
                assert np.array_equal(info["final_obs"][lane], their_info["final_obs"][lane])
                assert np.array_equal(infos[lane]["terminal_observation"], info["final_obs"][lane])
                assert infos[lane]["episode"]["r"] == pytest.approx(returns[lane], rel=1e-5)
            returns *= ~dones
    assert sb3.steps_taken == 90 * (mode is AutoresetMode.SAME_STEP)


def test_each_episode_of_each_lane_has_a_new_training_cell():
    envs, names = TaskVecEnv("AnyCell", 4, seed=0), []
    for _ in range(3):
        envs.reset()
        names += [cell.name for cell in envs.get_attr("scenario")]
    assert len(set(names)) == 12
    assert all(int(name.split("-")[-1]) in RANDOM_SEEDS["training"] for name in names)


def test_the_reference_earns_about_minus_one_in_random_cells():
    envs, rule = gym.make_vec(ANY_CELL, 8, raw=True), wsl_gym.make_agent(TASKS["AnyCell"].reference)
    (observations, _), total = envs.reset(seed=0), 0
    for _ in range(3000):
        observations, rewards, *_ = envs.step(rule.predict(observations)[0])
        total += rewards / 3000
    assert total.mean() == pytest.approx(-1, abs=0.15) and total == pytest.approx(-1, abs=0.6)


def test_a_function_gives_the_cells():
    seeds = []

    def cell_of(seed):
        seeds.append(seed)
        return wsl_gym.make_scenario("small", name=str(seed), max_flows=2 + seed % 3)

    env = gym.make(ANY_CELL, cells=cell_of, rows=6)
    observation, info = env.reset(seed=1)
    assert env.unwrapped.scenario.name == str(seeds[-1]) and seeds[-1] in RANDOM_SEEDS["training"]
    assert env.observation_space.contains(observation) and len(info["action_mask"]) == 6
    assert env.step(5)[4]["invalid_action"]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_through_new_cells(duplicate):
    envs = gym.make_vec(ANY_CELL, 2, cells=["small", "light"], max_episode_steps=4)
    envs.reset(seed=2)
    envs.step([0, 0])
    twin = duplicate(envs)
    for _ in range(20):
        assert all(map(np.array_equal, envs.step([0, 1])[:4], twin.step([0, 1])[:4]))


def test_no_env_reaches_the_test_seeds_or_cells():
    first = SEEDS["test"][0]
    for reset in (
        lambda: gym.make("WSLBench/Paper-v0").reset(seed=first),
        lambda: gym.make_vec(ANY_CELL, 2).reset(seed=first - 1),
        lambda: TaskVecEnv("Paper", 2, seed=first - 1).reset(),
        lambda: gym.make(ANY_CELL, cells=[wsl_gym.random_scenario(2_500_000).replace(max_flows=9)]),
    ):
        with pytest.raises(InputError, match="kept for scoring"):
            reset()


@every_task
def test_readers_of_the_raw_observation_refuse_the_scaled_one(task):
    env = gym.make(task.id)
    observation, _ = env.reset(seed=0)
    with pytest.warns(RuntimeWarning, match="raw=True"):
        wsl_gym.make_agent("wslo").predict(observation)
    for wrapper, wrapped in (
        (wsl_gym.CandidateFlows, env),
        (wsl_gym.SlotWeights, env),
        (wsl_gym.VectorCandidateFlows, gym.make_vec(task.id, 2)),
        (wsl_gym.sb3.VecCandidateFlows, TaskVecEnv(task)),
    ):
        with pytest.raises(InputError, match="raw=True"):
            wrapper(wrapped)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make("WSLBench/Paper-v0", cells=["small"]), "only AnyCell"),
        (lambda: gym.make("WSLBench/Paper-v0", raw="no"), "True or False"),
        (lambda: gym.make("WSLBench/Paper-v0").set_wrapper_attr("load", 0.1), "never changes"),
        (lambda: TaskVecEnv("Paper").set_attr("load", 0.1), "never changes"),
        (lambda: TaskVecEnv("Paper", load=0.1), "unexpected keyword argument 'load'"),
        (lambda: gym.make_vec("WSLBench/Paper-v0", 2, load=0.1), "unexpected keyword"),
        (lambda: TaskVecEnv("Papre"), "the nearest is 'Paper'"),
        (lambda: gym.make(ANY_CELL, cells="small"), "a list of scenarios"),
        (lambda: gym.make(ANY_CELL, cells=[]), "a list of scenarios"),
        (lambda: gym.make(ANY_CELL, cells=["light"], rows=9), "23 streams and places"),
        (lambda: gym.make(ANY_CELL, cells=["small", "xr"]), "one number of blocks"),
        (lambda: gym.make(ANY_CELL, cells=wsl_gym.random_scenario), "max_flows must be a number"),
        (lambda: gym.make(ANY_CELL, cells=["full-buffer"]), "costs nothing"),
        (lambda: wsl_gym.adapt("WSLBench/Paper-v0"), r"TASKS\['Paper'\].scenario"),
        (lambda: wsl_gym.make_scenario("Frames"), "is a task"),
        (lambda: TASKS["AnyCell"].scenario, "many scenarios"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()
