"""Seeding the global random generators that a user's agent may draw from."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wsl_gym.engine.jit import kernel

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_in_use = threading.RLock()  # a worker of Dask makes several runs in one process


@contextmanager
def seeded_generators(seed: int) -> Iterator[None]:
    """Python's, NumPy's and, if it is in use, torch's. Afterwards they go on as before."""
    with _in_use:
        torch: Any = sys.modules.get("torch")
        before = random.getstate(), np.random.get_state(), torch and torch.get_rng_state()
        first, second, third = _words(seed)
        random.seed(first)
        np.random.seed(second)
        if torch:
            torch.default_generator.manual_seed(third)
        try:
            yield
        finally:
            random.setstate(before[0])
            np.random.set_state(before[1])
            if torch:
                torch.set_rng_state(before[2])


def seed_compiled_draws(seed: int) -> None:
    """Numba has generators of its own in each thread, which only compiled code can reach."""
    _seed_both(*_words(seed)[:2])


def _words(seed: int) -> list[int]:
    return np.random.SeedSequence(seed).generate_state(3).tolist()


@kernel
def _seed_both(first: int, second: int) -> None:
    random.seed(first)
    np.random.seed(second)
