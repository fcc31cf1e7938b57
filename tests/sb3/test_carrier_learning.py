import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv

import wsl_gym
from wsl_gym import Scenario, SlotWeights
from wsl_gym.sb3 import CellVecEnv, Recipe, train
from wsl_gym.sb3.learner import _WideWarmStarted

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


def test_a_warm_start_is_counted_in_slots():
    env = _WideWarmStarted(1, STALE, seed=0, max_episode_steps=None)
    env.baselines, env.warm_start = [wsl_gym.make_agent("pf")], 10
    env.reset()
    assert env._lanes.blocks[0].cells.state.cells["slot"].tolist() == [10]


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
