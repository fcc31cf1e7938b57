import csv
import json
import math
import pickle
from dataclasses import replace

import pytest

import wsl_gym
from wsl_gym import InputError


@pytest.mark.parametrize(
    "scenario",
    [
        "default",
        "drive-test",
        wsl_gym.Scenario.paper(0),
        wsl_gym.Scenario.paper(long_links="P" * 30),
    ],
    ids=["default", "trace", "no flows", "infinite load"],
)
def test_results_read_back_whole(scenario, tmp_path):
    results = wsl_gym.compare("ws,wslo", scenario, slots=500, seeds=[3, 9])
    wsl_gym.save_results(tmp_path / "r.json", results)
    assert wsl_gym.load_results(tmp_path / "r.json") == results
    saved = json.loads((tmp_path / "r.json").read_text())
    assert (saved["format_version"], saved["seeds"]) == (2, [3, 9])
    assert saved["package_version"] == wsl_gym.__version__


def test_damaged_results_are_refused(tmp_path):
    path = tmp_path / "r.json"
    wsl_gym.save_results(path, wsl_gym.compare("wslo", slots=100))
    text = path.read_text()
    for damaged in (text[:500], text.replace('"flows"', '"other"'), ""):
        path.write_text(damaged)
        with pytest.raises(InputError, match=r"r\.json"):
            wsl_gym.load_results(path)


@pytest.mark.parametrize("name", ["=1+1", "@x", "-1+2", " =1"])
def test_a_name_is_never_a_formula(name, tmp_path):
    results = wsl_gym.compare("wslo,ws", wsl_gym.Scenario.paper(name=name), slots=5000)
    wsl_gym.write_results_csv(tmp_path / "r.csv", results)
    _, row = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert row["scenario"] == f"'{name}" and float(row["cost_difference"]) < 0


def test_warnings_and_invalid_actions_are_saved(tmp_path):
    results = wsl_gym.compare([lambda observation: 22], slots=9, warmup=0)
    results = [replace(results[0], warnings=("=One.", "Two."))]
    wsl_gym.save_results(tmp_path / "r.json", results)
    wsl_gym.write_results_csv(tmp_path / "r.csv", results)
    assert wsl_gym.load_results(tmp_path / "r.json") == results
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert (row["warnings"], row["invalid_actions"]) == ("'=One. Two.", "1")


@pytest.mark.parametrize(
    "damage", [{"warnings": "text"}, {"warnings": [1]}, {"invalid_actions": 0}]
)
def test_damage_to_the_fields_of_format_2_is_refused(damage, tmp_path):
    path = tmp_path / "r.json"
    wsl_gym.save_results(path, wsl_gym.compare("wslo", slots=100))
    saved = json.loads(path.read_text())
    path.write_text(json.dumps(saved | {"results": [saved["results"][0] | damage]}))
    with pytest.raises(InputError, match="damaged"):
        wsl_gym.load_results(path)


def test_a_result_made_or_pickled_with_the_fields_of_release_0_1_works():
    result = wsl_gym.evaluate("wslo", slots=100, seeds=2)
    released = {k: v for k, v in vars(result).items() if k not in ("invalid_actions", "warnings")}
    pickled = object.__new__(wsl_gym.Result)
    vars(pickled).update(released)
    for old in (wsl_gym.Result(*released.values()), pickle.loads(pickle.dumps(pickled))):
        assert old.invalid_actions == wsl_gym.Estimate.of([math.nan] * 2)
        assert (old.warnings, repr(old)) == ((), repr(result))
