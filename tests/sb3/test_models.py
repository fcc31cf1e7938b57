"""A model is scored on what it was trained to see, or refused."""

from collections import OrderedDict

import gymnasium as gym
import numpy as np
import pytest
import yaml
from gymnasium import wrappers
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import wsl_gym
from wsl_gym import CandidateFlows, InputError, make_agent
from wsl_gym.sb3 import FlowPolicy, export_policy

ID, SLOTS = "WSLDownlink-v0", 120
ROLLOUT = {"n_steps": 16, "batch_size": 16}
REPLAY = {"buffer_size": 50, "learning_starts": 8}
SETTINGS = {
    PPO: ROLLOUT, MaskablePPO: ROLLOUT, RecurrentPPO: ROLLOUT, TRPO: ROLLOUT, A2C: {},
    ARS: {"n_delta": 2, "zero_policy": False}, QRDQN: REPLAY,
    DQN: {**REPLAY, "optimize_memory_usage": True,
          "replay_buffer_kwargs": {"handle_timeout_termination": False}},
}  # fmt: skip


def envs(wrapper=CandidateFlows, steps=10):
    return DummyVecEnv([lambda: wrapper(gym.make(ID, max_episode_steps=steps))])


def trained(env, algorithm=PPO, policy="MlpPolicy"):
    policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else policy
    return algorithm(policy, env, seed=0, **SETTINGS[algorithm]).learn(16)


def cost(agent, **settings):
    return wsl_gym.evaluate(agent, slots=SLOTS, warmup=0, seeds=[3], **settings).cost.mean


def cost_in(env, model):
    """The same figure from a loop over Stable-Baselines3's own wrappers."""
    env.seed(3)
    observations, state = env.reset(), None
    costs = [env.unwrapped.reset_infos[0]["cost"]]
    for _ in range(SLOTS - 1):
        actions, state = model.predict(observations, state, deterministic=True)
        observations, _, _, infos = env.step(actions)
        costs.append(infos[0]["cost"])
    return pytest.approx(np.mean(costs))


def frozen(model, env):
    normalised = VecNormalize(env, training=False)
    normalised.obs_rms = model.get_vec_normalize_env().obs_rms
    return normalised


def rescaled(env):
    return wrappers.TransformObservation(env, lambda seen: seen / 100, env.observation_space)


@pytest.mark.filterwarnings("error:.*VecNormalize")
@pytest.mark.parametrize("algorithm", SETTINGS)
def test_every_algorithm_gets_its_statistics_or_is_refused(algorithm, tmp_path):
    model, path = trained(VecNormalize(envs()), algorithm), tmp_path / "model.zip"
    expected = cost_in(frozen(model, envs(steps=-1)), model)
    model.save(path)
    for without in (path, algorithm.load(path)):
        with pytest.raises(InputError, match="statistics are missing"):
            cost(without)
    model.env.save(tmp_path / "vecnormalize.pkl")
    assert cost(model) == cost(path) == cost(tmp_path, wrapper=CandidateFlows) == expected
    assert cost(make_agent(path, vecnormalize=False)) != expected


@pytest.mark.filterwarnings("error:.*VecNormalize")
@pytest.mark.parametrize("algorithm", [PPO, DQN, ARS])
@pytest.mark.parametrize("rewards", [False, True])
def test_a_model_that_needs_no_statistics_gets_none(algorithm, rewards, tmp_path):
    model = trained(VecNormalize(envs(), norm_obs=False) if rewards else envs(), algorithm)
    model.save(tmp_path / "model")
    expected = cost_in(envs(steps=-1), model)
    assert cost(model) == cost(tmp_path) == expected
    trained(VecNormalize(envs())).env.save(tmp_path / "vecnormalize.pkl")
    assert cost(tmp_path) == expected


def test_statistics_by_name_and_wrong_ones(tmp_path):
    model, path = trained(VecNormalize(envs())), tmp_path / "run_16_steps.zip"
    model.save(path)
    model.env.save(tmp_path / "mine.pkl")
    assert cost(f"{path}:vecnormalize={tmp_path}/mine.pkl") == cost(model)
    (tmp_path / "mine.pkl").rename(tmp_path / "run_vecnormalize_16_steps.pkl")
    assert cost(path) == cost(model)
    with pytest.raises(InputError, match="another model's"):
        make_agent(path, vecnormalize=VecNormalize(envs(gym.Wrapper)))
    with pytest.raises(InputError, match="is new"):
        cost(PPO.load(path, VecNormalize(envs())))

    def by_hand(env):
        return wrappers.TransformObservation(CandidateFlows(env), model.env.normalize_obs, None)

    with pytest.raises(InputError, match="applied for you"):
        cost(model, wrapper=by_hand)
    assert cost(make_agent(model, vecnormalize=False), wrapper=by_hand) == cost(model)


@pytest.mark.parametrize("wrapper", [CandidateFlows, gym.Wrapper])
def test_a_zoo_run_is_normalised_and_stacked(wrapper, tmp_path):
    model = trained(VecFrameStack(VecNormalize(envs(wrapper)), 3))
    expected = cost_in(VecFrameStack(frozen(model, envs(wrapper, -1)), 3), model)
    (tmp_path / ID).mkdir()
    model.save(tmp_path / f"{ID}.zip")
    model.save(tmp_path / "best_model.zip")
    model.get_vec_normalize_env().save(tmp_path / ID / "vecnormalize.pkl")
    config = OrderedDict(env_wrapper=[wrapper], frame_stack=3, normalize=True)
    (tmp_path / ID / "args.yml").write_text("{}")
    (tmp_path / ID / "config.yml").write_text(yaml.dump(config))
    assert cost(model) == cost(tmp_path) == cost(tmp_path / "best_model.zip") == expected
    config["env_wrapper"].append({"rl_zoo3.wrappers.ActionRepeatWrapper": {"amount": 2}})
    (tmp_path / ID / "config.yml").write_text(yaml.dump(config))
    with pytest.raises(InputError, match="ActionRepeatWrapper"):
        cost(tmp_path)


@pytest.mark.parametrize(
    "wrapper",
    [
        rescaled,
        lambda env: wrappers.FrameStackObservation(env, 2),
        lambda env: wrappers.TransformAction(env, lambda row: row + 3, gym.spaces.Discrete(4)),
    ],
)
def test_another_view_needs_its_wrapper(wrapper, tmp_path):
    model = trained(envs(wrapper))
    model.save(tmp_path / "model")
    for agent in (model, tmp_path):
        with pytest.raises(InputError, match="wrapper="):
            cost(agent)
        assert cost(agent, wrapper=wrapper) == cost_in(envs(wrapper, -1), model)


def test_gymnasiums_normaliser_is_noticed(tmp_path):
    trained(envs(wrappers.NormalizeObservation)).save(tmp_path / "model")
    with pytest.raises(InputError, match=r"Box\(-inf, inf"):
        cost(tmp_path)
    with pytest.warns(UserWarning, match="new statistics"):
        cost(tmp_path, wrapper=wrappers.NormalizeObservation)


def test_a_live_envs_wrappers_are_inspected():
    class Unknown(gym.Wrapper):
        def step(self, action):
            return self.env.step(action)

    with pytest.warns(UserWarning, match="through Unknown"):
        cost(trained(envs(Unknown)))
    remote = SubprocVecEnv([lambda: wrappers.StickyAction(gym.make(ID), 0.5)], "fork")
    try:
        model = PPO("MlpPolicy", remote)
        with pytest.raises(InputError, match="through StickyAction,"):
            cost(model)
        assert cost(make_agent(model, check_view=False)) == cost_in(envs(gym.Wrapper, -1), model)
    finally:
        remote.close()


def test_an_objects_own_predict_wins(tmp_path):
    class Holder:
        policy = PPO(FlowPolicy, envs(gym.Wrapper)).policy

        def predict(self, observations):
            return np.full(len(observations), 3)

    class Subclass(MaskablePPO):
        def predict(self, observations, **keywords):
            assert keywords["deterministic"] and keywords["action_masks"].any()
            return np.full(len(observations), 3), None

    for agent in (Holder(), Subclass(FlowPolicy, envs(gym.Wrapper))):
        assert cost(agent) == cost(lambda observation: 3)
        with pytest.raises(InputError, match="own predict"):
            export_policy(agent, tmp_path / "policy.json")


def test_weights_are_exported_only_for_the_raw_view(tmp_path):
    path = tmp_path / "policy.json"
    normalised = PPO(FlowPolicy, VecNormalize(envs(gym.Wrapper)))
    sticky = PPO(FlowPolicy, envs(lambda env: wrappers.StickyAction(env, 0.5)))
    for model, message in ((normalised, "norm_obs=False"), (sticky, "StickyAction")):
        with pytest.raises(InputError, match=message):
            export_policy(model, path)
        with pytest.raises(InputError, match=message):
            cost(model)
    assert not path.exists()
    export_policy(sticky, path, check_view=False)
    assert cost(path) == cost(make_agent(sticky, check_view=False))


def test_models_reach_workers_and_only_their_files_are_resumed(tmp_path):
    model = PPO("MlpPolicy", VecNormalize(envs()), tensorboard_log=tmp_path / "logs", **ROLLOUT)
    model.learn(16)
    raw = trained(envs(gym.Wrapper))

    def run(agent, out, workers=1):
        reported, settings = [], {"slots": SLOTS, "warmup": 0, "seeds": [3], "workers": workers}
        done = wsl_gym.sweep(
            [agent], "max_flows", [20], out=tmp_path / out, progress=reported.append, **settings
        )
        return next(iter(done.results.values())).cost.mean, reported[0]

    def closure(observation):
        return raw.predict(observation, deterministic=True)[0]

    for agent, learner, out, workers in ((model, model, "a", 2), (closure, raw, "b", 1)):
        assert run(agent, out, workers) == (cost(agent), 0)
        learner.policy.action_net.bias.data[0] += 1
        with pytest.warns(UserWarning, match="runs again"):
            assert run(agent, out) == (cost(agent), 0)

    raw.save(path := tmp_path / "raw.zip")
    assert [run(path, "c") for _ in range(2)] == [(cost(raw), 0), (cost(raw), 1)]
    raw.policy.action_net.bias.data[0] += 1
    raw.save(path)
    with pytest.raises(InputError, match="other settings"):
        run(path, "c")
