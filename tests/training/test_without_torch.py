"""Training in a plain install. `.ci/first-use` tries a real one."""

import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError
from wsl_gym.errors import MissingExtraError
from wsl_gym.training import Recipe, train

STORED = Path(__file__).parents[1] / "project/stored"
TINY = Recipe.load().replace(
    steps=1800,
    rounds=3,
    keep="last",
    scenarios=[wsl_gym.make_scenario("small")],
    baseline="maxweight",
    validation_slots=300,
    validation_seeds=2,
    envs_per_scenario=4,
    evolution={"trials": 2, "pairs": 1, "longest_run": 50},
)


@contextmanager
def plain_install():
    with pytest.MonkeyPatch.context() as patch:
        for name in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"):
            patch.setitem(sys.modules, name, None)
        for name in [name for name in sys.modules if name.startswith("wsl_gym.sb3")]:
            patch.delitem(sys.modules, name)
        yield


def begin(recipe, out):
    def interrupt(finished):
        if finished.steps:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(recipe, out, on_round=interrupt)


def files(out):
    return {path.name for path in out.iterdir()} - {".lock"}


def exported(model, tmp_path):
    from wsl_gym.sb3 import export_policy

    export_policy(model, tmp_path / "exported.json")
    return (tmp_path / "exported.json").read_bytes()


def test_a_run_is_the_same_in_either_install_and_can_move_between_them(tmp_path):
    full, plain, gains, loses = (tmp_path / name for name in ("full", "plain", "gains", "loses"))
    train(TINY, full)
    begin(TINY, loses)
    with plain_install():
        train(TINY, plain)
        begin(TINY, gains)
        with pytest.warns(UserWarning, match=r"model\.zip is out of date"):
            train(out=loses, resume=True)
        train(out=full, resume=True)  # its zip is up to date
    train(out=gains, resume=True)

    assert files(plain) == {"policy.json", "curve.csv", "checkpoint.zip"}
    assert files(full) == files(gains) == {*files(plain), "model.zip", "tensorboard"}
    assert "model.zip" not in files(loses)
    train(out=loses, resume=True)
    policies = {(out / "policy.json").read_bytes() for out in (full, plain, gains, loses)}
    assert policies == {exported(out / "model.zip", tmp_path) for out in (full, gains, loses)}
    assert len(policies) == 1


@pytest.mark.parametrize(("seed", "hidden", "drawn"), [(0, 32, 365781789), (7, 8, 1874250423)])
def test_it_starts_from_the_weights_that_torch_drew(seed, hidden, drawn, tmp_path):
    with plain_install(), pytest.raises(ZeroDivisionError):
        train(TINY.replace(seed=seed, hidden=hidden), tmp_path, on_round=lambda finished: 1 / 0)
    start = wsl_gym.PolicyWeights.load(tmp_path / "policy.json")
    np.testing.assert_equal(start.stacked(), wsl_gym.AdaptiveWeights.untrained(drawn).stacked())


@pytest.mark.parametrize(
    "setting",
    [{"algorithm": "ppo"}, {"network": "flow"}, {"clone_from": "pf"}, {"options": {"gamma": 1}}],
)
def test_a_recipe_that_needs_torch_is_refused_before_anything_is_written(setting, tmp_path):
    (key,) = setting
    with plain_install(), pytest.raises(MissingExtraError, match=rf"has {key}.*\[train\]"):
        train(TINY.replace(**setting), tmp_path / "run")
    assert not files(tmp_path)


def test_weights_of_the_other_network_are_refused_before_anything_is_written(tmp_path):
    with plain_install(), pytest.raises(InputError, match='network = "flow"'):
        train(TINY.replace(start_from="pretrained-v1"), tmp_path / "run")
    assert not files(tmp_path)


@pytest.mark.parametrize(("version", "cause"), [("v1", "maskable_ppo"), ("v2", "format 2")])
def test_an_older_checkpoint_says_why_it_needs_torch(version, cause, tmp_path):
    shutil.copy(STORED / version / "checkpoint.zip", tmp_path)
    with plain_install(), pytest.raises(MissingExtraError, match=rf"{cause}.*\[train\]"):
        train(out=tmp_path, resume=True)


def test_the_commands_name_and_export_files_that_exist(cli):
    shutil.copytree(STORED / "v3", "run")
    with plain_install():
        assert cli("train", "--resume", "--out", "run").endswith("wslo,run/policy.json\n")
        cli("export", "run", "mine.json")
        cli("export", "pretrained", "shipped.json")
        assert ".json file" in cli("export", "mine.json", "mine.onnx", fails=True)
    assert Path("mine.json").read_bytes() == Path("run/policy.json").read_bytes()
    assert isinstance(wsl_gym.PolicyWeights.load("shipped.json"), wsl_gym.AdaptiveWeights)
