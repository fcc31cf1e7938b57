import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import wsl_gym
from wsl_gym import Scenario, evaluate, make_agent
from wsl_gym.evaluation.checks.trends import diverging, drifts, still_growing
from wsl_gym.evaluation.evaluate import make_protocol, play, summarise
from wsl_gym.evaluation.runs.run import Played

TIMES = np.arange(16.0)


@pytest.mark.parametrize("seeds", [1, 3])
@pytest.mark.parametrize("slots", [1, 20_000])
def test_a_starved_stream_is_caught_after_a_long_warm_up(seeds, slots):
    assert evaluate("srpt", slots=slots, warmup=100_000, seeds=seeds).status == "growing"


@pytest.mark.parametrize("seeds", [1, 2])
def test_every_split_of_a_run_gives_one_verdict(seeds):
    seen = set()
    for load in np.linspace(0.9, 1.1, 12):  # where verdicts are close calls
        cell = Scenario.paper(load=load, max_flows=None)
        splits = (0, 1, 1500, 3751, 6000)
        (verdict,) = {evaluate("ws", cell, 6001 - w, w, seeds).status for w in splits}
        seen.add(verdict)
    assert seen == {"stable", "growing"}


@pytest.mark.parametrize(
    ("backlog", "growing"),
    [
        ([TIMES], True),
        ([TIMES, 9 * TIMES], True),  # too unlike for Student's test, but each is a straight line
        ([30 + TIMES], True),
        ([1000 + TIMES], False),
        ([TIMES / 100], False),  # less than one flow
        ([TIMES.clip(max=8)], False),  # filled, then level
        ([np.where(TIMES == 15, 90, 10)], False),  # one late burst
        ([TIMES, np.full(16, 5), 16 - TIMES / 9], False),
    ],
)
def test_shapes_of_a_backlog(backlog, growing):
    assert still_growing(np.array(backlog, float), least_rise=1) == growing


@pytest.mark.parametrize("starved", [1, 4, 7, 8])
def test_the_seeds_whose_streams_are_starved_are_counted(starved, tmp_path):
    cell, agents = Scenario.paper(), ["srpt"] * starved + ["wslo"] * (8 - starved)
    runs = [play(make_agent(a), cell, make_protocol(4000, 0, [i])) for i, a in enumerate(agents)]
    result = summarise(make_agent("wslo"), cell, make_protocol(4000, 0, 8), Played.joined(runs))
    assert (result.status, result.diverged) == ("growing", starved)
    for text in (repr(result), *result.warnings):
        assert f"growing in {starved} of 8 seeds" in text
    wsl_gym.save_results(tmp_path / "r.json", [result])
    assert wsl_gym.load_results(tmp_path / "r.json")[0].diverged == starved


def test_a_carrier_that_collapses_in_one_seed():
    cell = wsl_gym.make_scenario("ftp-driving", arrival_rate=0.00095)
    result = evaluate("pf", cell, seeds=[2, 6])
    assert (result.unfinished.values, result.status, result.diverged) == ((72, 3), "growing", 1)


def test_the_seeds_that_are_stopped_are_counted():
    cell, settings = Scenario.paper(load=0.8, max_flows=None), {"slots": 3000, "flow_limit": 20}
    alone = [evaluate("ws", cell, warmup=0, seeds=[seed], **settings) for seed in range(8)]
    result = evaluate("ws", cell, warmup=0, **settings)
    assert 0 < result.diverged == sum(each.unstable for each in alone) < 8
    assert f"unstable in {result.diverged} of 8 seeds" in repr(result)
    assert f"diverged in {result.diverged} of 8 seeds" in result.warnings[0]


@pytest.mark.parametrize("others", [1, 7, 500])
@pytest.mark.parametrize(
    ("course", "diverges"),
    [
        (3 + 2 * TIMES, True),
        (np.where(TIMES < 3, 3, 80), True),  # jumped early, and stayed
        (np.where(TIMES < 14, 3, 80), True),
        (np.where(TIMES < 15, 3, 80), False),  # a burst at the end
        (np.where(abs(TIMES - 8) < 4, 80, 3), False),  # recovered
        (np.full(16, 80), False),  # on a poorer link from the start
    ],
)
def test_one_seed_among_calm_ones(course, diverges, others):
    calm = np.random.default_rng(0).gamma(9, 1 / 3, (others, 16))
    assert diverging(np.vstack([course, calm]), 1).tolist() == [diverges] + [False] * others


def test_one_calm_seed_shows_that_the_rest_have_jumped():
    backlog = np.array([np.full(16, 3.0), *[np.where(TIMES < 3, 3, 80)] * 7])
    assert diverging(backlog, 1).sum() == 7


@pytest.mark.parametrize("load", [0.02, 0.8])
def test_hundreds_of_seeds_raise_no_false_alarm(load):
    assert evaluate("wslo", Scenario.paper(load=load, max_flows=None), 1000, 0, 200).diverged == 0


def test_a_drift_may_go_either_way():
    assert drifts(np.array([30 + TIMES])) and drifts(np.array([30 - TIMES]))
    assert not drifts(np.array([300 - TIMES]))


def test_the_script_that_measures_its_errors_runs(tmp_path):
    command = [sys.executable, Path(__file__).parents[2] / "baselines/verdict.py", "--quick"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).count("| 500 | 2 | 3 |") == 2
