"""Kernels check no bounds, so no use of an env may reach them with a race or a strange array."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import joblib
import numpy as np
import pytest

import wsl_gym
from wsl_gym.engine.cells import allowed_actions
from wsl_gym.envs.wrappers.candidates import find_candidates
from wsl_gym.sb3 import DownlinkVecEnv

ID, LANES = "WSLDownlink-v0", 16
# A crowded cell of flows that finish at once keeps a kernel busy moving rows.
BUSY = {"arrival_rate": 1.5, "max_flows": 200, "max_episode_steps": 150}


@pytest.fixture(params=["single", "vector", "sb3"])
def started(request):
    """Makes an env that has been reset, and gives the action that it takes."""

    def start():
        if request.param == "sb3":
            env = DownlinkVecEnv(LANES, seed=0, **BUSY)
            env.reset()
        elif request.param == "vector":
            env = gym.make_vec(ID, LANES, **BUSY)
            env.reset(seed=0)
        else:
            env = gym.make(ID, **{**BUSY, "max_flows": 5000, "arrival_rate": 50}).unwrapped
            env.reset(seed=0)
        return env

    return start, np.full(() if request.param == "single" else LANES, 3)


def observations(env, action, slots):
    return [hash(env.step(action)[0].tobytes()) for _ in range(slots)]


def test_threads_that_share_an_env_take_whole_steps_in_turn(started):
    start, action = started
    env = start()
    expected = observations(start(), action, 601)

    def look():
        env.action_masks()
        return observations(copy.copy(env), action, 1)[0]

    with ThreadPoolExecutor(3) as pool:
        steppers = [pool.submit(observations, env, action, 300) for _ in range(2)]
        after_snapshots = pool.submit(lambda: [look() for _ in range(40)])
    assert sorted(seen for each in steppers for seen in each.result()) == sorted(expected[:600])
    assert set(after_snapshots.result()) <= set(expected)


def through_read_only_buffers(env, folder):
    buffers = []
    data = pickle.dumps(env, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


def through_a_mapped_file(env, folder):
    joblib.dump(env, folder / "env")
    return joblib.load(folder / "env", mmap_mode="r")


@pytest.mark.parametrize(
    "clone",
    [
        through_read_only_buffers,
        through_a_mapped_file,
        lambda env, folder: copy.deepcopy(env),
        lambda env, folder: copy.copy(env),
    ],
)
def test_a_copy_steps_on_by_itself_into_the_planned_scenario(started, clone, tmp_path):
    start, action = started
    env = start()
    observations(env, action, 5)
    env.load = 0.5
    twin = clone(env, tmp_path)
    assert observations(twin, action, 160) == observations(env, action, 160)
    np.testing.assert_equal(twin.reset(), env.reset())


def odd_forms(array):
    """The same values, laid out in ways that a kernel would misread."""
    read_only = array.copy()
    read_only.flags.writeable = False
    unaligned = np.frombuffer(bytearray(1) + array.tobytes(), array.dtype, offset=1)
    return [
        read_only,
        unaligned.reshape(array.shape),
        np.stack([array, 0 * array], axis=-1)[..., 0],
        np.flip(np.flip(array).copy()),
        np.array(array, order="F"),
        array.astype(array.dtype.newbyteorder()),
        array.astype(np.uint8 if array.dtype.kind == "i" else np.float64),
    ]


def test_actions_may_be_laid_out_in_any_way(started):
    start, action = started
    env, twin = start(), start()
    actions = np.asarray(action + np.arange(action.size).reshape(action.shape) % 3)
    for form in odd_forms(actions):
        assert observations(env, form, 3) == observations(twin, actions, 3)


def test_observations_may_be_laid_out_in_any_way():
    envs = gym.make_vec(ID, 4, arrival_rate=3)
    batch, info = envs.reset(seed=0)
    for form in odd_forms(batch):
        np.testing.assert_equal(find_candidates(form), find_candidates(batch))
        np.testing.assert_equal(allowed_actions(form), info["action_mask"])
        np.testing.assert_equal(wsl_gym.view(form).queue, wsl_gym.view(batch).queue)


def test_an_env_pickled_by_the_first_release_goes_on(started):
    start, action = started
    env = start()
    state = env.__getstate__()
    groups = [tuple(group) for group in state.pop("_lanes").groups]
    if state.pop("_shares", None):
        state.update(_blocks=groups, scenarios=[env.scenario])
    else:
        state.update(_cells=groups[0][1], scenario=env.scenario)
    old = object.__new__(type(env))
    old.__setstate__(state)
    assert observations(old, action, 5) == observations(env, action, 5)
    old.load = 0.5
    assert getattr(old, "scenarios", [old.scenario])[0].load == pytest.approx(0.5)
