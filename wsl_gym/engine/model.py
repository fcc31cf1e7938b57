"""The read-only arrays that stand for a scenario in kernels.

A `table` is an offset into `Model.tables`, a `first_rate` into `rates`, a `curve` into `curves`.
"""

from typing import NamedTuple

from wsl_gym.engine.arrays import Floats, Ints, Records, Singles
from wsl_gym.engine.draws import Alias

FOREVER = 2**62
NO_DEADLINE = 2**30
FULL_BUFFER = 2**62  # the queue of a saturated stream: more than any other can reach
# Kinds of link. The first two draw each slot afresh, from equally likely rates or from any others.
EVEN, WEIGHTED, MARKOV, TRACE_REPLAY, FADING, MIXED = range(6)
FIXED, EXPONENTIAL, PARETO, LOGNORMAL, EMPIRICAL, NORMAL = range(6)
AS_LONG, AS_SHORT, AS_SHORT_WHOLE = range(3)


class Settings:
    """What holds for the whole cell.

    A field here that has the name of a number in `Scenario`, `Carrier` or `LinkAdaptation` is
    filled from it, with `FOREVER` for None. So are those of `ClassModel` from `FlowClass`, and of
    `StreamModel` from `Stream`. `building.py` works out the others.
    """

    window: int  # the learning period
    capped: int
    link_kind: int
    class_table: int
    random_phases: int
    phase_table: int
    blocks: int
    report_delay: int
    report_period: int
    adapts: int
    attempts: int
    target_error: float
    step_db: float
    visible_bits: int
    weighted: int
    has_deadlines: int
    late_weight: float
    long_queue_weight: float
    blocking_weight: float


class Phase:
    table: int  # of the number of arrivals
    levels: int
    slots: int


class LinkModel:
    kind: int
    table: int
    levels: int
    first_rate: int
    hold: int
    mean_rate: float
    # A fading link's `table` draws one of the `snr_levels`.
    snr_levels: int
    snrs: int  # into Model.curves: each level's SNR, and its mean rate
    thresholds: int  # into Model.curves: the least SNR of each CQI, and its efficiency
    grid: int  # into Model.gains
    grid_slots: int
    gap: float
    backoff_db: float


class SizeModel:
    size_kind: int
    unit: int
    max_units: int
    curve: int
    points: int
    scale: float
    spread: float
    lower: float
    upper: float


class ClassModel(SizeModel):
    link: int
    weight: float
    deadline: int


class StreamModel(SizeModel):
    link: int
    table: int
    levels: int
    duration: int
    treat_as: int
    saturated: int
    weight: float
    # These and the sizes are of its frames. The period is 0 if it has none.
    period: float
    jitter: float
    deadline: int


class Model(NamedTuple):
    settings: Records[Settings]
    phases: Records[Phase]
    links: Records[LinkModel]
    classes: Records[ClassModel]
    streams: Records[StreamModel]
    tables: Records[Alias]  # alias tables, end to end
    rates: Ints  # the rates of every link that is not WEIGHTED, end to end
    curves: Floats  # pairs: (cumulative probability, size) of empirical sizes, and fading's
    gains: Singles  # the grids of fading links, end to end
