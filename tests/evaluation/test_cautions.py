import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import wsl_gym
from wsl_gym import DiscreteLink, FixedSize, FlowClass, MarkovLink, Scenario, Stream, TraceLink
from wsl_gym.evaluation.checks.cautions import memory_slots, setting_warnings, warn_about

STEADY = DiscreteLink(rates=[10])
COMMON = FlowClass(name="common", arrival_rate=0.2, link="G")


def flipping(chance):
    return MarkovLink(rates=[20, 40], transitions=[[1 - chance, chance], [chance, 1 - chance]])


def beside_common(**settings):
    return Scenario(classes=[COMMON, FlowClass(name="other", **{"link": "G", **settings})])


def warned(scenario, agent="wslo", slots=20_000, warmup=2000, seeds=4):
    return wsl_gym.evaluate(agent, scenario, slots, warmup, seeds, flow_limit=300).warnings


@pytest.mark.parametrize("agent", ["maxweight", "delay", "wslu", "wslo", "ws", "pretrained"])
def test_the_defaults_give_no_warning(agent):
    assert wsl_gym.evaluate(agent).warnings == ()


@pytest.mark.parametrize("scenario", wsl_gym.SUITE)
def test_the_suite_gives_the_baseline_no_warning(scenario):
    assert warned(scenario, slots=100_000, warmup=10_000) == ()


@pytest.mark.parametrize(
    "scenario",
    [Scenario.paper(0), Scenario.paper(load=1), beside_common(arrival_rate=0)],
    ids=["streams alone", "full load with a cap", "a class switched off"],
)
def test_unusual_but_sound_runs_give_none(scenario):
    assert warned(scenario) == ()


@pytest.mark.parametrize(("warmup", "covered"), [(10_000, "0"), (9000, "1,000"), (0, "10,000")])
def test_m_flows_that_end_before_the_run_does(warmup, covered):
    (sentence,) = warned("sim1-scheme2", "ws", warmup=warmup)
    assert f"in {covered} of the 20,000" in sentence and "warmup=0 and slots=10000" in sentence


@pytest.mark.parametrize("scenario", ["sim1-scheme1", "sim1-scheme1-whole", "sim1-scheme2"])
def test_following_the_advice_on_m_flows_ends_the_warning(scenario):
    assert warned(scenario, "ws", slots=10_000, warmup=0, seeds=8) == ()


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (Scenario.paper(load=1.2), "The load is 1.2,"),
        (Scenario.paper(0, long_links="P" * 30), "L-flows alone"),
        (Scenario.paper(2, max_flows=None), "flow limit"),
        (Scenario(streams=[Stream(link="G", packet_rate=1e-4)]), "fewer than 10 packets"),
        (beside_common(arrival_rate=1e-7), "no flow of class 'other',"),
        (beside_common(arrival_rate=5e-4), "Fewer than 100 flows of class 'other' f"),
        (beside_common(arrival_rate=0.1, link=flipping(1 / 4096)), "at least 40,960 slots"),
        (
            Scenario(streams=[Stream(link=TraceLink(samples=[5, 9], hold_slots=5000))]),
            "5,000 slots",
        ),
    ],
)
def test_what_a_run_misses_is_named(scenario, words):
    assert sum(words in sentence for sentence in warned(scenario)) == 1


@pytest.mark.parametrize(
    ("scenario", "short", "words", "enough"),
    [
        (Scenario.paper(0.01, long_links=""), (8000, 0, 4), "Under 400 flows", (20_000, 0, 4)),
        ("heavy-tails", (2000, 2000, 32), "too slowly", (50_000, 2000, 4)),
        (Scenario.paper(load=0.9, max_flows=None), (9000, 2000, 4), "32,400", (20_000, 2000, 4)),
        (Scenario.paper(0.1, long_links=""), (150, 100, 400), "is biased", (10_000, 100, 4)),
    ],
)
def test_intervals_that_would_miss_the_truth(scenario, short, words, enough):
    (sentence,) = warned(scenario, "wslo", *short)
    assert words in sentence and warned(scenario, "wslo", *enough) == ()


def test_the_script_that_measures_coverage_runs(tmp_path):
    command = [sys.executable, Path(__file__).parents[2] / "baselines/intervals.py", "--quick"]
    assert "\n| All | " in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_a_growing_backlog():
    (sentence,) = warned("default", "srpt")
    assert "still growing" in sentence


@pytest.mark.parametrize("size", [30_000, 10**9], ids=["finished late", "never finished"])
def test_flows_that_last_much_of_the_run(size):
    elephants = beside_common(arrival_rate=2e-4, link=STEADY, size=FixedSize(size=size))
    sentences = warned(elephants.replace(max_flows=3), "srpt", warmup=50_000)
    assert any("stay for much of the run" in sentence for sentence in sentences)


def test_a_cell_that_fills_during_the_counted_slots():
    filling = Scenario.paper(load=1.1, long_links="", max_flows=250)
    _, drift = warned(filling, slots=12_000, warmup=0)
    assert "drifted" in drift
    assert len(warned(filling, slots=6000, warmup=6000)) == 1


@pytest.mark.parametrize(
    ("link", "slots"),
    [
        (STEADY, 0),
        (flipping(0.005), 100),
        (flipping(1), 0.5),
        (MarkovLink(rates=[7, 7], transitions=flipping(1e-6).transitions), 0),
        (TraceLink(samples=[1, 9], hold_slots=300, mode="distribution"), 0),
        # A square wave's autocorrelation is a triangle, whose area is a quarter of a step.
        (TraceLink(samples=[1] * 400 + [9] * 400, hold_slots=3), 300),
        (TraceLink(samples=np.repeat([1, 9], 100_000)), 25_000),
    ],
)
def test_a_links_memory(link, slots):
    assert memory_slots(link) == pytest.approx(slots, rel=0.01)


def test_each_sentence_is_a_python_warning_at_the_callers_line():
    result = replace(wsl_gym.evaluate("wslo", slots=9), agent="a\x1b", warnings=("One.", "Two."))
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_about(result)
        warn_about(replace(result, warnings=()))
    assert [str(warning.message) for warning in caught] == ["a\\x1b: One.", "a\\x1b: Two."]
    assert {(w.category, w.filename) for w in caught} == {(wsl_gym.ResultWarning, __file__)}


def on_grid(gains):
    link = wsl_gym.FadingLink(mean_snr_db=10, bandwidth_hz=1e5, slot_seconds=1e-3, gains=gains)
    carrier = wsl_gym.Carrier(blocks=gains.shape[1])
    return Scenario(classes=[FlowClass(arrival_rate=0.01, link=link)], carrier=carrier)


@pytest.mark.parametrize("first", [0.0, 0.1, 1.0])
def test_a_short_grid_is_judged_by_all_its_columns(first):
    gains = np.random.default_rng(0).exponential(size=(40, 12)).repeat(25, axis=0)
    gains[:, 0] = first
    (sentence,) = setting_warnings(on_grid(gains / gains.mean()), 0, 10_000)
    assert "A grid of gains has 1,000 slots, too few" in sentence


def test_a_grid_that_never_changes_is_long_enough():
    assert not list(setting_warnings(on_grid(np.tile([0.7, 1.3], (1000, 1))), 0, 10_000))
