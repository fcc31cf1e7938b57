"""The leaderboard's fixed scenarios and seeds."""

from typing import Any

from wsl_gym.evaluation.result import Result
from wsl_gym.studies.auto_tuning import Wanted
from wsl_gym.studies.comparison import compare

SUITE = (
    "default", "light", "heavy", "tight-cap", "sim3-mixed", "sim3-short", "sim2-d16", "small",
    "markov", "heavy-tails", "rayleigh", "drive-test", "deadlines", "priorities", "bursts",
)  # fmt: skip
SUITE_PROTOCOL: dict[str, Any] = {"slots": 200_000, "warmup": 10_000, "seeds": 8}


def run_suite(agent: Any, *, tune: Wanted = True, **settings: Any) -> dict[str, Result]:
    """One agent on each scenario of the suite. Pair it with `run_suite("wslo")` by `ratio`.

    `tune` is `compare`'s, and is done for each scenario. A result's `agent` shows what it chose.
    `settings` go to `evaluate`; scores are comparable only with the suite's own slots and seeds.
    """
    settings = {**SUITE_PROTOCOL, **settings}
    return {name: compare([agent], name, tune=tune, **settings)[0] for name in SUITE}
