"""Many runs: comparisons, tuning and sweeps."""

from wsl_gym.studies.comparison import Comparison, compare
from wsl_gym.studies.sweeps import Sweep, sweep
from wsl_gym.studies.tuning import Tuning, tune, tune_alpha

__all__ = ["Comparison", "Sweep", "Tuning", "compare", "sweep", "tune", "tune_alpha"]
