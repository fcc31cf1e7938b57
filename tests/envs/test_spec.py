import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import wsl_gym
from wsl_gym import InputError, Stream, make_scenario

ID = "WSLDownlink-v0"


def through_json(env):
    return EnvSpec.from_json(env.spec.to_json())


@pytest.mark.parametrize("name", ["default", "markov", "rayleigh", "drive-test", "heavy-tails"])
@pytest.mark.parametrize("form", [lambda scenario: scenario, wsl_gym.Scenario.to_dict])
def test_a_wrapped_env_is_made_again_from_its_spec_as_json(form, name):
    scenario = make_scenario(name, max_flows=7)
    env = wsl_gym.CandidateFlows(gym.make(ID, scenario=form(scenario), load=0.5), reward_scale=2)
    again = gym.make(through_json(env))
    assert again.unwrapped.scenario == scenario.replace(load=0.5)
    assert data_equivalence(env.reset(seed=0), again.reset(seed=0), exact=True)
    assert data_equivalence(env.step(1), again.step(1), exact=True)
    assert env.spec.kwargs["scenario"] == form(scenario)


def test_paths_parts_and_numpy_numbers_are_written_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_scenario("markov").to_file("small")
    settings = {"streams": [Stream(link="R")], "max_flows": np.int64(3), "load": np.float32(0.5)}
    env = gym.make(ID, scenario=Path("small"), **settings)
    assert gym.make(through_json(env)).unwrapped.scenario == make_scenario("markov", **settings)


def test_a_vector_env_is_made_again():
    scenario, mode = make_scenario("small"), AutoresetMode.SAME_STEP
    again = gym.make_vec(through_json(gym.make_vec(ID, 3, scenario=scenario, autoreset_mode=mode)))
    assert (again.num_envs, again.scenario, again.autoreset_mode) == (3, scenario, mode)


def test_a_plain_spec_reads_back_equal():
    env = gym.make(ID, scenario=make_scenario("small").to_dict())
    assert through_json(env) == env.spec


def test_a_dict_is_a_scenario_everywhere_and_is_checked():
    data = json.loads(json.dumps(make_scenario("small").to_dict()))
    from_dict, from_name = (wsl_gym.evaluate("wslo", s, 500, 0, 2) for s in (data, "small"))
    assert from_dict.cost == from_name.cost
    for key in ("max_flow", 3):
        with pytest.raises(InputError, match=f"scenario: unknown setting {key!r}"):
            gym.make(ID, scenario={**data, key: 5})
