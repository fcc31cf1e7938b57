"""The vector env's option `threads`."""

import copy
import gc
import multiprocessing
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from wsl_gym import InputError, Scenario
from wsl_gym.envs.team import Team

ID = "WSLDownlink-v0"


def started(lanes=64, **settings):
    envs = gym.make_vec(ID, lanes, **settings)
    envs.reset(seed=0)
    return envs


@pytest.mark.parametrize(("lanes", "threads"), [(257, 2), (50, 3), (2, 8)])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_threads_change_no_number(mode, lanes, threads):
    pair = [
        started(lanes, threads=count, max_episode_steps=20, autoreset_mode=mode)
        for count in (1, threads)
    ]
    for slot, actions in enumerate(np.random.default_rng(0).integers(0, 6, (100, lanes))):
        outcomes = [envs.step(actions) for envs in pair]
        np.testing.assert_equal(*(list(info.pop("final_obs", [])) for *_, info in outcomes))
        np.testing.assert_equal(*outcomes)
        if slot == 30:  # for a while, the lanes run two scenarios
            for envs in pair:
                envs.scenario = Scenario.paper(2, "R", "P", max_flows=22)
                envs.reset(options={"reset_mask": np.arange(lanes) % 20 < 1})


def test_the_shares_run_at_the_same_time_and_cover_every_lane():
    team, meeting, stepped = Team(3), threading.Barrier(3, timeout=60), []

    def work(lanes):
        meeting.wait()
        stepped.extend(range(100)[lanes])

    team.run(work, 100)
    assert sorted(stepped) == list(range(100))


@pytest.mark.parametrize(("failing", "error"), [(0, MemoryError), (5, KeyboardInterrupt)])
def test_an_error_reaches_the_caller_once_every_share_is_done(failing, error):
    team, done = Team(2), []

    def work(lanes):
        if lanes.start == failing:
            raise error
        done.append(lanes.start)

    with pytest.raises(error):
        team.run(work, 10)
    assert done == [5 - failing]


@pytest.mark.parametrize("ending", ["close", "collect"])
def test_the_threads_end_with_their_env(ending):
    before = set(threading.enumerate())
    envs = started(threads=3)
    workers = set(threading.enumerate()) - before
    assert len(workers) == 2
    if ending == "close":
        envs.close()
    else:
        del envs
        gc.collect()
        for worker in workers:
            worker.join(60)
    assert not any(worker.is_alive() for worker in workers)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_has_threads_of_its_own(clone):
    envs = started(threads=2)
    twin = clone(envs)
    expected = envs.step([3] * 64)
    envs.close()
    before = set(threading.enumerate())
    np.testing.assert_equal(twin.step([3] * 64), expected)
    assert len(set(threading.enumerate()) - before) == 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_after_use_steps_on_threads_too():
    envs, context = started(threads=2), multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def in_child():
        outcome = (envs.step([3] * 64), threading.active_count())
        envs.close()
        theirs.send(outcome)

    child = context.Process(target=in_child, daemon=True)
    child.start()
    assert ours.poll(60)
    np.testing.assert_equal(ours.recv(), (envs.step([3] * 64), 2))
    child.join()


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2", None, 10**6])
def test_a_bad_number_of_threads_is_refused(threads):
    with pytest.raises(InputError, match="threads"):
        gym.make_vec(ID, 2, threads=threads)
