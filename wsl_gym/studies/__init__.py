"""Many runs: comparisons, tuning, sweeps and the leaderboard's suite."""

from wsl_gym.studies.comparison import Comparison, compare
from wsl_gym.studies.suite import SUITE, run_suite
from wsl_gym.studies.sweeps import Sweep, sweep
from wsl_gym.studies.tuning import Tuning, tune, tune_alpha

__all__ = [
    "SUITE",
    "Comparison",
    "Sweep",
    "Tuning",
    "compare",
    "run_suite",
    "sweep",
    "tune",
    "tune_alpha",
]
