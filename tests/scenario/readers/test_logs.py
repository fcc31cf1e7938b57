"""What particular loggers write: averages, numbers that mean nothing, amounts and durations."""

from functools import partial

import pytest

import wsl_gym
from wsl_gym import InputError, read_cqi

read_amounts = partial(wsl_gym.read_throughput, unit="bytes", time_unit="ms", sample_seconds=1)


def test_averaged_cqi_is_rounded_with_a_notice(saved, caplog):
    path = saved("Timestamp,dl_cqi\n1000,7.5\n1250,9\n1500,10.3333\n1750,6.5\n2000,14.6\n")
    assert read_cqi(path, "dl_cqi").tolist() == [8, 9, 10, 6, 15]
    assert "line 2 and 3 more: a CQI that is not whole" in caplog.text


def test_the_default_column_is_cqi_or_else_dl_cqi(saved):
    assert read_cqi(saved("ul_cqi,dl_cqi\n1,2\n")).tolist() == [2]
    assert read_cqi(saved("Time,Dl Cqi\n1,2\n")).tolist() == [2]
    assert read_cqi(saved("cqi,dl_cqi\n1,2\n")).tolist() == [1]
    with pytest.raises(InputError, match="unknown column"):
        read_cqi(saved("t,ul_cqi\n1,2\n"))


@pytest.mark.parametrize("mark", [255, 2147483647])
def test_a_number_that_means_no_report_is_missing(mark, saved):
    path = saved(f"Time\tdirection\tCQI\n0.1\tDL\t11\n0.2\tUL\t{mark}\n0.3\tDL\t9\n")
    assert read_cqi(path).tolist() == [11, 9]
    assert wsl_gym.read_cqi_trace(path, bandwidth_hz=1e6, sample_seconds=1).missing == 1


def test_only_androids_mark_is_missing_among_rates(saved):
    path = saved("time,rate\n0,255\n1,2147483647\n")
    options = {"unit": "bit/s", "sample_seconds": 1}
    assert wsl_gym.read_rate_trace(path, "rate", **options).bits_per_second.tolist() == [255]
    assert wsl_gym.read_throughput(path, time_unit="s", **options).bits_per_second.tolist() == [255]


def test_bytes_over_milliseconds_are_a_throughput(saved):
    path = saved(
        "1600000001000 1000 10.5 20.5 250000 1000\n"
        "1600000002000 2000 10.5 20.5 500000 1000\n"
        "1600000003000 3000 10.5 20.5 125000 1000\n"
    )
    trace = read_amounts(path, column=5, duration_column=6)
    assert trace.bits_per_second.tolist() == [2e6, 4e6, 1e6]


def test_uneven_durations_keep_every_bit(saved):
    path = saved("bytes,ms\n10,0\n100,500\n-,700\n300,1500\n")
    assert read_amounts(path, duration_column="ms").bits_per_second.tolist() == [1680, 1600]
    rates = read_amounts(path, duration_column="ms", unit="bit/s")
    assert rates.bits_per_second.tolist() == [200, 300]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("5 1\n", {}, "duration_column must be given"),
        ("5 1\n", {"duration_column": 2, "time_column": 1}, "not both"),
        ("5 1\n5 -1\n", {"duration_column": 2}, "line 2: the duration -1 is negative"),
        ("5 0\n", {"duration_column": 2}, "no length"),
    ],
)
def test_wrong_durations_are_refused(content, options, message, saved):
    with pytest.raises(InputError, match=message):
        read_amounts(saved(content), **options)
