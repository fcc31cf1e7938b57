"""Runs, statistics, sweeps and plots."""

from wsl_gym.evaluation.agent_spec import make_agent
from wsl_gym.evaluation.comparison import compare
from wsl_gym.evaluation.evaluate import evaluate
from wsl_gym.evaluation.result import Result
from wsl_gym.evaluation.result_files import load_results, save_results, write_results_csv
from wsl_gym.evaluation.statistics import Estimate
from wsl_gym.evaluation.suite import SUITE, run_suite
from wsl_gym.evaluation.sweeps import Sweep, sweep
from wsl_gym.evaluation.tuning import Tuning, tune_alpha

__all__ = [
    "SUITE",
    "Estimate",
    "Result",
    "Sweep",
    "Tuning",
    "compare",
    "evaluate",
    "load_results",
    "make_agent",
    "run_suite",
    "save_results",
    "sweep",
    "tune_alpha",
    "write_results_csv",
]
