import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wsl_gym
from wsl_gym import InputError, Scenario
from wsl_gym.engine.building import build_model

HEAD = "format_version = 1\n"
CLASS = '[[classes]]\narrival_rate = 0.1\nlink = "G"\n'
CQI_LINK = (
    '[links.m]\nkind = "cqi_file"\nfile = "data/log.csv"\n'
    "bandwidth_hz = 1e6\nsample_seconds = 1\nslot_seconds = 0.01\n"
)


@pytest.mark.parametrize("name", wsl_gym.scenario_names())
def test_every_named_scenario_reads_back_equal(name, tmp_path):
    scenario = wsl_gym.make_scenario(name)
    scenario.to_file(tmp_path / "cell.toml")
    assert Scenario.from_file(tmp_path / "cell.toml") == scenario


@given(name=st.text(), samples=st.integers(1, 2000), rate=st.floats(0, 50))
def test_any_name_and_trace_read_back_equal(name, samples, rate, tmp_path):
    link = wsl_gym.TraceLink(samples=np.arange(1, samples + 1), hold_slots=3)
    classes = [wsl_gym.FlowClass(name=name, arrival_rate=rate, link=link)]
    scenario = Scenario(name=name, classes=classes, max_flows=None, learning_period=None)
    scenario.to_file(tmp_path / "cell.toml")
    assert wsl_gym.make_scenario(tmp_path / "cell.toml") == scenario


def test_paths_are_relative_to_the_file_and_a_trace_is_read_once(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/log.csv").write_text("CQI\n15\n0\n")
    (tmp_path / "cell.toml").write_text(HEAD + CQI_LINK + CLASS.replace('"G"', '"m"'))
    first, second = (Scenario.from_file(tmp_path / "cell.toml") for _ in range(2))
    link = first.classes[0].link
    assert (link.rates.tolist(), link.hold_slots, first.name) == ([55547, 0], 100, "cell")
    assert link is second.classes[0].link
    assert build_model(first).rates is build_model(second.replace(load=0.3)).rates

    (tmp_path / "data/log.csv").write_text("CQI\n1\n2\n3\n")
    assert len(Scenario.from_file(tmp_path / "cell.toml").classes[0].link.rates) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_and_line_ending(encoding, tmp_path, caplog):
    text = f'{HEAD}name = "Zürich"\n{CLASS}'.replace("\n", "\r\n")
    (tmp_path / "cell.toml").write_bytes(text.encode(encoding))
    assert Scenario.from_file(tmp_path / "cell.toml").name == "Zürich"
    assert ("not UTF-8" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLASS, "format_version is missing"),
        ("format_version = 4\n" + CLASS, "newer wsl-gym"),
        (HEAD + "max_flow = 3\n" + CLASS, "'max_flow'.*nearest is 'max_flows'"),
        (HEAD + CLASS + "sise = 3\n", r"classes\[0\].*nearest is 'size'"),
        (HEAD + CLASS.replace('"G"', '"near"'), r"classes\[0\].link.*'near'"),
        (HEAD + CLASS + 'size = { kind = "paretto" }', "size.*nearest is 'pareto'"),
        (HEAD + CLASS + 'size = { kind = "fixed" }', "size: is required"),
        (HEAD + CLASS.replace("[[classes]]", "[classes]"), r"\[\[classes\]\]"),
        (HEAD + "load = \n", "line 2"),
        (HEAD + CQI_LINK + CLASS, "links.m: cannot read .*log.csv"),
        (HEAD + CQI_LINK.replace("slot_seconds = 0.01", "") + CLASS, "slot_seconds is required"),
        (
            HEAD + '[links.a]\nkind = "discrete"\nrates = [1, 2]\nprobabilities = [0.5, 0.6]\n',
            "links.a: probabilities sum to 1.1",
        ),
    ],
)
def test_errors_name_the_file_the_key_and_the_cause(text, message, tmp_path):
    (tmp_path / "cell.toml").write_text(text)
    with pytest.raises(InputError, match=f"cell.toml: .*{message}"):
        Scenario.from_file(tmp_path / "cell.toml")


@given(st.data())
def test_a_damaged_file_loads_or_is_refused_clearly(tmp_path, data):
    path = tmp_path / "cell.toml"
    wsl_gym.make_scenario(data.draw(st.sampled_from(["markov", "rayleigh"]))).to_file(path)
    lines = path.read_text().splitlines()
    index = data.draw(st.sampled_from([i for i, line in enumerate(lines) if "=" in line]))
    junk = data.draw(st.sampled_from(["nan", "-1", "[]", "{}", '"x"', "true", "1e308", "[[1]]"]))
    lines[index] = f"{lines[index].split('=')[0]}= {junk}"
    path.write_text("\n".join(lines))
    try:
        assert Scenario.from_file(path).load >= 0
    except InputError as error:
        assert "cell.toml" in str(error)


@pytest.mark.parametrize(
    ("keys", "rates"),
    [
        ('kind = "cqi_file", column = 1, cqi_table = 2, bandwidth_hz = 1e4', [1523, 3770]),
        ('kind = "rate_file", column = 3, unit = "bit/s"', [100, 400]),
        ('kind = "mahimahi_file", column = 2, packet_bytes = 1', [8, 8]),
        (
            'kind = "throughput_file", column = 3, time_column = 1, unit = "bit/s", '
            'time_unit = "s"',
            [100, 400],
        ),
        (
            'kind = "throughput_file", column = 3, duration_column = 2, unit = "bits", '
            'time_unit = "ms"',
            [100, 200, 200],
        ),
    ],
)
def test_the_options_of_readers_are_keys(keys, rates, tmp_path):
    (tmp_path / "log").write_text("1 1000 100 0.4\n2 2000 400 1\n")
    (tmp_path / "cell.toml").write_text(
        f"{HEAD}[[classes]]\narrival_rate = 0.1\n"
        f'link = {{ {keys}, file = "log", sample_seconds = 1, slot_seconds = 1 }}\n'
        'size = { kind = "cdf_file", file = "log", interpolation = "step", size_column = 3, '
        "probability_column = 4 }\n"
    )
    (flows,) = Scenario.from_file(tmp_path / "cell.toml").classes
    assert (flows.link.rates.tolist(), flows.size.mean) == (rates, 280)
