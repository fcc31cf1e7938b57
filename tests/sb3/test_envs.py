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
