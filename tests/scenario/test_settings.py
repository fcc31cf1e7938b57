"""What follows from the declaration of a setting."""

import inspect
import tomllib

import pytest
from pydantic import Field

import wsl_gym
from wsl_gym import Carrier, FlowClass, InputError, RayleighLink, Scenario, Stream
from wsl_gym.engine import model
from wsl_gym.scenario.scenario import SETTINGS
from wsl_gym.scenario.settings import Limit, setting

RADIO = {"mean_snr_db": 10, "bandwidth_hz": 1e6, "slot_seconds": 1e-3}


class Newer(Scenario):
    """A scenario of a later release."""

    patience: Limit = setting(default=7, ge=1, le=9000, unit="slots", since=9, cell_only=True)
    """How long a flow waits."""


def newer(**settings):
    return Newer(classes=Scenario.paper().classes, **settings)


def written(scenario, folder):
    scenario.to_file(folder / "cell.toml")
    return tomllib.loads((folder / "cell.toml").read_text())


def test_a_declaration_gives_the_help_and_the_bounds():
    entry = "patience: How long a flow waits. (slots; 1 to 9,000; default 7; WSLCell-v0 only)"
    assert f"\n    {entry}\n" in Newer.__doc__
    assert inspect.signature(Newer).parameters["patience"].default == 7
    assert Newer.declared["patience"].label == "patience (slots)"
    with pytest.raises(InputError, match=r"patience.*9000"):
        newer(patience=9001)


def test_a_newer_setting_changes_files_and_envs_only_when_it_is_used(tmp_path):
    assert written(newer(), tmp_path) == written(Scenario(classes=newer().classes), tmp_path)
    document = written(newer(patience=None), tmp_path)
    assert (document["format_version"], document["patience"]) == (9, "none")
    assert (newer().cell_settings, newer(patience=3).cell_settings) == ([], ["patience"])


def test_a_pickle_that_lacks_a_setting_gets_its_default():
    opened = Newer.__new__(Newer)
    opened.__setstate__(Scenario(classes=newer().classes).__getstate__())
    assert opened.patience == 7


@pytest.mark.parametrize(
    ("settings", "version", "cell_settings"),
    [
        ({}, 1, []),
        ({"slot_seconds": 1}, 2, []),
        ({"load_pattern": {"factors": [1], "slots": [1]}}, 2, []),
        ({"streams": [Stream(link=RayleighLink(**RADIO, cqi_table=2))]}, 2, []),
        ({"streams": [Stream(link=wsl_gym.TraceLink(samples=[9], slot_seconds=1))]}, 1, []),
        ({"streams": [Stream(link=wsl_gym.FadingLink(**RADIO))]}, 2, ["a fading link"]),
        ({"late_weight": 1, "carrier": Carrier()}, 2, ["late_weight", "carrier"]),
        ({"classes": [FlowClass(arrival_rate=1, link="G", deadline=3)]}, 2, ["deadline"]),
    ],
)
def test_the_settings_in_use_decide_the_format_and_the_env(
    settings, version, cell_settings, tmp_path
):
    scenario = Scenario.paper(**settings)
    assert written(scenario, tmp_path)["format_version"] == version
    assert scenario.cell_settings == cell_settings


def test_a_setting_that_a_release_lacked_says_since_when():
    """Otherwise it would be written at its default, and stored sweeps would not resume."""
    data = Scenario.paper(blocks=2).to_dict()
    keys = [" ".join(each) for each in (data, *data["classes"], *data["streams"], data["carrier"])]
    assert set(keys) == {
        "name classes streams max_flows learning_period long_queue_weight blocking_weight carrier",
        "name arrival_rate link size",
        "link packet_rate packet_bits max_packets duration treat_as",
        "blocks report_delay report_period retry_delay",
    }


def test_every_setting_has_a_meaning():
    assert [name for name, each in SETTINGS.items() if not each.meaning] == []


def test_a_pickle_that_uses_an_unknown_setting_is_refused():
    with pytest.raises(InputError, match="unknown setting 'patience'"):
        Scenario.__new__(Scenario).__setstate__(newer(patience=3).__getstate__())


def test_a_users_subclass_may_have_any_pydantic_fields():
    class Mine(Carrier):
        hinted: int = Field(1, json_schema_extra={"examples": [1]})
        empty: tuple[()] = ()

    assert Mine(hinted=2).hinted == 2


@pytest.mark.parametrize(
    ("record", "source"),
    [
        (model.Settings, Scenario),
        (model.Settings, Carrier),
        (model.ClassModel, FlowClass),
        (model.StreamModel, Stream),
    ],
)
def test_a_kernel_does_not_round_a_setting(record, source):
    real = {name for name, each in source.declared.items() if each.type is float}
    rounded = {name for name, kind in record.__annotations__.items() if kind is not float}
    assert record.__annotations__.keys() & source.declared.keys() and not real & rounded
