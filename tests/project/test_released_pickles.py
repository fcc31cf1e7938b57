"""What a release pickled opens, and does what it did. `stored/releases/record.py` adds one."""

import copy
import dataclasses
import json
import pickle
import sys
import zipfile
from pathlib import Path

import pytest

import wsl_gym

STORED = Path(__file__).parent / "stored/releases"
RECORDS = {p.parent.name: json.loads(p.read_text()) for p in STORED.glob("*/behaviour.json")}
CASES = [(release, name) for release in sorted(RECORDS) for name in RECORDS[release]["pickles"]]


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(STORED)

    def loaded(release, name):
        python = RECORDS[release]["python"]
        if name.startswith("bytecode") and python != sys.implementation.cache_tag:
            pytest.skip(f"it holds the bytecode of {python}")
        with zipfile.ZipFile(STORED / release / "pickles.zip") as archive:
            return pickle.loads(archive.read(name))

    return loaded


def flat(nested):
    return [leaf for part in nested for leaf in flat(part)] if type(nested) is list else [nested]


@pytest.mark.parametrize(("release", "name"), CASES)
def test_a_pickle_does_what_it_did(load, release, name):
    from behaviour import behaviour

    did = [
        pytest.approx(leaf, nan_ok=True) if isinstance(leaf, float) else leaf
        for leaf in flat(RECORDS[release]["pickles"][name])
    ]
    thing = load(release, name)
    if not name.startswith("bytecode"):  # a copy would compile again
        assert flat(behaviour(pickle.loads(pickle.dumps(copy.deepcopy(thing))))) == did
    assert flat(behaviour(thing)) == did


@pytest.mark.parametrize("release", RECORDS)
def test_pickled_studies_have_every_field_and_can_be_reported(load, release, tmp_path):
    names = ("result", "ratio", "comparison", "sweep", "alpha-tuning")
    result, ratio, comparison, sweep, tuning = (load(release, name) for name in names)
    for study in (result, result.cost, result.protocol, ratio, sweep, tuning):
        assert dataclasses.replace(study) == study
    assert tuning.parameters == {"alpha": tuning.alpha}
    wsl_gym.save_results(tmp_path / "results.json", comparison)
    assert wsl_gym.load_results(tmp_path / "results.json") == comparison
    assert "wslo" in wsl_gym.to_markdown(comparison)
    assert len(wsl_gym.to_dataframe(sweep)) >= 4


@pytest.mark.parametrize("release", RECORDS)
def test_pickled_scenarios_equal_those_of_their_names(load, release):
    for scenario in load(release, "scenarios")[1:]:
        assert {scenario, scenario.replace()} == {wsl_gym.make_scenario(scenario.name)}


@pytest.mark.parametrize("release", RECORDS)
def test_a_pickled_rule_takes_other_parameters(load, release):
    varied = wsl_gym.make_agent(load(release, "options")[0], alpha=90)
    old, new = wsl_gym.compare([varied, "wslo:alpha=90:age_cap=3"], slots=300, warmup=0, seeds=2)
    assert (old.cost, varied.name) == (new.cost, "wslo:alpha=90:age_cap=3")
