"""The leaderboard's fixed scenarios and seeds."""

from wsl_gym.benchmark.suite import SUITE, run_suite

__all__ = ["SUITE", "run_suite"]
