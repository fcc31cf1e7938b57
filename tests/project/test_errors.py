import pytest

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
