"""Runs, statistics, sweeps and plots."""

from wsl_gym.evaluation.agent_spec import make_agent
from wsl_gym.evaluation.evaluate import evaluate
from wsl_gym.evaluation.result import Result
from wsl_gym.evaluation.statistics import Estimate
from wsl_gym.evaluation.tuning import tune_alpha

__all__ = ["Estimate", "Result", "evaluate", "make_agent", "tune_alpha"]
