from functools import partial

import pytest

import wsl_gym
from wsl_gym import InputError, read_cqi, read_size_cdf

read_rates = partial(wsl_gym.read_rate_trace, unit="bit/s", sample_seconds=1)
read_throughput = partial(wsl_gym.read_throughput, unit="bit/s", time_unit="s", sample_seconds=1)
TWO_RATES = "time,nof_ue,dl_brate,ul_brate\n0,1,2000,10\n1,1,4000,20\n"


@pytest.mark.parametrize("delimiter", [" ", "   ", ",", ", ", ";", "\t", "|"])
@pytest.mark.parametrize("above", ["", "A drive in Cork\n", "# a b c d\n", "a b c d\n"])
def test_a_column_is_taken_by_its_number(above, delimiter, saved, caplog):
    path = saved((above + "7 DL 9 1\n8 DL 10 2\n").replace(" ", delimiter))
    assert (read_cqi(path, 1).tolist(), read_cqi(path, 3).tolist()) == ([7, 8], [9, 10])
    assert not caplog.text


def test_every_reader_takes_numbers(saved):
    path = saved("a 0 100 0.4 1\nb 1 400 1 2\n")
    assert read_rates(path, 3).bits_per_second.tolist() == [100, 400]
    assert read_throughput(path, time_column=2, column=3).bits_per_second.tolist() == [100, 400]
    assert read_size_cdf(path, size_column=3, probability_column=4).mean == 190
    deliveries = wsl_gym.read_mahimahi(path, sample_seconds=0.001, column=5)
    assert deliveries.bits_per_second.tolist() == [12e6, 12e6]
    cqi = wsl_gym.read_cqi_trace(path, 5, bandwidth_hz=1e4, sample_seconds=1)
    assert cqi.bits_per_second.tolist() == [1523, 2344]


@pytest.mark.parametrize(
    ("content", "options", "rates"),
    [
        ("1,5 2,5\n3,5 4,5\n", {"column": 1}, [1.5, 3.5]),
        ("1,5;DL;x\n3,5;DL;y\n", {"column": 1}, [1.5, 3.5]),
        ("100 200\n300 400\n", {"column": 1}, [100, 300]),
        ("2026-01-05 10:00,7\n2026-01-05 10:01,9\n", {"column": 2}, [7, 9]),
        ("7,5\n9,5\n", {"column": 1, "decimal": ","}, [7.5, 9.5]),
        ("7,5\n9,5\n", {"column": 1, "decimal": "."}, [7, 9]),
        ("t,r\n0,7\nt,r\n1,9\n", {"column": 2}, [7, 9]),
    ],
)
def test_numbers_count_the_right_fields(content, options, rates, saved):
    assert read_rates(saved(content), **options).bits_per_second.tolist() == rates


def test_a_doubtful_first_line_is_reported(saved, caplog):
    assert read_cqi(saved("Run 3\n0 7\n1 9\n"), 2).tolist() == [7, 9]
    assert "line 1 is unlike those below" in caplog.text
    assert read_cqi(saved("0,1\n5,7\n"), "1").tolist() == [7]
    assert "line 1 holds only numbers" in caplog.text


@pytest.mark.parametrize("column", ["dl_brate", 3])
def test_rival_columns_are_named_and_one_can_be_chosen(column, saved):
    path = saved(TWO_RATES)
    with pytest.raises(InputError, match="column could be 'dl_brate' or 'ul_brate'"):
        read_throughput(path)
    assert read_throughput(path, column=column).bits_per_second.tolist() == [2000, 4000]
    assert read_rates(path, column).bits_per_second.tolist() == [2000, 4000]


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (read_cqi, "7 7 9 9\n8 8 10 10\n", "no header.*column=1"),
        (read_cqi, "My log\n0.1,DL,7\n0.2,DL,9\n", "no header"),
        (read_cqi, "t CQl\n1 3\n", "'CQl'"),
        (read_cqi, "t,CQl\n1,-\n", "'CQl'"),
        (read_size_cdf, "size,cdf_web,cdf_video\n1,1,1\n", "'cdf_web' or 'cdf_video'"),
        (read_throughput, "1 2 3\n4 5 6\n", "give time_column and column"),
        (partial(read_throughput, column=3), "1 2 3\n", "time_column must be given"),
        (partial(read_throughput, column=1, time_column=1), "1 2\n", "different columns"),
        (partial(read_throughput, column="dl_brate", time_column=9), TWO_RATES, "has 4 column"),
        (partial(read_cqi, column=5), "7 7 9 9\n", "number in column 5"),
        (partial(read_cqi, column=1), "7,5\n9,5\n", "two columns or one number"),
        (partial(read_cqi, column=2), "0,1O\n1,9\n", "line 1: '1O' is not a number"),
        (partial(read_cqi, column=2), "t,c\n0,7\n1,5,9\n", "line 3: it has 3 fields"),
        *((partial(read_cqi, column=c), "7\n", "column must be") for c in (0, 1.5, True, None, "")),
    ],
)
def test_a_refusal_says_how_to_choose(reader, content, message, saved):
    with pytest.raises(InputError, match=message):
        reader(saved(content))
