"""Flow size distributions as published: a size and a cumulative probability on each line."""

import numpy as np

from wsl_gym.errors import InputError, check_names
from wsl_gym.files import PathLike, blamed_on
from wsl_gym.scenario.readers.table import bare_columns
from wsl_gym.scenario.readers.text import read_text
from wsl_gym.scenario.sizes import EmpiricalSize

SIZE_UNITS = {"bits": 1, "bytes": 8}
_HEADERS = (r"size|^bytes|^bits", r"cdf|cumul|prob|percent|fraction")


def read_size_cdf(
    path: PathLike, unit: str | int = "bytes", *, decimal: str | None = None
) -> EmpiricalSize:
    """The probabilities end at 1, or at 100 for percent. `unit` may also be a number of bits.

    The result's `mean` is in the file's unit, and its `mean_bits` in bits.
    """
    if isinstance(unit, str):
        check_names([unit], SIZE_UNITS, "unit")
        unit = SIZE_UNITS[unit]
    with blamed_on(path):
        table = bare_columns(read_text(path), _HEADERS, decimal)
        table.refuse_first(
            np.isnan(table.values).any(axis=1), 0, "a point of the CDF is incomplete"
        )
        for column, name in enumerate(("size", "cumulative probability")):
            values = table.values[:, column]
            table.refuse_first(values < 0, column, f"the {name} {{}} is negative")
            table.refuse_first(np.diff(values, prepend=0) < 0, column, f"the {name} falls to {{}}")
        sizes, cumulative = table.values.T
        if not np.isclose(cumulative[-1], (1, 100), rtol=1e-6).any():
            raise InputError(
                f"line {table.lines[-1]}: the cumulative probability ends at {cumulative[-1]:g}, "
                "not at 1 or 100"
            )
        # Rounded, so that the same curve in percent gives the very same numbers.
        shares = (cumulative / cumulative[-1]).round(15)
        return EmpiricalSize(sizes=sizes.tolist(), cumulative=shares.tolist(), unit=unit)
