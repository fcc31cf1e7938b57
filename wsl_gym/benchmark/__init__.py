"""The benchmark: its tasks and their envs, scores and cards."""

from wsl_gym.benchmark.suite import SUITE, run_suite
from wsl_gym.benchmark.tasks import TASKS, Task

__all__ = ["SUITE", "TASKS", "Task", "run_suite"]
