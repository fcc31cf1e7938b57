import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

import wsl_gym
from wsl_gym import InputError

ID = "WSLDownlink-v0"


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_it_equals_sync_vector_env_across_truncation_and_partial_resets(mode):
    native = gym.make_vec(ID, 3, max_episode_steps=7, autoreset_mode=mode)
    singles = [lambda: gym.make(ID, max_episode_steps=7)] * 3
    reference = gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    assert type(native).__name__ == "DownlinkVectorEnv"
    assert native.metadata["autoreset_mode"] is mode
    assert native.observation_space == reference.observation_space

    def both(call):
        ours, theirs = call(native), call(reference)
        np.testing.assert_equal(ours[:-1], theirs[:-1])
        final = [list(info.pop("final_obs", [])) for info in (ours[-1], theirs[-1])]
        np.testing.assert_equal(*final)
        assert data_equivalence(ours[-1], theirs[-1], exact=True)
        return ours

    both(lambda envs: envs.reset(seed=5))
    for slot, actions in enumerate(np.random.default_rng(0).integers(0, 6, (40, 3))):
        ended = both(lambda envs, actions=actions: envs.step(actions))[3]
        if mode is AutoresetMode.DISABLED and ended.any():
            both(lambda envs, ended=ended: envs.reset(options={"reset_mask": ended}))
        if slot in (9, 20):
            mask, seed = np.array([False, True, False]), None if slot == 9 else [1, 2, 3]
            both(
                lambda envs, mask=mask, seed=seed: envs.reset(
                    seed=seed, options={"reset_mask": mask}
                )
            )


def test_lanes_do_not_depend_on_the_batch_size():
    small, large = gym.make_vec(ID, 2), gym.make_vec(ID, 64)
    small.reset(seed=10), large.reset(seed=0)
    for _ in range(20):
        assert (small.step([3] * 2)[0] == large.step([3] * 64)[0][10:12]).all()


def test_returned_arrays_survive_later_steps():
    envs = gym.make_vec(ID, 4)
    envs.reset(seed=0)
    kept = []
    for _ in range(8):
        *parts, info = envs.step([3] * 4)
        kept += [(array[1:], array[1:].copy()) for array in (*parts, *info.values())]
    assert all((array == before).all() for array, before in kept)
    arrays = [array for array, _ in kept]
    assert not any(np.shares_memory(a, b) for i, a in enumerate(arrays) for b in arrays[:i])


@pytest.mark.parametrize("actions", [[0, 23], [0, -1], [0], [[0], [0]], [0.0, 1.0], [0, None]])
def test_bad_actions_raise(actions):
    envs = gym.make_vec(ID, 2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        envs.step(actions)


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(InputError, match="num_envs"):
        gym.make_vec(ID, 10**9)
    with pytest.raises(InputError, match="places"):
        gym.make_vec(ID, 10_000, max_flows=100_000)


def test_a_cleanrl_style_loop_with_gymnasiums_vector_wrappers():
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec(ID, 4, max_episode_steps=25))
    envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(envs))
    _, info = envs.reset(seed=0)
    rng, costs = np.random.default_rng(0), np.zeros(4)
    for _ in range(25):
        actions = (rng.random((4, 23)) * info["action_mask"]).argmax(axis=1)
        observations, _, _, truncated, info = envs.step(actions)
        costs += info["cost"]
        assert np.isfinite(observations).all() and not info["invalid_action"].any()
    assert truncated.all() and info["episode"]["r"] == pytest.approx(-costs)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("context", ["fork", "forkserver", "spawn"])
def test_workers_start_after_the_parent_has_stepped(context):
    wsl_gym.evaluate("wslo", slots=100, warmup=0, seeds=2)
    native = gym.make_vec(ID, 2)
    native.reset(seed=0)
    expected = native.step([1, 1])[0]
    workers = gym.make_vec(ID, 2, "async", vector_kwargs={"context": context})
    try:
        workers.reset(seed=0)
        assert (workers.step([1, 1])[0] == expected).all()
    finally:
        workers.close()
