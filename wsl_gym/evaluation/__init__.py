"""One agent on one scenario: runs, statistics and saved results."""

from wsl_gym.evaluation.checks.cautions import ResultWarning
from wsl_gym.evaluation.evaluate import evaluate
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import Result
from wsl_gym.evaluation.result_files import load_results, save_results

__all__ = ["Estimate", "Result", "ResultWarning", "evaluate", "load_results", "save_results"]
