"""Files as earlier releases wrote them. Add a folder for a new format version; change none."""

import shutil
from pathlib import Path

import pytest

import wsl_gym
from wsl_gym.sb3 import Recipe, train

V1 = Path(__file__).parent / "stored/v1"


def test_a_scenario_and_its_results_open_and_can_be_reproduced():
    scenario = wsl_gym.Scenario.from_file(V1 / "scenario.toml")
    assert scenario.classes[0].link.rates.tolist() == list(range(30)) * 10
    (result,) = wsl_gym.load_results(V1 / "results.json")
    assert result.scenario == scenario
    assert result.cost.values == pytest.approx((0.43733333, 0.259))
    assert wsl_gym.evaluate("wslo", scenario, 200, 0, 2).delay == result.delay


def test_weights_choose_as_they_did():
    assert wsl_gym.evaluate(V1 / "policy.json", "small", 2000, 0, 1).cost.mean == 3.5025


def test_a_sweep_resumes(tmp_path):
    out, reported = shutil.copytree(V1 / "sweep", tmp_path / "sweep"), []
    settings = {"slots": 200, "warmup": 0, "seeds": 2, "progress": reported.append}
    wsl_gym.sweep("wslo", "load", [0.5, 0.6], "small", out=out, **settings)
    assert reported == [1, 1]


def test_a_checkpoint_resumes_under_its_recipe(tmp_path):
    shutil.copy(V1 / "checkpoint.zip", tmp_path)
    curve = train(Recipe.load(V1 / "recipe.toml"), tmp_path, resume=True)
    assert [finished.steps for finished in curve] == [0, 128, 256]
