"""Files as earlier releases wrote them. Add a folder for a new format version; change none."""

import json
import math
import shutil
from pathlib import Path

import pytest

import wsl_gym
from wsl_gym.training import Recipe, train

V1 = Path(__file__).parent / "stored/v1"
V2, V3 = V1.with_name("v2"), V1.with_name("v3")


def test_a_scenario_and_its_results_open_and_can_be_reproduced():
    scenario = wsl_gym.Scenario.from_file(V1 / "scenario.toml")
    assert scenario.classes[0].link.rates.tolist() == list(range(30)) * 10
    (result,) = wsl_gym.load_results(V1 / "results.json")
    assert result.scenario == scenario
    assert result.cost.values == pytest.approx((0.43733333, 0.259))
    assert wsl_gym.evaluate("wslo", scenario, 200, 0, 2).delay == result.delay


def test_weights_choose_as_they_did():
    assert wsl_gym.evaluate(V1 / "policy.json", "small", 2000, 0, 1).cost.mean == 3.5025


@pytest.mark.parametrize("stored", [V1, V2], ids=["v1", "v2"])
def test_a_sweep_resumes(stored, tmp_path):
    out, reported = shutil.copytree(stored / "sweep", tmp_path / "sweep"), []
    settings = {"slots": 200, "warmup": 0, "seeds": 2, "progress": reported.append}
    wsl_gym.sweep("wslo", "load", [0.5, 0.6], "small", out=out, **settings)
    assert reported == [1, 1]


def test_a_checkpoint_resumes_under_its_recipe(tmp_path):
    shutil.copy(V1 / "checkpoint.zip", tmp_path)
    curve = train(Recipe.load(V1 / "recipe.toml"), tmp_path, resume=True)
    assert [finished.steps for finished in curve] == [0, 128, 256]


@pytest.mark.parametrize("stored", [V2, V3], ids=["v2", "v3"])
def test_a_checkpoint_of_evolution_resumes_as_an_unbroken_run_went_on(stored, tmp_path):
    shutil.copy(stored / "checkpoint.zip", tmp_path)
    curve = train(out=tmp_path, resume=True)
    assert [finished.steps for finished in curve] == [0, 762, 1498, 1918]
    assert curve[-1].ratio == pytest.approx(0.97835, abs=1e-5)


def test_results_of_format_1_gain_the_warnings_that_their_settings_give(tmp_path):
    (result,) = wsl_gym.load_results(V1 / "results.json")
    assert result.invalid_actions == wsl_gym.Estimate.of([math.nan] * 2)
    assert [sentence[:30] for sentence in result.warnings] == ["An M-flow ends after 50 slots,"]
    wsl_gym.save_results(tmp_path / "r.json", [result])
    assert wsl_gym.load_results(tmp_path / "r.json") == [result]
    warmed_up = (V1 / "results.json").read_text().replace('"warmup": 0', '"warmup": 900')
    (tmp_path / "r.json").write_text(warmed_up)
    assert "Run it again" in wsl_gym.load_results(tmp_path / "r.json")[0].warnings[-1]


def test_results_of_format_2_open():
    wslo, third_row = wsl_gym.load_results(V2 / "results.json")
    assert wslo.cost == wsl_gym.evaluate("wslo", wslo.scenario, 200, 0, 2).cost
    assert third_row.invalid_actions.values == (0.12, 0.08)
    assert wslo.warnings[0].startswith("The load is 1.2,")
    again = wsl_gym.evaluate("wslo", wslo.scenario, 200, 0, 2)
    assert (wslo.slowdown, wslo.fairness_by_class) == (again.slowdown, again.fairness_by_class)


@pytest.mark.parametrize("stored", [V1, V2, V3], ids=["v1", "v2", "v3"])
def test_results_keep_their_saved_figures_when_saved_again(stored, tmp_path):
    results = wsl_gym.load_results(stored / "results.json")
    entries = json.loads((stored / "results.json").read_text())["results"]
    for result, entry in zip(results, entries, strict=True):
        p99, saved = result.delay_p99, entry["delay_p99"]
        assert (p99.mean, p99.ci95) == pytest.approx((saved["mean"], saved["ci95"]))
        assert result.diverged == entry.get("diverged")
    wsl_gym.save_results(tmp_path / "r.json", results)
    assert wsl_gym.load_results(tmp_path / "r.json") == results


def test_a_table_says_when_it_mixes_two_kinds_of_quantile():
    old = wsl_gym.load_results(V2 / "results.json")
    new = wsl_gym.evaluate("wslo", old[0].scenario, 200, 0, 2)
    said = ["before release 0.3" in wsl_gym.to_markdown(each) for each in (old, [*old, new])]
    assert said == [False, True]


def test_results_of_format_3_open():
    ours, srpt = wsl_gym.load_results(V3 / "results.json")
    assert (ours.agent, ours.variant, srpt.untuned) == ("Ours", "wslo:alpha=128", True)
    assert (ours.diverged, srpt.diverged) == (0, 3)
    again = [wsl_gym.evaluate(agent, None, 2000, 0, 3) for agent in (ours.variant, "srpt")]
    assert ours.ratio(srpt, "delay_p99") == again[0].ratio(again[1], "delay_p99")


def test_a_scenario_of_format_3_and_its_results_open_and_can_be_reproduced():
    scenario = wsl_gym.Scenario.from_file(V3 / "scenario.toml")
    full, video, _ = scenario.streams
    assert (scenario.visible_bits, scenario.classes[0].size.std) == (20, 10)
    assert (full.saturated, video.weight, video.frames.deadline) == (True, 2, 8)
    (stored,) = wsl_gym.load_results(V3 / "users.json")
    again = wsl_gym.evaluate("pf", scenario, 2000, 0, 2)
    assert (stored.scenario, stored.by_stream) == (scenario, again.by_stream)
    assert stored.late_frame_share == again.late_frame_share


@pytest.mark.parametrize("stored", [V1, V3], ids=["v1", "v3"])
def test_results_from_before_each_stream_was_measured_have_nan_for_it(stored):
    result = wsl_gym.load_results(stored / "results.json")[0]
    assert len(result.streams) == len(result.seeds) * len(result.scenario.streams) > 0
    assert result.streams[["throughput", "delay", "late_share"]].isna().all(axis=None)


def test_a_scenario_of_format_2_opens():
    scenario = wsl_gym.Scenario.from_file(V2 / "scenario.toml")
    urgent, files = scenario.classes
    assert (urgent.weight, urgent.deadline, scenario.late_weight) == (3, 40, 4)
    assert (files.link.profile, files.link.cqi_table, files.link.backoff_db) == ("TDL-C", 2, 1.5)
    assert (files.link.mean_snr_db.std, scenario.slot_length) == (7, 0.0005)
    assert scenario.load_pattern == wsl_gym.LoadPattern(factors=[1, 3], slots=[90, 10], random=True)
    assert scenario.carrier == wsl_gym.Carrier(
        blocks=12, report_delay=4, report_period=10, retry_delay=8
    )


@pytest.mark.parametrize("name", ["flow-policy.zip", "flow-dqn.zip"])
def test_zips_of_our_policies_choose_as_they_did(name):
    assert wsl_gym.evaluate(V1 / name, "small", 2000, 0, 1).cost.mean == 2.6295


def test_a_score_card_of_format_1_opens():
    card = wsl_gym.Card.load(Path(__file__).parent / "stored/v3/card.json")
    assert f"{card.mean}" == "0.924 (0.919 to 0.929) [part: 1 of 8 tasks]"
