"""Logs of several users or cells: one's samples once chosen, and a warning until then."""

import ast
import re
from functools import partial

import pytest

import wsl_gym
from wsl_gym import InputError, read_cqi

TWO_PHONES = "time,rnti,CQI\n0,70,14\n0,71,3\n250,70,14\n250,71,3\n"
PER_SECOND = {"unit": "bit/s", "sample_seconds": 1}


def advised(caplog):
    (advice,) = re.findall(r"mix several users or cells.* where=(.*)", caplog.text)
    caplog.clear()
    return ast.literal_eval(advice)


@pytest.mark.parametrize(
    "text",
    [
        TWO_PHONES,
        "time;station;CQI\n0;anna;14\n0;ben;3\n1;anna;14\n1;ben;3\n",
        "% time\tcellId\tCQI\n1\t1\t14\n2\t2\t3\n3\t1\t14\n4\t2\t3\n",
        "time,IMSI,CQI\n0,001,14\n1,001,14\n2,002,3\n3,002,3\n",
        "time,rnti,CQI\n0,70,14\n1,70,14\n0,71,3\n1,71,3\n",
        "pci rnti cqi\n1 4e01 14\n1 4e1 3\n1 4e1 3\n1 4e01 14\n",
        "0 70 14\n0 71 3\n250 70 14\n250 71 3\n",
    ],
)
def test_the_warning_says_how_to_choose_one(text, saved, caplog):
    path = saved(text)
    assert sorted(read_cqi(path, 3)) == [3, 3, 14, 14]
    assert read_cqi(path, 3, where=advised(caplog)).tolist() == [14, 14]
    assert not caplog.text


@pytest.mark.parametrize("where", [{"rnti": 71}, {"RNTI": "71"}, {2: 71.0}, {"2": 71}])
def test_a_phone_is_chosen_by_any_spelling(where, saved):
    assert read_cqi(saved(TWO_PHONES), where=where).tolist() == [3, 3]


@pytest.mark.parametrize(
    ("read", "rates"),
    [
        (
            partial(wsl_gym.read_cqi_trace, column=3, bandwidth_hz=1e4, sample_seconds=1),
            [51152] * 2,
        ),
        (partial(wsl_gym.read_rate_trace, column="rate", **PER_SECOND), [14, 14]),
        (partial(wsl_gym.read_throughput, time_unit="ms", **PER_SECOND), [14, 14]),
        (partial(wsl_gym.read_mahimahi, column="time", sample_seconds=1, packet_bytes=1), [16]),
    ],
)
def test_every_reader_of_logs_warns_and_chooses(read, rates, saved, caplog):
    path = saved(TWO_PHONES.replace("CQI", "rate").replace("250", "1000"))
    read(path)
    assert read(path, where=advised(caplog)).bits_per_second.tolist() == rates


def test_a_number_that_two_cells_gave_out_is_still_warned_of(saved, caplog):
    rows = (
        f"{t},{cell},{rnti},{4 * cell + rnti}" for t in (0, 1) for cell in (1, 2) for rnti in (1, 2)
    )
    path = saved("\n".join(["time,cellId,rnti,CQI", *rows]))
    read_cqi(path, where={"rnti": 2})
    assert read_cqi(path, where={"rnti": 2, **advised(caplog)}).tolist() == [6, 6]


@pytest.mark.parametrize(
    "text",
    [
        "time,CellID,CQI\n0,1,9\n0,1,8\n1,2,7\n2,1,9\n3,1,9\n4,2,6\n" + "5,2,4\n" * 9,
        "time,rnti,CQI\n0,70,9\n1,70,8\n2,-,7\n3,70,7\n4,71,9\n",
        "time,direction,CQI\n0,DL,9\n0,UL,255\n1,DL,8\n1,UL,255\n",
        "frame,subframe,CQI\n0,0,9\n0,1,8\n1,0,7\n1,1,9\n",
        "id,users,CQI\n1,2,9\n2,3,8\n3,2,7\n4,3,9\n",
    ],
)
def test_one_phone_raises_no_alarm(text, saved, caplog):
    assert read_cqi(saved(text))[0] == 9 and "mix" not in caplog.text


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({"rnti": 72}, "no row fits.*'rnti' has '70', '71'"),
        ({"rnit": 70}, "nearest is 'rnti'"),
        ({9: 70}, "it has 3 column"),
        ("rnti=70", "a value each"),
        ({"rnti": [70]}, "a value each"),
    ],
)
def test_a_wrong_choice_is_refused(where, cause, saved):
    with pytest.raises(InputError, match=cause):
        read_cqi(saved(TWO_PHONES), where=where)


def test_a_scenario_file_chooses_a_phone_for_each_link(saved, tmp_path):
    link = (
        '[[classes]]\narrival_rate = 0.1\n[classes.link]\nkind = "cqi_file"\n'
        f'file = "{saved(TWO_PHONES).name}"\n'
        "bandwidth_hz = 1e4\nsample_seconds = 1\nslot_seconds = 1\n"
    )
    links = (f"{link}where = {{ rnti = {rnti} }}\n" for rnti in (70, 71))
    (tmp_path / "cell.toml").write_text("format_version = 3\n" + "".join(links))
    scenario = wsl_gym.make_scenario(tmp_path / "cell.toml")
    assert [each.rates.tolist() for each in scenario.links] == [[51152] * 2, [3770] * 2]
