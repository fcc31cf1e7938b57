"""Flow size distributions as published: a size and a cumulative probability on each line."""

import re
from itertools import islice

import numpy as np

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.files import PathLike
from wsl_gym.limits import MAX_CDF_POINTS
from wsl_gym.scenario.readers import columns, fields
from wsl_gym.scenario.readers.columns import Column, Layout, NoSuchColumnsError
from wsl_gym.scenario.readers.fields import Numbers
from wsl_gym.scenario.readers.table import read_rows
from wsl_gym.scenario.readers.text import Source, opened
from wsl_gym.scenario.sizes import EmpiricalSize

SIZE_UNITS = {"bits": 1, "bytes": 8}
INTERPOLATIONS = ("linear", "step")
_SIZE, _PROBABILITY = r"size|^bytes|^bits", r"cdf|cumul|prob|percent|fraction"
_NOT_BYTES = r"\b(bits|packets|pkts|[kmg]i?b|[kmg]bytes?)\b"
_GIVE_UNIT = "unit must be given as the bits in one, such as unit=11680 for 1,460-byte packets"
_MEAN_TITLE = re.compile(r"(?i)(\W*mean\W+| *)(?P<mean>\d+(\.\d+)?)[\s,;]*")
_MEAN_TOLERANCE = 0.01  # published means and probabilities are rounded


def read_size_cdf(
    path: PathLike,
    unit: str | int | None = None,
    *,
    interpolation: str | None = None,
    size_column: str | int | None = None,
    probability_column: str | int | None = None,
    decimal: str | None = None,
) -> EmpiricalSize:
    """Read a distribution of flow sizes, with a size and a cumulative probability on each line.

    The probabilities end at 1, or at 100 for percent. Two other forms are recognised:

    - Homa's workloads have the mean alone on their first line. The reader takes the interpolation
      that comes nearest to it, and refuses the file if neither is within 1%. If you give
      `interpolation`, or the mean is in a title or a comment, a misfit is only a warning.
    - The files of ns-2 and pFabric have a counter between the size and the probability. Their
      sizes are in packets, so `unit` must be given: 11680 is a packet of 1,460 bytes.

    Args:
        path: A table of text; `wsl_gym.scenario.readers` says which forms are read.
        unit: Of the sizes: "bytes", "bits", or the number of bits in one. None is bytes.
        interpolation: "linear" spreads sizes evenly between the points, and with "step" only the
            listed sizes occur. It changes the mean, and so the load. None is "linear", unless the
            file states a mean.
        size_column: Its name, or its number from 1. None finds it by its header, or takes the
            first of two.
        probability_column: Likewise, with the second of two.
        decimal: The decimal mark, "." or ",". It is needed only if the numbers leave it in doubt.

    Returns:
        The distribution. Its `mean` is in the file's unit, and its `mean_bits` in bits.

    Raises:
        InputError: If the file cannot be read. The message names the cause, and any line at fault.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("sizes.txt").write_text("100 0.4\\n400 1\\n")
        >>> wsl_gym.read_size_cdf("sizes.txt").mean
        190.0
        >>> wsl_gym.read_size_cdf("sizes.txt", interpolation="step").mean
        280.0
    """
    if unit == "packets":
        raise InputError(f"packets differ in size, so {_GIVE_UNIT}")
    if isinstance(unit, str):
        check_names([unit], SIZE_UNITS, "unit")
        unit = SIZE_UNITS[unit]
    if interpolation is not None:
        check_names([interpolation], INTERPOLATIONS, "interpolation")
    wanted = [
        Column("size_column", size_column, _SIZE),
        Column("probability_column", probability_column, _PROBABILITY),
    ]
    with opened(path) as source:
        try:
            layout = columns.find_layout(source, wanted, decimal)
        except NoSuchColumnsError:
            counted = _with_counter(source, decimal)
            if counted is None:
                raise
            if unit is None:
                raise InputError(
                    "its columns are ns-2's size, counter and probability, and such files count "
                    f"packets, so {_GIVE_UNIT}"
                ) from None
            layout = counted
        if unit is None:
            if re.search(_NOT_BYTES, layout.first_label):
                label = brief(layout.first_label)
                source.warn(f"the sizes under {label} are taken as bytes, since no unit is given")
            unit = SIZE_UNITS["bytes"]
        stated_mean, layout = _mean_above(source, layout, decimal)
        points, _ = read_rows(source, layout, decimal)
        _check_points(points)
        # A number in a title may be a year, so only Homa's is a ground for a refusal.
        must_fit = stated_mean is not None and interpolation is None
        titles = filter(None, map(_MEAN_TITLE.fullmatch, source.lines[: layout.start]))
        if stated_mean is None:
            stated_mean = next((float(title["mean"]) for title in titles), None)
        if stated_mean is not None:
            interpolation = _interpolation_for(stated_mean, source, points, interpolation, must_fit)
        return _distribution(points, interpolation or "linear", unit)


def _with_counter(source: Source, decimal: str | None) -> Layout | None:
    """ns-2's form, whose middle column is constant or numbers the rows."""
    try:
        layout = columns.exactly_numbers(source.lines, 3)
    except NoSuchColumnsError:
        return None
    _, below_mean = _mean_above(source, layout, decimal)
    counter, _ = read_rows(source, below_mean._replace(indices=[1]), decimal)
    steps = set(np.diff(counter.values[:, 0]).tolist())
    return layout._replace(indices=[0, 2]) if steps in (set(), {0}, {1}) else None


def _mean_above(source: Source, layout: Layout, decimal: str | None) -> tuple[float | None, Layout]:
    """The number that stands alone above the points of Homa's workloads, and what is below it."""
    rows = list(islice(fields.rows_after(source.lines, layout.start, layout.delimiter), 2))
    if len(rows) == 2:
        number, row = rows[0][0], fields.without_empty_ends(rows[0][1], 1)
        if len(row) == 1 and fields.is_number(row[0]):
            mean = fields.to_numbers([row], [number], layout.delimiter, decimal).values[0, 0]
            return float(mean), layout._replace(start=number)
    return None, layout


def _check_points(points: Numbers) -> None:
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


def _interpolation_for(
    stated: float, source: Source, points: Numbers, chosen: str | None, must_fit: bool
) -> str:
    """The chosen one, or else the one that gives the stated mean, or else the linear one."""
    means = {each: _distribution(points, each, 1).mean for each in INTERPOLATIONS}
    fitting = [each for each in means if abs(means[each] - stated) <= _MEAN_TOLERANCE * stated]
    chosen = chosen or min(fitting, key=lambda each: abs(means[each] - stated), default="linear")
    if chosen not in fitting:
        misfit = (
            f"the number above its points states a mean of {stated:.7g}, and they give "
            f'{means["linear"]:.7g} with interpolation="linear" and {means["step"]:.7g} with "step"'
        )
        if must_fit:
            raise InputError(f"{misfit}. Neither fits; give one to read it so")
        source.warn(f'{misfit}; it is read as "{chosen}"')
    return chosen


def _distribution(points: Numbers, interpolation: str, unit: int) -> EmpiricalSize:
    sizes, cumulative = points.values.T
    # Rounded, so that the same curve in percent gives the very same numbers.
    shares = (cumulative / cumulative[-1]).round(15)
    if interpolation == "step":
        # The curve runs level up to each size, and rises there.
        sizes, shares = sizes.repeat(2)[1:], shares.repeat(2)[:-1]
    if len(sizes) > MAX_CDF_POINTS:
        raise InputError(
            f"it has {len(points.lines):,} points; the limit is {MAX_CDF_POINTS:,}, "
            "or half as many as steps"
        )
    return EmpiricalSize(sizes=sizes.tolist(), cumulative=shares.tolist(), unit=unit)
