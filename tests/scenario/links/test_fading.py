import numpy as np
import pytest
from scipy.special import j0

import wsl_gym
from wsl_gym import Carrier, FadingLink, FlowClass, InputError, LoadPattern, Scenario
from wsl_gym.scenario.links.fading_grid import PROFILES

RADIO = {"mean_snr_db": 10, "bandwidth_hz": 1e6, "slot_seconds": 1e-3}
GAINS = np.random.default_rng(0).exponential(size=(2000, 2)).astype(np.float32)
FILE = """format_version = 2
[carrier]
blocks = 2
report_delay = 1
[[classes]]
arrival_rate = 0.1
link = { kind = "fading", mean_snr_db = 10, bandwidth_hz = 1e6, slot_seconds = 1e-3, gains = "g.npy" }
"""  # noqa: E501


def cell(blocks=2, **settings):
    link = FadingLink(**RADIO | settings)
    return Scenario(classes=[FlowClass(arrival_rate=0.1, link=link)], carrier={"blocks": blocks})


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize("profile", PROFILES)
def test_gains_are_rayleigh_and_correlated_as_jakes_and_the_profile_say(profile):
    gains = FadingLink(**RADIO, profile=profile, doppler_hz=50).grid(5)
    for level in (0.01, 0.1, 1, 3):
        assert (gains < level).mean() == pytest.approx(1 - np.exp(-level), rel=0.06)
    # The correlation of powers is the square of that of amplitudes.
    for lag in (1, 3, 5, 8, 12):
        expected = j0(2 * np.pi * 0.05 * lag) ** 2
        assert correlation(gains, np.roll(gains, lag, 0)) == pytest.approx(expected, abs=0.025)
    delays, decibels = map(np.array, PROFILES[profile])
    powers = 10 ** (decibels / 10) / (10 ** (decibels / 10)).sum()
    assert powers @ delays**2 - (powers @ delays) ** 2 == pytest.approx(1, abs=0.002)
    for apart in (1, 2, 4):
        expected = abs(powers @ np.exp(2j * np.pi * 0.3 * apart * delays)) ** 2
        assert correlation(gains[:, apart:], gains[:, :-apart]) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    "scenario",
    [
        wsl_gym.make_scenario("ftp-driving", backoff_db=3),
        wsl_gym.make_scenario("deadlines"),
        Scenario.paper(carrier=Carrier(), load_pattern=LoadPattern(factors=[1, 3], slots=[9, 1])),
        cell(gains=GAINS, mean_snr_db=[0, 5]),
    ],
)
def test_scenarios_read_back_equal(scenario, tmp_path):
    scenario.to_file(tmp_path / "cell.toml")
    assert Scenario.from_file(tmp_path / "cell.toml") == scenario == Scenario(**scenario.to_dict())


@pytest.mark.parametrize(
    "saved", [GAINS, np.asfortranarray(GAINS), GAINS.astype(">f8"), 1j * np.sqrt(GAINS)]
)
def test_a_grid_is_read_from_beside_the_scenario_file(saved, tmp_path):
    np.save(tmp_path / "g.npy", saved)
    (tmp_path / "cell.toml").write_text(FILE)
    (link,) = Scenario.from_file(tmp_path / "cell.toml").links
    np.testing.assert_allclose(link.grid(2), GAINS, rtol=1e-6)


def test_a_missing_or_damaged_grid_is_named(tmp_path):
    path = tmp_path / "g.npy"
    with pytest.raises(InputError, match=r"g\.npy"):
        cell(gains=path)
    np.save(path, GAINS)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match=r"g\.npy.*cut short"):
        cell(gains=path)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"gains": GAINS, "blocks": 3}, "2 columns, but the carrier has 3"),
        ({"gains": 10 * np.log10(GAINS)}, "look like decibels"),
        ({"gains": GAINS * 1e-9}, "Set normalise_gains"),
        ({"gains": GAINS[None]}, r"\[time, block\]"),
        ({"gains": GAINS, "doppler_hz": 5}, "doppler_hz has no effect"),
        ({"doppler_hz": 0.001}, "too short"),
        ({"mean_snr_db": "high"}, "a number, a list or a NormalSnr"),
        ({"mean_snr_db": {"mean": 5, "std": 1, "min": 9, "max": 2}}, "below max"),
        ({"blocks": 276}, "275"),
        ({"profile": "TDL-D"}, "TDL-C"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        cell(**settings)


@pytest.mark.parametrize("scenario", [cell(), Scenario.paper(report_delay=1)])
def test_a_load_is_refused_where_there_is_no_capacity(scenario):
    with pytest.raises(InputError, match="no formula gives the capacity"):
        scenario.replace(load=0.5)


@pytest.mark.parametrize(
    ("gains", "warns"), [(GAINS, False), (GAINS[:50], True), (GAINS[:100].repeat(50, 0), True)]
)
def test_a_grid_too_short_for_independent_flows_is_warned_of(gains, warns):
    result = wsl_gym.evaluate("pf", cell(gains=gains), 100, 0, 1, workers=1)
    assert any("grid of gains" in each for each in result.warnings) == warns
