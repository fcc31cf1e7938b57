"""A scenario or a setting that is assigned to an env takes effect, or raises."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from wsl_gym import InputError, Scenario
from wsl_gym.envs.downlink import DownlinkEnv

ID = "WSLDownlink-v0"
# The default's 23 rows, divided otherwise between streams and short flows.
OTHER = Scenario.paper(2, "R", "P", max_flows=22)


def episode(env, **reset):
    return [env.reset(**reset), *(env.step(slot % 5) for slot in range(30))]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("scenario", OTHER),
        ("scenario", "light"),
        ("load", 0.5),
        ("blocking_weight", 3),
        ("long_links", "RRR"),
    ],
)
@pytest.mark.parametrize(
    "assign",
    [
        lambda env, name, value: setattr(env.unwrapped, name, value),
        lambda env, name, value: env.set_wrapper_attr(name, value),
    ],
)
def test_an_assignment_applies_from_the_next_reset(assign, name, value):
    start = {"scenario": Scenario.paper(5)}
    env, before = gym.make(ID, **start), gym.make(ID, **start)
    after = gym.make(ID, **{**start, name: value})
    for each in (env, before, after):
        each.reset(seed=1)
    assign(env, name, value)
    assert env.unwrapped.scenario == after.unwrapped.scenario != env.unwrapped.truth().scenario
    assert all(data_equivalence(env.step(3), before.step(3), exact=True) for _ in range(30))
    second = episode(env)
    assert data_equivalence(second, episode(after), exact=True)
    assert not data_equivalence(second, episode(before), exact=True)
    assert env.unwrapped.truth().scenario == after.unwrapped.scenario


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("scenario", "small", "from 23 rows to 4"),
        ("scenario", Scenario.paper(max_flows=None), "fixed action space"),
        ("scenario", 3, "must be a Scenario"),
        ("max_flows", 21, "from 23 rows to 24"),
        ("load", -1, "load"),
        ("max_episode_steps", 5, "fixed when an env is made"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_what_cannot_apply_raises_at_once_and_changes_nothing(make, name, value, message):
    env = make(ID)
    with pytest.raises(InputError, match=message):
        setattr(env.unwrapped, name, value)
    if make is gym.make:
        with pytest.raises(InputError, match=message):
            env.set_wrapper_attr(name, value)
    assert env.unwrapped.scenario == Scenario.paper()
    assert data_equivalence(env.reset(seed=0), make(ID).reset(seed=0), exact=True)


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_each_lane_changes_at_its_own_next_reset(mode):
    native = gym.make_vec(ID, 5, max_episode_steps=7, autoreset_mode=mode)
    singles = [lambda: gym.make(ID, max_episode_steps=7)] * 5
    reference = gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    changes = {4: ("scenario", OTHER), 9: ("load", 0.3), 22: ("scenario", "heavy")}

    def both(method, *arguments, **keywords):
        ours, theirs = (
            getattr(envs, method)(*arguments, **copy.deepcopy(keywords))
            for envs in (native, reference)
        )
        np.testing.assert_equal(ours[:-1], theirs[:-1])
        np.testing.assert_equal(*(list(info.get("final_obs", [])) for *_, info in (ours, theirs)))
        return ours

    both("reset", seed=5)
    for slot, actions in enumerate(np.random.default_rng(0).integers(0, 6, (40, 5))):
        ended = both("step", actions)[3]
        if mode is AutoresetMode.DISABLED and ended.any():
            both("reset", options={"reset_mask": ended})
        if slot in (2, 4, 10):  # puts the lanes out of step with one another
            seed = [1, 2, 3, 4, 5] if slot == 10 else None
            both("reset", seed=seed, options={"reset_mask": np.arange(5) % 3 == slot % 3})
        if slot in changes:
            setattr(native, *changes[slot])
            reference.set_attr(*changes[slot])
        if slot == 11:
            native = pickle.loads(pickle.dumps(native))
    assert native.truth().scenario.name == "heavy"


def test_an_oracle_is_refused_while_the_lanes_differ():
    envs = gym.make_vec(ID, 2)
    envs.reset(seed=0)
    envs.load = 0.5
    assert envs.load == pytest.approx(0.5) and envs.truth().scenario == Scenario.paper()
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(InputError, match="one scenario"):
        envs.truth()


def test_the_vector_envs_own_arguments_take_effect_or_raise():
    envs = gym.make_vec(ID, 2, max_episode_steps=1)
    with pytest.raises(InputError, match="num_envs"):
        envs.num_envs = 500
    envs.autoreset_mode = "SameStep"
    envs.reset(seed=0)
    assert "final_obs" in envs.step([0, 0])[-1]
    assert envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP


def test_a_subclass_may_store_its_arguments_first():
    class Mine(DownlinkEnv):
        def __init__(self):
            self.scenario, self.load = "small", 0.25
            super().__init__(self.scenario, load=self.load)

    env = Mine()
    assert (env.scenario.name, env.load) == ("small", 0.25)
    env.load = 0.5
    assert env.load == env.scenario.load == pytest.approx(0.5)
