import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import wsl_gym
from wsl_gym.sb3 import DownlinkVecEnv, VecCandidateFlows

ID = "WSLDownlink-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrap", [lambda env: env, wsl_gym.CandidateFlows])
def test_sb3s_checker_passes(wrap):
    assert check_env(wrap(gym.make(ID, render_mode="rgb_array")), skip_render_check=False) is None


@pytest.mark.parametrize("algorithm", [PPO, DQN, A2C, MaskablePPO])
def test_stock_algorithms_learn_save_and_are_evaluated(algorithm, tmp_path):
    small = {"n_steps": 64} if algorithm in (PPO, MaskablePPO) else {}
    model = algorithm("MlpPolicy", gym.make(ID), seed=0, **small).learn(128)
    model.save(tmp_path / "model")
    live, loaded = wsl_gym.compare([model, tmp_path / "model.zip"], slots=200, warmup=0, seeds=2)
    assert live.cost == loaded.cost
    with pytest.raises(wsl_gym.InputError, match="trained with"):
        wsl_gym.evaluate(model, "small")


@pytest.mark.parametrize("candidates", [False, True])
def test_the_native_vec_env_equals_dummy_vec_env(candidates):
    def single():
        env = gym.make(ID, max_episode_steps=6)
        return wsl_gym.CandidateFlows(env, reward_scale=1) if candidates else env

    native, reference = DownlinkVecEnv(3, max_episode_steps=6), DummyVecEnv([single] * 3)
    native = VecCandidateFlows(native) if candidates else native
    native.seed(4), reference.seed(4)
    assert (native.reset() == reference.reset()).all()
    for actions in np.random.default_rng(0).integers(0, 6, (20, 3)):
        (*ours, our_infos), (*theirs, their_infos) = native.step(actions), reference.step(actions)
        np.testing.assert_equal(ours, theirs)
        for info, expected in zip(our_infos, their_infos, strict=True):
            np.testing.assert_equal({key: info[key] for key in expected}, expected)
        np.testing.assert_equal(*(envs.env_method("action_masks") for envs in (native, reference)))
    assert native.has_attr("action_masks") and not native.has_attr("nothing")


def test_mixed_scenarios_are_padded_and_replicas_share_traffic():
    envs = DownlinkVecEnv(8, ["small", "default"], replicas=2, seed=7)
    observations, small = envs.reset(), gym.make(ID, scenario="small").reset(seed=8)[0]
    assert (observations[2, : len(small)] == small).all() and not observations[
        2, len(small) :
    ].any()
    assert (observations[4] == observations[5]).all() and (observations[5] != observations[6]).any()
    assert envs.step(np.full(8, 22))[3][0]["invalid_action"]


def test_make_vec_env_with_subprocesses():
    envs = make_vec_env(f"wsl_gym:{ID}", 2, seed=0, vec_env_cls=SubprocVecEnv)
    try:
        assert (envs.reset() == DownlinkVecEnv(2, seed=0).reset()).all()
        assert MaskablePPO("MlpPolicy", envs, n_steps=32).learn(64).num_timesteps == 64
        assert envs.get_images()[0].shape[2] == 3
    finally:
        envs.close()


def test_set_attr_applies_from_the_next_reset_as_in_dummy_vec_env():
    native = DownlinkVecEnv(4, max_episode_steps=6)
    reference = DummyVecEnv([lambda: gym.make(ID, max_episode_steps=6)] * 4)
    other = wsl_gym.Scenario.paper(2, "R", "P", max_flows=22)
    changes = {2: ("scenario", other, [1, 2]), 8: ("load", 0.3, None), 13: ("load", 2, -1)}
    native.seed(4), reference.seed(4)
    assert (native.reset() == reference.reset()).all()
    for slot, actions in enumerate(np.random.default_rng(0).integers(0, 6, (30, 4))):
        np.testing.assert_equal(native.step(actions)[:3], reference.step(actions)[:3])
        if slot in changes:
            name, value, indices = changes[slot]
            reference.env_method("set_wrapper_attr", name, value, indices=indices)
            if name == "scenario":
                native.env_method("set_wrapper_attr", name, value, indices=indices)
            else:
                VecCandidateFlows(native).set_attr(name, value, indices)
    assert native.get_attr("load") == pytest.approx([0.3, 0.3, 0.3, 2])
    assert native.scenarios == native.get_attr("scenario") == reference.get_attr("scenario")


def test_a_lane_may_narrow_while_the_widest_stays():
    envs = DownlinkVecEnv(4, seed=0)
    envs.set_attr("scenario", "small", [0, 1])
    mixed = DownlinkVecEnv(4, ["small", "default"], seed=0)
    assert (envs.reset() == mixed.reset()).all()
    oracle, observations = wsl_gym.make_agent("ws"), mixed.observe()
    np.testing.assert_equal(
        envs.actions_of([oracle] * 4, observations), mixed.actions_of([oracle] * 2, observations)
    )
    envs.scenario = "light"
    assert envs.scenarios == [envs.scenario] == [wsl_gym.make_scenario("light")]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda envs: envs.set_attr("scenario", "small"), wsl_gym.InputError, "23 rows to 4"),
        (lambda envs: envs.set_attr("max_flows", 21, [0, 1]), wsl_gym.InputError, "23 rows to 24"),
        (lambda envs: envs.set_attr("load", 0.5, 0), wsl_gym.InputError, "replicas"),
        (lambda envs: envs.set_attr("load", 0.5, [4, 5]), wsl_gym.InputError, "index"),
        (lambda envs: envs.set_attr("laod", 0.5), AttributeError, "cannot set 'laod'"),
        (lambda envs: setattr(envs, "scenarios", ["light"]), wsl_gym.InputError, "fixed"),
        (lambda envs: envs.scenarios.__setitem__(0, "light"), wsl_gym.InputError, "set_attr"),
    ],
)
def test_a_change_that_cannot_apply_raises(change, error, message):
    envs = DownlinkVecEnv(4, replicas=2)
    with pytest.raises(error, match=message):
        change(envs)
    assert envs.scenarios == [wsl_gym.Scenario.paper()]
