import gzip
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wsl_gym
from wsl_gym import InputError, read_cqi, read_size_cdf
from wsl_gym.limits import MAX_FILE_BYTES

read_rates = partial(wsl_gym.read_rate_trace, column="rate", unit="bit/s", sample_seconds=1)
read_deliveries = partial(wsl_gym.read_mahimahi, sample_seconds=0.002)
read_throughput = partial(wsl_gym.read_throughput, unit="Mbit/s", time_unit="s", sample_seconds=1)


styles = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "marks": st.sampled_from([",.", ";,", "\t.", "\t,", ";."]),
        "title": st.sampled_from(["", "Messung in Zürich", "CQI and rate log, day 2", "# note"]),
        "filler": st.sampled_from([None, "", "  ", "# a comment, with 1 number"]),
        "pad": st.sampled_from(["{}", " {} ", '"{}"']),
        "case": st.sampled_from([str, str.lower, str.upper]),
    }
)


def styled(header, rows, style):
    delimiter, decimal = style["marks"]
    table = [map(style["case"], header)] if header else []
    table += [[str(value).replace(".", decimal) for value in row] for row in rows]
    lines = [delimiter.join(map(style["pad"].format, row)) for row in table]
    if style["filler"] is not None:
        lines.insert(len(lines) // 2 + 1, style["filler"])
    return style["newline"].join([style["title"], *lines, ""]).encode(style["encoding"])


@settings(max_examples=150)
@given(
    cqi=st.lists(st.integers(0, 15) | st.sampled_from(["-", "NA", "", "#N/A"]), max_size=12),
    style=styles,
)
def test_a_log_reads_the_same_however_it_was_saved(cqi, style, saved):
    rows = [(index + 0.5, value, index * 1.25) for index, value in enumerate([*cqi, 7])]
    path = saved(styled(("Time", "CQI", "Rate"), rows, style))
    valid = [value for _, value, _ in rows if isinstance(value, int)]
    assert read_cqi(path).tolist() == valid
    trace = wsl_gym.read_cqi_trace(path, bandwidth_hz=1e6, sample_seconds=1)
    assert trace.missing == len(rows) - len(valid)
    assert read_rates(path).bits_per_second.tolist() == [row[2] for row in rows]


@settings(max_examples=100)
@given(style=styles, header=st.sampled_from([None, ("size", "cdf")]), top=st.sampled_from([1, 100]))
def test_a_cdf_reads_the_same_however_it_was_saved(style, header, top, saved):
    rows = [(0, 0), (1000, 0.25 * top), (5000, 0.5 * top), (9000, top)]
    size = read_size_cdf(saved(styled(header, rows, style)))
    assert (size.cumulative, size.mean) == ((0, 0.25, 0.5, 1), 4375)
    assert size.mean_bits == pytest.approx(35_000, rel=1e-5)


@settings(max_examples=200)
@given(
    content=st.binary(max_size=60) | st.text('019.,;-e"#\t\n CQIrate', max_size=60),
    header=st.sampled_from([b"", b"CQI,rate\n", b"0 0\n"]),
    reader=st.sampled_from([read_cqi, read_rates, read_size_cdf, read_deliveries, read_throughput]),
)
def test_noise_is_read_or_refused_by_name(content, header, reader, saved):
    path = saved(header + (content if isinstance(content, bytes) else content.encode()))
    try:
        found = reader(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        values = getattr(found, "bits_per_second", getattr(found, "sizes", found))
        assert len(values) and np.isfinite(values).all() and min(values) >= 0


def test_missing_samples_are_reported_and_cqi_zero_is_kept(saved, caplog):
    assert read_cqi(saved("t,CQI\n1,-\n2,0\n3,9\n4\n")).tolist() == [0, 9]
    assert "2 of 4 samples are missing" in caplog.text


def test_spaces_of_any_width_separate_columns(saved):
    assert read_size_cdf(saved("0     0\n10 0.5\n  30   1")).mean == 12.5


def test_the_fences_of_a_pasted_code_block_are_skipped(saved):
    assert read_size_cdf(saved("```csv\n0,0\n30,1\n```\n")).mean == 15


def test_a_header_says_which_column_is_which(saved):
    assert read_size_cdf(saved("Sizes\n,,\nCDF,note,size\n0,a,0\n1,b,30\n")).mean == 15
    trace = read_throughput(saved("Mbps;Time (s)\n1;0\n2;1\n"))
    assert trace.bits_per_second.tolist() == [1e6, 2e6]
    assert read_size_cdf(saved("2026 survey of flows\n,\nx,y\n0,0\n30,1\n")).mean == 15


def test_mahimahi_counts_repeats_and_wraps_its_last_millisecond(saved):
    trace = read_deliveries(saved("0\n1\n1\n5\n6\n"))
    assert (trace.bits_per_second * 0.002 / 12_000).round(9).tolist() == [4, 0, 1]


def test_throughput_is_weighted_by_time_and_missing_spans_are_cut(saved):
    trace = read_throughput(saved("0 2\n0.5 4\n1 NA\n2 6\n2 10\n3 1\n4 1\n"))
    assert (trace.bits_per_second.tolist(), trace.missing) == ([3e6, 8e6, 1e6, 1e6], 1)


def test_a_sample_must_last_whole_slots(saved):
    trace = read_rates(saved("rate\n1000\n"))
    assert (trace.to_link(0.1).rates.tolist(), trace.to_link(0.1).hold_slots) == ([100], 10)
    with pytest.raises(InputError, match="whole number of slots"):
        trace.to_link(0.3)


def test_an_ambiguous_number_needs_the_decimal_mark(saved):
    path = saved("t;rate\n1;1,234\n")
    with pytest.raises(InputError, match=r"line 2: '1,234' could be 1234 or 1\.234"):
        read_rates(path)
    assert read_rates(path, decimal=",").bits_per_second.tolist() == [1.234]
    grouped = saved('t,rate\n1,"1,234"\n2,"1,234,567"\n')
    assert read_rates(grouped).bits_per_second.tolist() == [1234, 1234567]


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (read_cqi, "t,CQI\n1,3\n\n2,99\n", "line 4: CQI 99"),
        (read_cqi, "t,CQI\n1,15.2\n", "line 2: CQI 15.2"),
        (read_cqi, "t,CQI\n1,3\n2,high\n", "line 3: 'high' is not a number"),
        (read_cqi, "t,CQI\n1,-\n2,NA\n", "no valid sample"),
        (read_cqi, "t,CQl\n1,3\n", "nearest is 'CQl'"),
        (read_cqi, "cqi,CQI\n1,3\n", "2 columns"),
        (read_cqi, "t,CQI\n1,3\n1,5,3\n", "line 3: it has 3 fields"),
        (read_cqi, 't,CQI\n"1,3\n2,4\n', "line 2: a quotation mark"),
        (read_cqi, "", "empty"),
        (read_cqi, gzip.compress(b"CQI\n1\n", mtime=0)[:-5], "gzip file that is cut short"),
        (read_rates, "rate\n5\n-3\n", "line 3: the rate -3 is negative"),
        (read_rates, "rate\n5\ninf\n", "line 3: 'inf'"),
        (read_size_cdf, "0 0\n5 0.6\n9 0.5\n12 1\n", "line 3: the cumulative probability falls"),
        (read_size_cdf, "0 0\n5 0.6\n9 0.9\n", "line 3: .*ends at 0.9"),
        (read_size_cdf, "0 0\n5 -\n9 1\n", "line 2: .*incomplete"),
        (read_size_cdf, "1 O.2\n5 0.5\n9 1\n", "line 1: 'O.2' is not a number"),
        (read_throughput, "about 0,1\n1,2\n2,3\n", "line 1: 'about 0' is not a number"),
        (read_deliveries, "1\n5\n4\n", "line 3: the time steps back"),
        (read_deliveries, "1\n999999999999\n", "limit"),
        (read_throughput, "0 1\n2 1\n1 1\n", "line 3: the time steps back"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(reader, content, message, saved):
    with pytest.raises(InputError, match=f"input.txt: .*{message}"):
        reader(saved(content))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is"):
        read_cqi(tmp_path / "huge.csv")
