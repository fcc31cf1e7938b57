import re
import warnings
from contextlib import closing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import TQC, CrossQ
from stable_baselines3 import DDPG, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import wsl_gym
from wsl_gym import InputError, Scenario, SlotWeights
from wsl_gym.envs.cell import CellEnv
from wsl_gym.sb3 import CellVecEnv, Recipe, train
from wsl_gym.sb3.learner import Learner, _WarmStartedCell
from wsl_gym.training.validation import Yardstick

STALE = Scenario.paper(0.5, max_flows=4, blocks=3, report_delay=1, retry_delay=2)


def test_the_native_vec_env_equals_single_envs():
    ours = CellVecEnv(2, STALE, seed=4, max_episode_slots=5)
    singles = DummyVecEnv([lambda: gym.make("WSLCell-v0", scenario=STALE, max_episode_slots=5)] * 2)
    singles.seed(4)
    assert (ours.reset() == singles.reset()).all()
    for actions in np.random.default_rng(0).integers(7, size=(40, 2)):
        np.testing.assert_equal(ours.step(actions)[:3], singles.step(actions)[:3])


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [(PPO, {"n_steps": 16, "n_epochs": 1}), (SAC, {"learning_starts": 12, "buffer_size": 50})],
)
def test_stock_algorithms_learn_slot_weights_and_are_scored_as_they_play(algorithm, options):
    env = SlotWeights(gym.make("WSLCell-v0", scenario=STALE))
    model = algorithm("MlpPolicy", env, batch_size=8, seed=0, device="cpu", **options).learn(16)
    observation, info = env.reset(seed=0)
    costs = []
    for _ in range(40):
        costs.append(info["cost"])
        observation, _, _, _, info = env.step(model.predict(observation, deterministic=True)[0])
    result = wsl_gym.evaluate(model, STALE, 40, 0, 1, wrapper=SlotWeights)
    assert result.cost.mean == pytest.approx(np.mean(costs))


@pytest.mark.parametrize("algorithm", [SAC, TD3, DDPG, TQC, CrossQ])
def test_a_zip_with_continuous_actions_scores_as_its_model(algorithm, tmp_path):
    wrapper, path = partial(SlotWeights, symmetric=True), tmp_path / "model.zip"
    env = wrapper(gym.make("WSLCell-v0", scenario=STALE))
    model = algorithm("MlpPolicy", env, buffer_size=9, seed=0, policy_kwargs={"net_arch": [8]})
    model.save(path)
    run = {"slots": 30, "warmup": 0, "seeds": 1}
    live, saved = wsl_gym.compare([model, path], STALE, wrapper=wrapper, **run)
    assert live.cost == saved.cost
    for other in (None, SlotWeights):
        with pytest.raises(InputError, match=r"actions in Box\(-1, 1.*wrapper="):
            wsl_gym.evaluate(path, STALE, wrapper=other, **run)


class Slower(gym.Wrapper):
    def step(self, action):
        return self.env.step(action)


@pytest.mark.parametrize("registered", [True, False])
def test_in_subprocesses_only_true_wrappers_draw_a_warning(registered):
    plain = partial(gym.make, "WSLCell-v0") if registered else CellEnv
    for wrapper, expected in [(gym.Wrapper, []), (Slower, ["trained through Slower and"])]:
        envs = SubprocVecEnv([lambda w=wrapper: w(plain(scenario=STALE))], "fork")
        with closing(envs), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            wsl_gym.make_agent(PPO("MlpPolicy", envs, device="cpu")).prepare(STALE)
        assert re.findall(r"trained through .*? and", str([*map(str, caught)])) == expected


def test_a_warm_start_is_counted_in_slots():
    env = _WarmStartedCell(1, STALE, seed=0, max_episode_steps=-1)
    env.baselines, env.warm_start = [wsl_gym.make_agent("pf")], 10
    env.reset()
    assert env._lanes.groups[0].cells.state.cells["slot"].tolist() == [10]


def test_evolution_on_unlike_carriers_still_has_a_model_for_its_zip():
    recipe = Recipe.load().replace(scenarios=[STALE, "small"], envs_per_scenario=1)
    learner = Learner(recipe, [Yardstick("pf", 1.0)] * 2)
    assert learner.model.observation_space == CellVecEnv(1, STALE).observation_space


def test_a_recipe_trains_on_a_carrier(tmp_path):
    recipe = Recipe.load("ppo").replace(
        scenarios=[STALE],
        options={"n_steps": 12, "batch_size": 48, "n_epochs": 1},
        steps=96,
        rounds=1,
        envs_per_scenario=8,
        clone_updates=2,
        warm_start=5,
        validation_slots=50,
        validation_seeds=2,
    )
    assert train(recipe, tmp_path)[-1].steps == 96
    assert wsl_gym.evaluate(tmp_path, STALE, 50, 0, 1, workers=1).throughput.mean > 0
