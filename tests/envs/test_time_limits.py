"""Every form of WSLCell-v0 ends an episode at the same step."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env

from wsl_gym import Scenario
from wsl_gym.sb3 import CellVecEnv

ID, TWO_BLOCKS = "WSLCell-v0", Scenario.paper(0.1, long_links="", max_flows=1, blocks=2)
FORMS = {
    "make": lambda **given: gym.make(ID, **given),
    "native": lambda **given: gym.make_vec(ID, 1, **given),
    "sync": lambda **given: gym.make_vec(ID, 1, "sync", **given),
    "sb3": lambda **given: CellVecEnv(1, **given),
    "dummy": lambda **given: make_vec_env(ID, env_kwargs={"render_mode": None, **given}),
}
ABSENT = object()


def length(env):
    """In steps. None if the episode outlasts every limit that is tried here."""
    env.reset()
    action = 0 if isinstance(env, gym.Env) else np.zeros(1, int)
    return next((step for step in range(1, 2020) if env.step(action)[-2]), None)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("steps", "slots", "expected"),
    [
        (ABSENT, ABSENT, 2000), (ABSENT, 7, 14), (ABSENT, None, None), (ABSENT, -1, None),
        (2010, ABSENT, 2010), (5, ABSENT, 5), (5, 7, 5), (20, 7, 14), (5, None, 5),
        (2010, 1000, 2000), (-1, ABSENT, None), (-1, 7, 14), (None, 7, 14),
    ],
)  # fmt: skip
def test_the_first_limit_reached_ends_an_episode(form, steps, slots, expected):
    limits = {"max_episode_steps": steps, "max_episode_slots": slots}
    given = {name: limit for name, limit in limits.items() if limit is not ABSENT}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*max_episode")
        assert length(FORMS[form](scenario=TWO_BLOCKS, **given)) == expected


@pytest.mark.parametrize("form", ["native", "sb3"])
def test_none_alone_leaves_a_vector_env_endless(form):
    assert length(FORMS[form](scenario=TWO_BLOCKS, max_episode_steps=None)) is None


@pytest.mark.parametrize(("steps", "expected"), [(2010, 2010), (None, 2000)])
def test_an_env_made_again_from_its_spec_keeps_its_limit(steps, expected):
    spec = gym.make(ID, scenario=TWO_BLOCKS, max_episode_steps=steps).spec
    assert length(gym.make(spec)) == length(gym.make_vec(spec, 1)) == expected
