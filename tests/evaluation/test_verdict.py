import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from wsl_gym import Scenario, evaluate
from wsl_gym.evaluation.trends import drifts, still_growing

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


def test_a_drift_may_go_either_way():
    assert drifts(np.array([30 + TIMES])) and drifts(np.array([30 - TIMES]))
    assert not drifts(np.array([300 - TIMES]))


def test_the_script_that_measures_its_errors_runs(tmp_path):
    command = [sys.executable, Path(__file__).parents[2] / "baselines/verdict.py", "--quick"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).count("| 500 | 2 | 3 |") == 2
