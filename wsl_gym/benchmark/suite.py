"""A fixed suite of named scenarios and seeds, which is no part of the benchmark's score."""

from typing import Any

from wsl_gym.evaluation.result import Result
from wsl_gym.studies.auto_tuning import Wanted
from wsl_gym.studies.comparison import compare

SUITE = (
    "default", "light", "heavy", "tight-cap", "sim3-mixed", "sim3-short", "sim2-d16", "small",
    "markov", "heavy-tails", "rayleigh", "drive-test", "deadlines", "priorities", "bursts",
)  # fmt: skip
"""The names of the suite's scenarios."""
SUITE_PROTOCOL: dict[str, Any] = {"slots": 200_000, "warmup": 10_000, "seeds": 8}


def run_suite(agent: Any, *, tune: Wanted = True, **settings: Any) -> dict[str, Result]:
    """Evaluate one agent on each scenario of `SUITE`. To report a result, prefer `score`.

    Args:
        agent: Anything that `make_agent` takes.
        tune: As in `compare`, and done for each scenario. A result's `agent` shows what it chose.
        **settings: The other arguments of `compare`. Scores are comparable only with the suite's
            own 8 seeds of 200,000 slots.

    Returns:
        The results by scenario. Pair each with that of `run_suite("wslo")` by its `ratio`.
    """
    settings = {**SUITE_PROTOCOL, **settings}
    return {name: compare([agent], name, tune=tune, **settings)[0] for name in SUITE}
