"""Programs written against release 0.1 keep working."""

import importlib
import pickle

import pytest

import wsl_gym
from wsl_gym import moved


@pytest.mark.parametrize(("old", "new"), moved.MODULES.items())
def test_an_old_path_gives_the_module_that_replaced_it(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)
    assert importlib.import_module(new).__spec__.name == new


def test_names_that_left_evaluation_are_still_found_there():
    from wsl_gym.evaluation.comparison import reference_of

    from wsl_gym.evaluation import SUITE, compare, make_agent, plots, sweep, write_results_csv
    from wsl_gym.evaluation.result_files import result_row

    assert (SUITE, compare, sweep) == (wsl_gym.SUITE, wsl_gym.compare, wsl_gym.sweep)
    assert (make_agent, write_results_csv) == (wsl_gym.make_agent, wsl_gym.write_results_csv)
    assert all(map(callable, (plots.new_figure, reference_of, result_row)))
    assert not hasattr(wsl_gym.evaluation, "never_released")


def test_a_pickle_finds_a_class_that_moved():
    assert pickle.loads(b"cwsl_gym.evaluation.sweeps\nSweep\n.") is wsl_gym.Sweep
