"""Rows that are not what they seem: those that lack fields, and those that sum up the others."""

from functools import partial

import pytest

import wsl_gym
from wsl_gym import InputError, read_cqi, read_size_cdf

read_rates = partial(wsl_gym.read_rate_trace, column="rate", unit="bit/s", sample_seconds=1)
read_throughput = partial(wsl_gym.read_throughput, unit="bit/s", time_unit="s", sample_seconds=1)
NS3 = (
    "Time direction SINR(dB) CQI corrupt TBler\n"
    "0.101 DL 18.5 12 0 0\n0.102 UL 21.0 0 0\n0.103 DL 19.1 13 0 0\n0.104 UL 2.2 1 1\n"
)
LOG = "second,rate\n0,100\n1,200\n2,300\n"


@pytest.mark.parametrize("column", ["CQI", 4])
@pytest.mark.parametrize("delimiter", ["\t", ",", ";", "|"])
@pytest.mark.parametrize(
    "text",
    [NS3, NS3.rstrip(), NS3.replace("\n", " \n"), NS3.replace("\n", " \n").replace("r \n", "r\n")],
    ids=["plain", "no last line feed", "lines end in a delimiter", "rows end in a delimiter"],
)
def test_a_field_that_may_have_shifted_is_left_out(text, delimiter, column, saved, caplog):
    assert read_cqi(saved(text.replace(" ", delimiter)), column).tolist() == [12, 13]
    assert "line 3 and 1 more: too few fields" in caplog.text
    assert "2 of 4 samples are missing" in caplog.text


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (read_cqi, NS3, "line 3: it has 5 fields, not 6"),
        (read_cqi, "t,CQI,x\n1,0\n2,1\n", "line 2 and 1 more: too few fields.*by its number"),
        (read_size_cdf, "size,cdf,n\n1,0.2,5\n2,1\n3,1,7\n", "line 3: .*incomplete"),
        (read_rates, "rate\n100\n200\nTotal\n", "line 4: 'Total' is not a number"),
        (partial(wsl_gym.read_mahimahi, sample_seconds=1), "1\n2\nSum 3\n", "line 3"),
    ],
)
def test_what_cannot_be_left_out_is_refused(reader, content, message, saved):
    with pytest.raises(InputError, match=message):
        reader(saved(content))


def test_short_rows_that_a_spreadsheet_padded_are_reported(saved, caplog):
    read_cqi(saved("t,direction,CQI,errors\n1,DL,12,0\n2,UL,7,0\n3,DL,9,\n"))
    assert not caplog.text
    read_cqi(saved("t,direction,CQI,errors\n1,DL,12,0\n2,UL,0,\n3,DL,9,1\n"))
    read_cqi(saved("errors,CQI,direction\n0,12,DL\n,0,UL\n1,9,DL\n"))
    read_cqi(saved("t,direction,CQI,errors\n1,DL,12,0\n2,UL,,\n"))  # no value to doubt
    assert caplog.text.count("every 'UL' row has a blank") == 2


def test_a_quoted_line_break_does_not_hide_the_delimiter(saved):
    text = NS3.replace(" ", "\t").replace("DL", '"DL\nsecond line"', 1)
    assert read_cqi(saved(text)).tolist() == [12, 13]


def test_the_span_of_a_shifted_throughput_is_cut_out(saved):
    trace = read_throughput(saved("time,rate,loss\n0,5\n1,100,0\n2,200,0\n"))
    assert (trace.bits_per_second.tolist(), trace.missing) == ([100, 200], 1)


@pytest.mark.parametrize(
    "content",
    [
        "t,CQI,note\n1,7,start\n2,9\n",
        "t,CQI,note\n1,7,\n2,9\n",
        "t,CQI,cell,rsrp\n1,7,A,-90\n2,9,B\n",
        "CQI,rsrp\n7,-90\n9\n",
        "t,CQI,\n1,7\n2,9\n",
        "t,CQI,x\n1,7,3,\n2,9,3\n",
        "t,CQI,cell,x\n1,7,A,3\n2,9,A",
    ],
)
def test_a_field_that_cannot_have_shifted_is_read_quietly(content, saved, caplog):
    assert read_cqi(saved(content)).tolist() == [7, 9]
    assert not caplog.text


def test_a_line_cut_off_is_read_up_to_its_last_whole_field(saved, caplog):
    assert read_cqi(saved("t,CQI,a,b\n1,7,3,4\n2,12,3")).tolist() == [7, 12]
    assert "line 3 is taken as cut off" in caplog.text
    assert read_cqi(saved("t,CQI,note\n1,7,x\n2,1")).tolist() == [7]


@pytest.mark.parametrize("reader", [read_rates, partial(read_rates, column=2), read_throughput])
@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize("label", ["Total", "SUM", "mean", "Average:", "Grand_total", "Max"])
def test_a_labelled_summary_is_left_out(label, delimiter, reader, saved, caplog):
    trace = reader(saved(f"{LOG}{label},555\n".replace(",", delimiter)))
    assert (trace.bits_per_second.tolist(), trace.missing) == ([100, 200, 300], 0)
    assert "line 5: left out" in caplog.text


def test_cqi_logs_and_cdfs_lose_their_summaries_too(saved):
    assert read_cqi(saved("t,CQI\n0,7\n1,9\nMean,8\n")).tolist() == [7, 9]
    assert read_cqi(saved("t,CQI\n0,7\n1,9\n2,9\n,8.33\n")).tolist() == [7, 9, 9]
    assert read_size_cdf(saved("100 0.4\n400 1\nTotal 1\n")).mean == 190


@pytest.mark.parametrize(
    "content",
    [
        LOG + ",600\n",
        LOG + "\n,600\n,200\n",
        LOG + "Итого,600\n",
        LOG + "Total: 600\n",
        "second,rate\nTotal,600\n0,100\n1,200\n2,300\n",
        "second,rate\n0,100\n1,200\n,300\n2,300\n,600\n",
        "ue,rate\nann,100\nbob,200\neve,300\nAverage,200\n",
        "t,what,rate\n0,a,100\n1,b,200\n2,c,300\n2,total,600\n",
        "t,rate,note\n0,100,\n1,200,\n2,300,\n3,200,Mean\n",
        "rate\n100\n200\n300\n600\n",
        "rate,second\n100,0\n200,1\n300,2\n600,\n",
        "rate\n100\n200\n300\n600\n200\n",
    ],
)
def test_a_summary_is_known_wherever_it_stands_labelled_or_not(content, saved, caplog):
    assert read_rates(saved(content)).bits_per_second.tolist() == [100, 200, 300]
    assert "left out" in caplog.text and "summary" in caplog.text


@pytest.mark.parametrize(
    "content", [LOG + "3,600\n", LOG + ",555\n", LOG + "1,200\n", "rate\n100\n200\n300\n200\n"]
)
def test_a_row_that_only_may_be_a_summary_is_kept_with_a_warning(content, saved, caplog):
    assert len(read_rates(saved(content)).bits_per_second) == 4
    assert "line 5: read as data, but may be a summary" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        LOG + "3,200\n",
        "rate\n100\n100\n100\n100\n",
        "rsrp,rate\n-90,1\n-,5\n-80,9\n-,5\n",
        "rsrp,rate\n-90,1\n,5\n-80,9\n-70,4\n",
        "rate,rsrp\n1,-90\n5,-80\n9,-70\n4\n",
        "statistic,rate\nmean,1\nmean,5\nmean,2\nmean,9\n",
        "t,grade,rate\n0,good,1\n1,average,5\n2,poor,2\n3,average,9\n",
        "place,rate\nSummit,1\nMeanwood,5\nTotalna,2\nMinsk,9\n",
        "total time,rate\n0,1\n1,5\ntotal time,rate\n0,2\n1,9\n",
    ],
)
def test_ordinary_rows_are_not_taken_for_summaries(content, saved, caplog):
    assert len(read_rates(saved(content)).bits_per_second) == 4
    assert not caplog.text
