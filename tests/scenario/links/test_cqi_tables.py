import math
import pickle

import pytest

from wsl_gym import FlowClass, InputError, RayleighLink, Scenario, read_cqi_trace

RADIO = {"mean_snr_db": 20, "bandwidth_hz": 1e7, "slot_seconds": 1e-3}
# Bits in 10,000 symbols, for CQI 1 to 15.
BITS = {
    1: [1523, 2344, 3770, 6016, 8770, 11758, 14766, 19141, 24063, 27305, 33223, 39023, 45234,
        51152, 55547],
    2: [1523, 3770, 8770, 14766, 19141, 24063, 27305, 33223, 39023, 45234, 51152, 55547, 62266,
        69141, 74063],
    3: [586, 977, 1523, 2344, 3770, 6016, 8770, 11758, 14766, 19141, 24063, 27305, 33223, 39023,
        45234],
}  # fmt: skip


@pytest.mark.parametrize("table", BITS)
def test_a_log_is_read_through_the_chosen_table(table, saved):
    path = saved("CQI\n" + "\n".join(map(str, range(16))))
    trace = read_cqi_trace(path, bandwidth_hz=1e4, sample_seconds=1, cqi_table=table)
    assert trace.bits_per_second.tolist() == [0, *BITS[table]]


@pytest.mark.parametrize("table", BITS)
def test_rayleigh_fading_takes_rates_and_thresholds_from_the_table(table, tmp_path):
    link = RayleighLink(**RADIO, cqi_table=table)
    rates, probabilities = link.distribution
    assert rates.tolist() == [0, *BITS[table]]
    assert probabilities[-1] == pytest.approx(math.exp(-(2 ** (rates[-1] / 1e4) - 1) / 100))
    scenario = Scenario(classes=[FlowClass(arrival_rate=0.1, link=link)])
    scenario.to_file(tmp_path / "cell.toml")
    assert Scenario.from_file(tmp_path / "cell.toml").classes[0].link.cqi_table == table


@pytest.mark.parametrize("table", [0, 4, 1.5, "2", True])
def test_other_tables_are_refused(table, saved):
    with pytest.raises(InputError, match="cqi_table"):
        RayleighLink(**RADIO, cqi_table=table)
    with pytest.raises(InputError, match="cqi_table"):
        read_cqi_trace(saved("CQI\n1\n"), bandwidth_hz=1e4, sample_seconds=1, cqi_table=table)


def test_the_default_table_is_stored_as_it_was_released():
    scenario = Scenario(classes=[FlowClass(arrival_rate=0.1, link=RayleighLink(**RADIO))])
    stored = scenario.to_dict()["classes"][0]["link"]
    assert stored == {"kind": "rayleigh", **RADIO, "snr_gap_db": 0}


def test_a_pickle_from_before_the_tables_opens():
    old = RayleighLink(**RADIO).model_copy()
    del old.__dict__["cqi_table"]
    assert pickle.loads(pickle.dumps(old)) == RayleighLink(**RADIO)
