"""The figures of an agent's runs, which are one for each seed, in milliseconds."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from twin import HERE, Run

from wsl_gym.evaluation.metrics.statistics import Estimate, Ratio

sys.path.append(str(HERE.parents[1] / "baselines"))
from report import Report  # noqa: F401 (for the scripts here)

PAGE, RESULTS = "docs/ns3.md", "baselines/results/ns3.md"
SMALL_BYTES, LARGE_BYTES = 10_000, 100_000
HEADER = (
    "Mean", "Up to 10 kB", "Over 100 kB", "95th percentile", "Longest", "Unfinished", "Blocked",
    "Errors", "Blocks used",
)  # fmt: skip
Runs = Sequence[Run]


def delays(run: Run, above: float = 0, most: float = np.inf) -> Any:
    """Of the flows of these sizes. An unfinished one counts with its time so far."""
    return run.delay[(run.bytes > above) & (run.bytes <= most) & ~np.isnan(run.delay)]


def mean_delay(runs: Runs, above: float = 0, most: float = np.inf) -> Estimate:
    own = [delays(run, above, most) for run in runs]
    return Ratio.between(np.array([*map(np.sum, own)]), np.array([*map(len, own)], float))


def over(runs: Runs, reference: Runs, most: float = np.inf) -> Estimate:
    """One mean delay over another, paired by seed."""
    return Ratio.between(_parts(runs, most), _parts(reference, most))


def saved(runs: Runs, reference: Runs) -> Estimate:
    """The reference's mean delay less this one, paired by seed."""
    return Estimate.of(_parts(reference) - _parts(runs))


def _parts(runs: Runs, most: float = np.inf) -> Any:
    """A number for each seed. Their mean is the mean delay, however many flows were blocked."""
    own = [delays(run, 0, most) for run in runs]
    return np.array([*map(np.sum, own)]) / np.mean([*map(len, own)])


def figures(runs: Runs) -> list[str]:
    """As `HEADER` names them."""
    means = mean_delay(runs), mean_delay(runs, most=SMALL_BYTES), mean_delay(runs, LARGE_BYTES)
    every = np.concatenate([delays(run) for run in runs])
    blocked = sum(len(run.delay) for run in runs) - len(every)
    unfinished = len(every) - sum(run.finished.sum() for run in runs)
    return [
        *(f"{mean:,.0f}" for mean in means),
        *(f"{n:,.0f}" for n in (np.quantile(every, 0.95), every.max(), unfinished, blocked)),
        f"{np.mean([run.error_rate for run in runs]):.1%}",
        f"{np.mean([run.utilisation for run in runs]):.0%}",
    ]
