"""The benchmark: its tasks and their envs, scores and cards."""

from wsl_gym.benchmark.card import Card, published_cards
from wsl_gym.benchmark.intervals import Score
from wsl_gym.benchmark.scoring import score, verify_card
from wsl_gym.benchmark.suite import SUITE, run_suite
from wsl_gym.benchmark.tasks import TASKS, Task

__all__ = [
    "SUITE",
    "TASKS",
    "Card",
    "Score",
    "Task",
    "published_cards",
    "run_suite",
    "score",
    "verify_card",
]
