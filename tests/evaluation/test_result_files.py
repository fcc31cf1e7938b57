import csv
import json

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
