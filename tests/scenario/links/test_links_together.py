"""What the links of one scenario must agree on, and what they may hold together."""

import numpy as np
import pytest

import wsl_gym
from wsl_gym import FadingLink, FlowClass, InputError, RayleighLink, Scenario, Stream
from wsl_gym.engine.building import build_model

RADIO = {"mean_snr_db": 20, "bandwidth_hz": 1e6}
SLOW = RayleighLink(**RADIO, slot_seconds=0.01)
TRACE = wsl_gym.Trace(np.array([1e6, 2e6]), sample_seconds=1, missing=0)


def cell(*links, **settings):
    return Scenario(classes=[FlowClass(arrival_rate=0.01, link=k) for k in links], **settings)


@pytest.mark.parametrize(
    "link", [SLOW, FadingLink(**RADIO, slot_seconds=0.01), TRACE.to_link(0.01)]
)
def test_a_cell_has_one_slot_length(link):
    with pytest.raises(InputError, match=r"0\.001 in the scenario and 0\.01 in a \w+Link"):
        cell(link, slot_seconds=0.001)
    with pytest.raises(InputError, match="one slot length"):
        cell(link, streams=[Stream(link=SLOW.replace(slot_seconds=0.001))])
    assert cell(link, "G", slot_seconds=0.1 * 0.1).slot_length == pytest.approx(0.01)


def test_a_log_in_a_scenario_file_has_a_slot_length_that_is_not_written():
    with pytest.raises(InputError, match="one slot length"):
        wsl_gym.make_scenario("drive-test", slot_seconds=0.001)
    assert "slot_seconds" not in wsl_gym.make_scenario("drive-test").to_dict()["classes"][0]["link"]


def test_a_stored_result_with_two_slot_lengths_opens_but_is_not_run_again(tmp_path):
    result = wsl_gym.evaluate("pf", cell(SLOW, slot_seconds=0.01), 100, 0, 1, warn=False)
    wsl_gym.save_results(path := tmp_path / "results.json", [result])
    path.write_text(path.read_text().replace('\n  "slot_seconds": 0.01', '\n  "slot_seconds": 1'))
    (stored,) = wsl_gym.load_results(path)
    assert stored.scenario.slot_seconds == 1
    with pytest.raises(InputError, match="one slot length"):
        wsl_gym.evaluate("pf", stored.scenario)
    assert wsl_gym.make_scenario(stored.scenario, slot_seconds=0.01).slot_length == 0.01


def test_a_stored_file_with_two_slot_lengths_opens_but_is_not_run(tmp_path):
    cell(SLOW).to_file(path := tmp_path / "cell.toml")
    path.write_text("slot_seconds = 1\n" + path.read_text())
    assert Scenario.from_file(path).slot_seconds == 1
    with pytest.raises(InputError, match=r"cell\.toml: a cell has one slot length"):
        wsl_gym.make_scenario(path)
    assert wsl_gym.make_scenario(path, slot_seconds=0.01).slot_length == 0.01


def test_only_the_loader_of_stored_data_opens_two_slot_lengths():
    data = cell(SLOW).to_dict() | {"slot_seconds": 1}
    assert Scenario.from_dict(data).slot_seconds == 1
    for make in (lambda: Scenario(**data), lambda: wsl_gym.make_scenario(data)):
        with pytest.raises(InputError, match="one slot length"):
            make()


def test_grids_past_the_limit_are_refused_before_any_is_made():
    links = [FadingLink(**RADIO, slot_seconds=1e-3, doppler_hz=1 + n / 100) for n in range(60)]
    with pytest.raises(InputError, match=r"60 grids.*limit is 268,435,456"):
        cell(*links, carrier={"blocks": 16})


def test_links_that_differ_only_in_snr_share_a_grid():
    first = FadingLink(**RADIO, slot_seconds=1e-3, doppler_hz=100)
    links = first, first.replace(grid_seed=1), first.replace(mean_snr_db=3)
    model, size = build_model(cell(*links)), first.grid(1).size
    assert model.links["grid"].tolist() == [0, size, 0]
    assert (model.gains == np.append(first.grid(1), links[1].grid(1))).all()
