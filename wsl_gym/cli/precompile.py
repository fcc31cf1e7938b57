"""Compiling the built-in agents in a second process, while the first compiles the engine.

Numba compiles on one core. Of a first `wsl-gym compare`, these agents are two fifths of the work.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from wsl_gym.agents import agent_names, make_agent
from wsl_gym.engine.jit import cache_is_empty
from wsl_gym.evaluation.evaluate import worker_count


@contextmanager
def precompiling(agents: list[str], workers: int | None) -> Iterator[None]:
    """The two processes meet only in the cache, so a failure of the second costs only time."""
    built_in = [agent for agent in agents if agent.partition(":")[0] in agent_names()]
    if not built_in or worker_count(workers) < 2 or not cache_is_empty():
        yield
        return
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *built_in],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stderr=subprocess.DEVNULL,
    ) as second:
        try:
            yield
        finally:
            second.kill()


if __name__ == "__main__":
    for name in sys.argv[1:]:
        agent: Any = make_agent(name)
        agent.decider().score_lane  # noqa: B018 (reading it compiles)
