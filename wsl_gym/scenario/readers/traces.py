"""Channel traces: CQI logs, rate logs, Mahimahi deliveries, and throughput over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import InputError, check_names, positive_number, whole_number
from wsl_gym.files import PathLike
from wsl_gym.limits import MAX_TRACE_SAMPLES
from wsl_gym.scenario.links.rates import TraceLink, cqi_rates
from wsl_gym.scenario.readers.columns import Column, likeliest_header
from wsl_gym.scenario.readers.fields import Numbers
from wsl_gym.scenario.readers.mixed_logs import TIME, Where
from wsl_gym.scenario.readers.size_cdf import SIZE_UNITS
from wsl_gym.scenario.readers.table import read_samples
from wsl_gym.scenario.readers.text import Source, name_lines, opened
from wsl_gym.scenario.sizes import Floats

RATE_UNITS = {
    "bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9,
    "byte/s": 8.0, "kbyte/s": 8e3, "Mbyte/s": 8e6,
}  # fmt: skip
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_THROUGHPUT = r"throughput|rate|bandwidth|bps|bit/s"
_AMOUNT = r"bytes|bits"
_NO_READING = (2**31 - 1,)  # Android
_NO_CQI = (255, *_NO_READING)  # ns-3


@dataclass(frozen=True, eq=False)
class Trace:
    """Measured rates, as the readers of logs return them.

    Attributes:
        bits_per_second: The rate of each sample.
        sample_seconds: How long each sample lasts.
        missing: The number of samples that the file lacked. They are left out, so the ones on
            either side are neighbours.
    """

    bits_per_second: NDArray[np.float64]
    sample_seconds: float
    missing: int

    def to_link(self, slot_seconds: float, mode: Any = "replay") -> TraceLink:
        """Make a link of the rates, rounded to whole bits a slot.

        Args:
            slot_seconds: The length of a slot. In a replay, a sample must last whole slots.
            mode: With "replay", a flow holds each rate for a whole sample, so a slow log has no
                fast fading to exploit. With "distribution", every slot draws any sample, which
                overstates what opportunistic scheduling gains. The truth lies between the two.

        Returns:
            The link.
        """
        slot_seconds = positive_number("slot_seconds", slot_seconds)
        hold = self.sample_seconds / slot_seconds if mode == "replay" else 1
        if not 0.5 < hold < 1e18 or abs(hold - round(hold)) > 1e-6 * hold:
            raise InputError(
                f"a sample of {self.sample_seconds:g} s must last a whole number of slots "
                f"of {slot_seconds:g} s"
            )
        rates = np.rint(self.bits_per_second * slot_seconds)
        return TraceLink(
            samples=rates, mode=mode, hold_slots=round(hold), slot_seconds=slot_seconds
        )


def read_cqi(
    path: PathLike,
    column: str | int = "CQI",
    *,
    decimal: str | None = None,
    where: Where | None = None,
) -> NDArray[np.int64]:
    """Read the channel quality indicators (CQIs) of a log.

    Colosseum and srsRAN log averages. These are rounded to the nearest CQI, and halves to the even
    one so that the mean does not rise. ns-3's 255 and Android's 2147483647 count as missing.

    Args:
        path: A table of text; `wsl_gym.scenario.readers` says which forms are read.
        column: Its name, or its number from 1. The default also finds `dl_cqi`.
        decimal: The decimal mark, "." or ",". It is needed only if the numbers leave it in doubt.
        where: The values that a row must have to be read, such as `{"rnti": 70}` for one user.

    Returns:
        The CQIs, from 0 to 15, without the missing ones.

    Raises:
        InputError: If the file cannot be read. The message names the cause, and any line at fault.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("cell.csv").write_text("time,rnti,CQI\\n0,70,14\\n0,71,3\\n1,71,5\\n")
        >>> wsl_gym.read_cqi("cell.csv", where={"rnti": 71}).tolist()
        [3, 5]
    """
    return _cqi_and_missing(path, column, decimal, where)[0]


def read_cqi_trace(
    path: PathLike,
    column: str | int = "CQI",
    *,
    bandwidth_hz: float,
    sample_seconds: float,
    cqi_table: int = 1,
    decimal: str | None = None,
    where: Where | None = None,
) -> Trace:
    """Read a log of CQIs as rates: the bits per symbol of a 3GPP table, times the bandwidth.

    The CQIs are read as by `read_cqi`, and 0 is an outage. A log seldom says which table its
    network used, and table 2 can give half as much rate again as table 1. So state the table with
    any result.

    Args:
        path: A table of text; `wsl_gym.scenario.readers` says which forms are read.
        column: Its name, or its number from 1. The default also finds `dl_cqi`.
        bandwidth_hz: The width of the band.
        sample_seconds: How long each row lasts. Timestamps are ignored, since logs repeat and skip
            them.
        cqi_table: The table of TS 38.214. At CQI 15, table 1 (64-QAM, as in LTE) has 5.5547 bits
            per symbol, table 2 (256-QAM) has 7.4063, and table 3 (weak links) has 4.5234.
        decimal: The decimal mark, "." or ",". It is needed only if the numbers leave it in doubt.
        where: The values that a row must have to be read, such as `{"rnti": 70}` for one user.

    Returns:
        A trace with a sample for each valid row.

    Raises:
        InputError: If the file cannot be read. The message names the cause, and any line at fault.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("drive.csv").write_text("time,CQI\\n0,15\\n1,0\\n")
        >>> trace = wsl_gym.read_cqi_trace("drive.csv", bandwidth_hz=1e6, sample_seconds=1)
        >>> trace.to_link(slot_seconds=0.01).rates.tolist()
        [55547, 0]
    """
    rates = cqi_rates(positive_number("bandwidth_hz", bandwidth_hz), 1.0, cqi_table)
    sample_seconds = positive_number("sample_seconds", sample_seconds)
    cqi, missing = _cqi_and_missing(path, column, decimal, where)
    return Trace(rates[cqi].astype(np.float64), sample_seconds, missing)


def read_rate_trace(
    path: PathLike,
    column: str | int,
    *,
    unit: str,
    sample_seconds: float,
    decimal: str | None = None,
    where: Where | None = None,
) -> Trace:
    """Read a column of rates, each of which lasts equally long.

    Args:
        path: A table of text; `wsl_gym.scenario.readers` says which forms are read.
        column: Its name, or its number from 1.
        unit: "bit/s", "kbit/s", "Mbit/s", "Gbit/s", "byte/s", "kbyte/s" or "Mbyte/s".
        sample_seconds: How long each row lasts. Timestamps are ignored.
        decimal: The decimal mark, "." or ",". It is needed only if the numbers leave it in doubt.
        where: The values that a row must have to be read, such as `{"rnti": 70}` for one user.

    Returns:
        A trace with a sample for each valid row.

    Raises:
        InputError: If the file cannot be read. The message names the cause, and any line at fault.
    """
    check_names([unit], RATE_UNITS, "unit")
    sample_seconds = positive_number("sample_seconds", sample_seconds)
    with opened(path) as source:
        table = read_samples(source, [Column("column", column)], decimal, where, _NO_READING)
        table, missing = _complete_rows(source, table)
        table.refuse_first(table.values[:, 0] < 0, 0, "the rate {} is negative")
    return Trace(table.values[:, 0] * RATE_UNITS[unit], sample_seconds, missing)


def read_mahimahi(
    path: PathLike,
    *,
    sample_seconds: float,
    packet_bytes: int = 1500,
    column: str | int | None = None,
    decimal: str | None = None,
    where: Where | None = None,
) -> Trace:
    """Read a Mahimahi trace, whose lines each give the millisecond of one packet's delivery.

    The last line's time is the trace's period, so its deliveries wrap round to the first bin.

    Args:
        path: A table of text; `wsl_gym.scenario.readers` says which forms are read.
        sample_seconds: The length of the bins in which deliveries are counted.
        packet_bytes: The size of a packet.
        column: The name or number of the column of times, if the file has others.
        decimal: The decimal mark, "." or ",". It is needed only if the numbers leave it in doubt.
        where: The values that a row must have to be read, such as `{"rnti": 70}` for one user.

    Returns:
        A trace with a sample for each bin.

    Raises:
        InputError: If the file cannot be read. The message names the cause, and any line at fault.
    """
    sample_seconds = positive_number("sample_seconds", sample_seconds)
    packet_bits = 8 * whole_number("packet_bytes", packet_bytes, 1, 10**9)
    with opened(path) as source:
        table = read_samples(source, [Column("column", column, TIME)], decimal, where)
        table, missing = _complete_rows(source, table)
        times = table.values[:, 0]
        table.refuse_first((times < 0) | (times % 1 != 0), 0, "{} is not a whole millisecond")
        _check_order(table)
        if times[-1] == 0:
            raise InputError("every delivery is at 0 ms, so the trace has no length")
        edges = _bin_edges(times[-1] / 1000, sample_seconds) * 1000
        counts, _ = np.histogram(times % times[-1] + 1e-6, edges)
    return Trace(counts * packet_bits / np.diff(edges) * 1000, sample_seconds, missing)


def read_throughput(
    path: PathLike,
    *,
    unit: str,
    time_unit: str,
    sample_seconds: float,
    column: str | int | None = None,
    time_column: str | int | None = None,
    duration_column: str | int | None = None,
    decimal: str | None = None,
    where: Where | None = None,
) -> Trace:
    """Read a log of throughput over time, and average it over bins of equal length.

    A rate holds until the next row's time, and the last for the median gap. Rows with the same
    time share their span. The span of a missing rate is cut out.

    Args:
        path: A table of text; `wsl_gym.scenario.readers` says which forms are read.
        unit: Of the throughput: one that `read_rate_trace` takes. With `duration_column` it may
            also be "bytes" or "bits", for the amounts delivered, as in the Ghent 4G logs.
        time_unit: Of the times or durations: "s", "ms" or "us".
        sample_seconds: The length of a bin.
        column: The name or number of the throughput's column. None finds it by its header, or
            takes the second of two.
        time_column: Likewise for the times, which are the first of two.
        duration_column: In place of `time_column`, a column that says how long each row lasts.
        decimal: The decimal mark, "." or ",". It is needed only if the numbers leave it in doubt.
        where: The values that a row must have to be read, such as `{"rnti": 70}` for one user.

    Returns:
        A trace with a sample for each bin.

    Raises:
        InputError: If the file cannot be read. The message names the cause, and any line at fault.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("bus.csv").write_text("time,rate\\n0,2\\n1,4\\n2,6\\n3,6\\n")
        >>> log = wsl_gym.read_throughput("bus.csv", unit="kbit/s", time_unit="s", sample_seconds=2)
        >>> log.bits_per_second.tolist()
        [3000.0, 6000.0]
    """
    check_names([unit], [*RATE_UNITS, *SIZE_UNITS], "unit")
    check_names([time_unit], TIME_UNITS, "time_unit")
    sample_seconds = positive_number("sample_seconds", sample_seconds)
    if duration_column is None and unit in SIZE_UNITS:
        raise InputError(f"unit {unit!r} is an amount, so duration_column must be given too")
    if duration_column is None:
        timing = Column("time_column", time_column, TIME)
    elif time_column is None:
        timing = Column("duration_column", duration_column)
    else:
        raise InputError("give time_column or duration_column, not both")
    measured = Column("column", column, _AMOUNT if unit in SIZE_UNITS else _THROUGHPUT)
    with opened(path) as source:
        table = read_samples(source, [timing, measured], decimal, where, _NO_READING)
        _, missing = _complete_rows(source, table)
        table = table.where(~np.isnan(table.values[:, 0]))
        times, values = table.values.T
        table.refuse_first(values < 0, 1, "the throughput {} is negative")
        if duration_column is None:
            _check_order(table)
            spans = _spans_between(times, TIME_UNITS[time_unit], sample_seconds)
        else:
            table.refuse_first(times < 0, 0, "the duration {} is negative")
            spans = times * TIME_UNITS[time_unit]
        spans, values = spans[~np.isnan(values)], values[~np.isnan(values)]
        means = _binned(spans, values if unit in SIZE_UNITS else spans * values, sample_seconds)
    return Trace(means * {**RATE_UNITS, **SIZE_UNITS}[unit], sample_seconds, missing)


def _spans_between(times: Floats, unit_seconds: float, sample_seconds: float) -> Floats:
    moments, moment_of, sharing = np.unique(times, return_inverse=True, return_counts=True)
    gaps = np.diff(moments) * unit_seconds
    gaps = np.append(gaps, np.median(gaps) if len(gaps) else sample_seconds)
    return (gaps / sharing)[moment_of]


def _binned(spans: Floats, amounts: Floats, sample_seconds: float) -> Floats:
    """The amount per second in each bin, where each amount is spread evenly over its span."""
    clock, delivered = (np.append(0, np.cumsum(part)) for part in (spans, amounts))
    if clock[-1] == 0:
        raise InputError("every duration is 0, so the trace has no length")
    edges = _bin_edges(clock[-1], sample_seconds)
    # Starting from 0 keeps the amount of a first row that took no time.
    by_edge = np.append(0, np.interp(edges[1:], clock, delivered))
    return np.diff(by_edge).clip(0) / np.diff(edges)


def _cqi_and_missing(
    path: PathLike, column: str | int, decimal: str | None, where: Where | None
) -> tuple[NDArray[np.int64], int]:
    with opened(path) as source:
        header = likeliest_header(source.lines) if column == "CQI" else None
        if header and "dl cqi" in header.labels and "cqi" not in header.labels:
            column = "dl_cqi"  # as srsRAN and Colosseum call it
        table = read_samples(source, [Column("column", column)], decimal, where, _NO_CQI)
        table, missing = _complete_rows(source, table)
        cqi = table.values[:, 0]
        table.refuse_first((cqi < 0) | (cqi > 15), 0, "CQI {} is not from 0 to 15")
        averaged = table.lines[cqi % 1 != 0].tolist()
        if averaged:
            source.warn(
                f"{name_lines(averaged)}: a CQI that is not whole is taken as an average, and "
                "rounded to the nearest, with halves to the even one"
            )
    # Halves are common in averages, and rounding them all up would raise the mean.
    return np.rint(cqi).astype(np.int64), missing


def _complete_rows(source: Source, table: Numbers) -> tuple[Numbers, int]:
    complete = ~np.isnan(table.values).any(axis=1)
    missing = int((~complete).sum())
    if not complete.any():
        raise InputError(f"it has no valid sample ({missing:,} are missing)")
    if missing:
        source.warn(f"{missing} of {len(table.lines)} samples are missing and left out")
    return table.where(complete), missing


def _check_order(table: Numbers) -> None:
    times = table.values[:, 0]
    table.refuse_first(np.diff(times, prepend=times[0]) < 0, 0, "the time steps back to {}")


def _bin_edges(seconds: float, sample_seconds: float) -> NDArray[np.float64]:
    """The last bin takes the remainder, and is between half a bin and one and a half long."""
    bins = seconds / sample_seconds
    if not bins <= MAX_TRACE_SAMPLES:
        raise InputError(
            f"{seconds:g} s in samples of {sample_seconds:g} s exceed the limit of "
            f"{MAX_TRACE_SAMPLES:,} samples"
        )
    return np.append(np.arange(max(1, round(bins))) * sample_seconds, seconds)
