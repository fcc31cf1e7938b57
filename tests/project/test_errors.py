import gymnasium as gym
import pytest

import wsl_gym
from wsl_gym import InputError
from wsl_gym.errors import check_names

NAMES = ["wslo", "pretrained", "maxweight", "load", "alpha", "seed", "default", ".png", ".svg"]


@pytest.mark.parametrize(
    ("typo", "meant"),
    [
        ("wsl0", "wslo"),
        ("laod", "load"),
        ("alfa", "alpha"),
        ("defualt", "default"),
        (".pgn", ".png"),
        ("MaxWeight", "maxweight"),
    ],
)
def test_a_typo_gets_the_name_that_was_meant(typo, meant):
    with pytest.raises(InputError, match=f"the nearest is '{meant}'"):
        check_names([typo], NAMES, "name")


@pytest.mark.parametrize("name", ["propfair", "maxrate", "beta", "x", "", 3])
def test_a_name_near_to_none_gets_only_the_list(name):
    with pytest.raises(InputError) as caught:
        check_names([name], NAMES, "name")
    assert str(caught.value) == f"unknown name {name!r} (valid: {', '.join(NAMES)})"


@pytest.mark.parametrize(
    "call",
    [
        lambda **keywords: gym.make("WSLDownlink-v0", **keywords),
        lambda **keywords: gym.make_vec("WSLDownlink-v0", **keywords),
        wsl_gym.make_scenario,
        wsl_gym.Scenario,
        wsl_gym.Scenario.paper,
        wsl_gym.FixedSize,
    ],
)
def test_an_unknown_keyword_is_pythons_type_error_and_an_input_error(call):
    with pytest.raises(TypeError, match="got an unexpected keyword argument 'frameskip'") as caught:
        call(frameskip=1)
    assert isinstance(caught.value, InputError)


def test_an_unknown_key_of_a_nested_table_is_called_a_setting():
    with pytest.raises(InputError, match=r"^streams\[0\]: unknown setting 'lnik'; the nearest"):
        wsl_gym.Scenario(streams=[{"lnik": "G"}])
