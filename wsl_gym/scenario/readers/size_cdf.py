"""Flow size distributions as published: a size and a cumulative probability on each line."""

import numpy as np

from wsl_gym.errors import InputError, check_names
from wsl_gym.files import PathLike
from wsl_gym.scenario.readers.cells import Columns
from wsl_gym.scenario.readers.layout import Column
from wsl_gym.scenario.readers.source import opened
from wsl_gym.scenario.readers.table import find_layout, read_rows
from wsl_gym.scenario.sizes import EmpiricalSize

SIZE_UNITS = {"bits": 1, "bytes": 8}
_SIZE, _PROBABILITY = r"size|^bytes|^bits", r"cdf|cumul|prob|percent|fraction"


def read_size_cdf(
    path: PathLike,
    unit: str | int = "bytes",
    *,
    size_column: str | int | None = None,
    probability_column: str | int | None = None,
    decimal: str | None = None,
) -> EmpiricalSize:
    """The probabilities end at 1, or at 100 for percent. `unit` may also be a number of bits.

    The result's `mean` is in the file's unit, and its `mean_bits` in bits.
    """
    if isinstance(unit, str):
        check_names([unit], SIZE_UNITS, "unit")
        unit = SIZE_UNITS[unit]
    columns = [
        Column("size_column", size_column, _SIZE),
        Column("probability_column", probability_column, _PROBABILITY),
    ]
    with opened(path) as source:
        points, _ = read_rows(source, find_layout(source, columns, decimal), decimal)
        _check_points(points)
        return _distribution(points, unit)


def _check_points(points: Columns) -> None:
    if not len(points.lines):
        raise InputError("it has no point of a CDF")
    points.refuse_first(np.isnan(points.values).any(axis=1), 0, "a point of the CDF is incomplete")
    for column, name in enumerate(("size", "cumulative probability")):
        values = points.values[:, column]
        points.refuse_first(values < 0, column, f"the {name} {{}} is negative")
        points.refuse_first(np.diff(values, prepend=0) < 0, column, f"the {name} falls to {{}}")
    end = points.values[-1, 1]
    if not np.isclose(end, (1, 100), rtol=1e-6).any():
        raise InputError(
            f"line {points.lines[-1]}: the cumulative probability ends at {end:g}, not at 1 or 100"
        )


def _distribution(points: Columns, unit: int) -> EmpiricalSize:
    sizes, cumulative = points.values.T
    # Rounded, so that the same curve in percent gives the very same numbers.
    shares = (cumulative / cumulative[-1]).round(15)
    return EmpiricalSize(sizes=sizes.tolist(), cumulative=shares.tolist(), unit=unit)
