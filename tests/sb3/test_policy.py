import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecNormalize

import wsl_gym
from wsl_gym import view
from wsl_gym.sb3 import DownlinkVecEnv, FlowDQN, FlowPolicy, FlowQPolicy, clone, export_policy


@pytest.fixture(scope="module")
def observations(play):
    busy, quiet = play(1500, scenario="markov", long_links="GGP"), play(200, arrival_rate=0.05)
    return np.array([slot[0] for slot in (*busy, *quiet)])


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(MaskablePPO, FlowPolicy), (FlowDQN, FlowQPolicy)]
)
def test_exported_weights_choose_as_the_torch_policy_does(
    algorithm, policy, observations, tmp_path
):
    model = algorithm(
        policy, DownlinkVecEnv(16), seed=0, **{"buffer_size": 16} if policy is FlowQPolicy else {}
    )
    clone(model, "wslo", updates=20)
    model.save(tmp_path / "model.zip")
    export_policy(tmp_path / "model.zip", tmp_path / "policy.json")
    ours = wsl_gym.make_agent(tmp_path / "policy.json").predict(observations)[0]
    theirs = model.predict(observations, deterministic=True)[0]
    lanes, seen = np.arange(len(ours)), view(observations)
    # Where nobody can send, or two rows are identical, any choice is the same choice.
    matters = ((seen.queue > 0) & (seen.rate > 0)).any(axis=1)
    assert (seen.rows[lanes, ours] == seen.rows[lanes, theirs])[matters].all()
    assert seen.present[lanes, theirs].all() and len(set(ours)) > 5


def test_scores_are_permutation_equivariant_and_ignore_padding(observations):
    narrow = PPO(FlowPolicy, gym.make("WSLDownlink-v0"), seed=0).policy
    wide = PPO(FlowPolicy, gym.make("WSLDownlink-v0", max_flows=50), seed=1).policy
    wide.load_state_dict(narrow.state_dict())
    original = observations[view(observations).short_flows.argmax()]
    order = np.random.default_rng(0).permutation(int(view(original).present.sum()))
    shuffled = np.pad(original, (0, wide.observation_space.shape[0] - len(original)))
    view(shuffled).rows[: len(order)] = view(original).rows[order]

    def outputs(policy, observation):
        batch = torch.as_tensor(observation[None])
        return policy.get_distribution(batch).distribution.probs[0], policy.predict_values(batch)

    (before, value), (after, same_value) = outputs(narrow, original), outputs(wide, shuffled)
    assert torch.allclose(after[: len(order)], before[order], atol=1e-6)
    assert torch.allclose(value, same_value, atol=1e-5)


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO, A2C])
def test_it_trains_under_each_actor_critic_algorithm(algorithm, observations):
    model = algorithm(FlowPolicy, gym.make("WSLDownlink-v0", arrival_rate=0.3), n_steps=64, seed=0)
    before = model.policy.to_weights().stacked()
    assert (model.learn(128).policy.to_weights().stacked() != before).any()
    sampled = model.predict(observations)[0]
    assert view(observations).present[np.arange(len(sampled)), sampled].all()


@pytest.mark.parametrize("teacher", ["maxweight", "ws"])
def test_cloning_learns_the_teacher(teacher):
    model = MaskablePPO(FlowPolicy, DownlinkVecEnv(128, "small"), seed=0)
    assert clone(model, teacher, updates=300) > 0.7
    student, master = wsl_gym.compare([model, teacher], "small", slots=20_000)
    assert student.ratio(master).mean < 1.05


@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, FlowPolicy), (FlowDQN, FlowQPolicy)])
def test_what_a_flow_policy_cannot_use_is_refused_but_still_loads(algorithm, policy, tmp_path):
    small = {"buffer_size": 16} if policy is FlowQPolicy else {}
    with pytest.raises(wsl_gym.InputError, match="norm_obs=False"):
        algorithm(policy, VecNormalize(DownlinkVecEnv(2, seed=0)), **small).learn(8)
    for setting in ({"net_arch": [64, 64]}, {"activation_fn": torch.nn.Tanh}):
        with pytest.warns(UserWarning, match=next(iter(setting))):
            model = algorithm(policy, DownlinkVecEnv(2), policy_kwargs=setting, **small)
        with pytest.raises(wsl_gym.InputError, match=next(iter(setting))):
            model.learn(8)
        assert model.num_timesteps == 0
        with pytest.raises(wsl_gym.InputError, match=next(iter(setting))):
            model.predict(model.env.reset())

    # As release 0.1 saved them.
    brief = {} if policy is FlowQPolicy else {"n_steps": 4, "n_epochs": 1}
    model = algorithm(policy, DownlinkVecEnv(2), **small)
    model.policy_kwargs["net_arch"] = [8]
    model.save(tmp_path / "model.zip")
    data = {**model.policy._get_constructor_parameters(), "net_arch": [64, 64]}
    torch.save({"state_dict": model.policy.state_dict(), "data": data}, tmp_path / "policy.pt")
    for loaded in (
        algorithm.load(tmp_path / "model.zip").policy,
        policy.load(tmp_path / "policy.pt"),
    ):
        assert (loaded.to_weights().stacked() == model.policy.to_weights().stacked()).all()
        assert loaded.predict(model.env.reset())[0].shape == (2,)
    resumed = algorithm.load(tmp_path / "model.zip", DownlinkVecEnv(2), **brief)
    assert resumed.learn(8).num_timesteps == 8
