"""A grid's meaning is stated or evident, and advice about it works when followed."""

import pickle
import re
import tomllib

import numpy as np
import pytest
from scipy.io import savemat

import wsl_gym
from wsl_gym import FadingLink, FlowClass, InputError, Scenario, TraceLink
from wsl_gym.scenario.links.rates import cqi_rates

RADIO = {"mean_snr_db": 10, "bandwidth_hz": 1e6, "slot_seconds": 1e-3}
RANDOM = np.random.default_rng(0)
H = RANDOM.normal(size=(3000, 2)) + 1j * RANDOM.normal(size=(3000, 2))
H /= np.sqrt(np.mean(abs(H) ** 2))
POWERS = abs(H) ** 2
DECIBELS = 10 * np.log10(POWERS)
CQIS = RANDOM.integers(1, 16, H.shape)


def link(gains, **settings):
    return FadingLink(**RADIO | settings, gains=gains)


def cell(link, blocks=2):
    return Scenario(classes=[FlowClass(arrival_rate=0.1, link=link)], carrier={"blocks": blocks})


def from_file(folder, keys, version=3):
    (folder / "cell.toml").write_text(
        f"format_version = {version}\ncarrier = {{ blocks = 2 }}\n[[classes]]\narrival_rate = 0.1\n"
        '[classes.link]\nkind = "fading"\nmean_snr_db = 10\nbandwidth_hz = 1e6\n'
        f"slot_seconds = 1e-3\n{keys}"
    )
    return Scenario.from_file(folder / "cell.toml")


def in_sight(k_factor):
    return (np.sqrt(k_factor) + H) / np.sqrt(k_factor + 1)


def complaint(gains, **settings):
    try:
        return " ".join(link(gains, **settings).cautions)
    except InputError as error:
        return str(error)


@pytest.mark.parametrize(
    ("gains", "form"),
    [
        (H, None),
        (H * H.conj(), None),
        (POWERS, None),
        (POWERS, "powers"),
        (abs(H), "magnitudes"),
        (DECIBELS, "decibels"),
    ],
)
def test_each_form_gives_the_same_link(gains, form, caplog):
    stated = link(gains, gains_are=form).replace(backoff_db=1)
    np.testing.assert_allclose(stated.grid(2), POWERS, rtol=1e-5)
    assert stated.mean_rate == pytest.approx(link(POWERS).mean_rate, rel=1e-4)
    assert not stated.cautions and not caplog.text


@pytest.mark.parametrize(
    ("gains", "settings", "cause", "mean_snr_db"),
    [
        (abs(H), {}, "look like magnitudes", 10),
        (abs(H) * 2**0.5, {}, "look like magnitudes", 10),
        (abs(H) / abs(H).mean(), {}, "look like magnitudes", 10),
        (abs(H), {"gains_are": "powers"}, "look like magnitudes", 10),
        (abs(H), {"gains_are": "decibels"}, "look like magnitudes", 10),
        (POWERS, {"gains_are": "magnitudes"}, "look like powers", 10),
        (POWERS, {"gains_are": "decibels", "normalise_gains": True}, "look like powers", 10),
        (DECIBELS, {}, "look like decibels", 10),
        (DECIBELS - 90, {"gains_are": "magnitudes"}, "look like decibels", 10),
        (DECIBELS + 50, {}, "look like decibels", 50),
        (POWERS * 1.9, {}, "gain is 1.9", 10),
        (POWERS * 0.51, {}, "gain is 0.51", 10),
        (POWERS * 0.707, {}, "^The mean power gain is 0.707", 10),
        (POWERS * 100, {}, "if the numbers are SNRs", 20),
        (H * 1e-4, {}, "gain is 1e-08", 10),
    ],
)
def test_the_advice_leads_to_the_right_link(gains, settings, cause, mean_snr_db):
    advice = complaint(gains, **settings)
    assert re.search(cause, advice)
    followed = dict(settings)
    if form := re.search(r'gains_are="(\w+)"', advice):
        followed["gains_are"] = form[1]
    if "normalise_gains" in advice:
        followed["normalise_gains"] = True
    if level := re.search(r"mean_snr_db=([\d.]+)", advice):
        followed["mean_snr_db"] = float(level[1])
    mended = link(gains, **followed)
    np.testing.assert_allclose(mended.grid(2), POWERS, rtol=1e-4)
    assert mended.mean_snr_db == mean_snr_db and not mended.cautions


@pytest.mark.parametrize("gains", [CQIS, CQIS / CQIS.mean()])
def test_cqis_are_sent_to_a_link_of_rates(gains):
    (code,) = re.findall(r"look like CQIs.* Use (TraceLink.*), or", complaint(gains))
    advised = eval(code, {"np": np, "TraceLink": TraceLink, "cqis": CQIS})
    assert advised.mean_rate == pytest.approx(cqi_rates(1e6, 1e-3)[CQIS].mean())


@pytest.mark.parametrize(
    ("gains", "form"),
    [
        *((abs(in_sight(k)) ** 2, None) for k in (1, 3, 10, 100)),
        (abs(in_sight(6)) ** 2, "powers"),
        (in_sight(6), None),
        (abs(in_sight(6)), "magnitudes"),
        (np.ones((500, 2)), None),
        (np.tile([0, 2], (500, 1)), None),
        (RANDOM.uniform(0.1, 1.9, H.shape), None),
    ],
)
def test_other_fading_than_rayleighs_raises_no_alarm(gains, form):
    assert link(gains, gains_are=form).replace(backoff_db=1).cautions == []


@pytest.mark.parametrize("gains", [abs(H), abs(in_sight(3))])
def test_magnitudes_are_refused_when_new_and_kept_when_stored(gains, tmp_path, caplog):
    with pytest.raises(InputError, match="look like magnitudes"):
        link(gains)
    np.save(tmp_path / "g.npy", gains)
    stored = from_file(tmp_path, 'gains = "g.npy"', version=2)
    assert "look like magnitudes" in caplog.text
    for again in (Scenario(**stored.to_dict()), pickle.loads(pickle.dumps(stored))):
        (kept,) = again.replace(backoff_db=1).links
        assert (kept.grid(2) == gains.astype(np.float32)).all() and kept.cautions
    assert not kept.replace(gains_are="magnitudes").cautions


def test_a_new_grid_that_is_only_doubted_is_logged(caplog):
    assert link(POWERS * 1.9).grid(2).mean() == pytest.approx(1.9)
    assert "mean power gain is 1.9" in caplog.text


@pytest.mark.parametrize(
    ("settings", "version"),
    [({}, 2), ({"gains_are": "powers"}, 3), ({"gains_are": "powers", "normalise_gains": True}, 3)],
)
def test_only_a_stated_meaning_is_written_and_needs_format_3(settings, version, tmp_path):
    scenario = cell(link(POWERS, **settings))
    scenario.to_file(tmp_path / "cell.toml")
    assert tomllib.loads((tmp_path / "cell.toml").read_text())["format_version"] == version
    assert Scenario.from_file(tmp_path / "cell.toml") == scenario
    written = scenario.to_dict()["classes"][0]["link"]
    assert written.keys() & {"gains_are", "normalise_gains"} == settings.keys()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grids")
    np.savez_compressed(folder / "one.npz", H)
    np.savez(folder / "two.npz", time=np.arange(3000), size=3 * abs(H))
    savemat(folder / "h.mat", {"H": H})
    np.savetxt(folder / "g.csv", POWERS, delimiter=",")
    np.savetxt(folder / "lines.fad", DECIBELS.T, "%g", newline=" \n")
    np.savetxt(folder / "slots.fad", DECIBELS, "%g")
    np.savetxt(folder / "flat.fad", DECIBELS.T.reshape(1, -1), "%g")
    np.savetxt(folder / "column.fad", DECIBELS.T.ravel(), "%g")
    for name in ("one.npz", "lines.fad"):
        (folder / f"cut-{name}").write_bytes((folder / name).read_bytes()[:-100])
    (folder / "word.fad").write_text("1 2\n3 x\n")
    return folder


@pytest.mark.parametrize(
    "keys",
    [
        'gains = "one.npz"',
        'gains = "two.npz:size"\ngains_are = "magnitudes"\nnormalise_gains = true',
        'gains = "lines.fad"',
        'gains = "lines.fad"\ngains_are = "decibels"\ngains_blocks = 2',
        'gains = "flat.fad"\ngains_blocks = 2',
        'gains = "column.fad"\ngains_blocks = 2',
    ],
)
def test_archives_and_ns3_traces_are_read(keys, folder, caplog):
    np.testing.assert_allclose(from_file(folder, keys).links[0].grid(2), POWERS, rtol=1e-4)
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("two.npz", {}, r"\['time', 'size'\].*':size'"),
        ("two.npz:sise", {}, "nearest is 'size'"),
        ("cut-one.npz", {}, "cut short"),
        ("h.mat", {}, "MATLAB.*scipy.io.loadmat"),
        ("g.csv", {}, "np.loadtxt"),
        ("flat.fad", {}, "gains_blocks"),
        ("cut-lines.fad", {}, "cut short"),
        ("flat.fad", {"gains_blocks": 7}, "do not divide into 7"),
        ("lines.fad", {"gains_blocks": 4}, "its lines show 2"),
        ("lines.fad", {"gains_blocks": 1}, "its lines show 2"),
        ("slots.fad", {"gains_blocks": 2}, "a line for each slot"),
        ("word.fad", {}, "line 2.*'x'"),
        ("one.npz", {"gains_blocks": 2}, "only for a .fad"),
        ("one.npz", {"gains_are": "decibels"}, "complex gains"),
    ],
)
def test_a_file_that_is_not_read_is_named_with_the_cause(name, settings, cause, folder):
    with pytest.raises(InputError, match=cause):
        link(folder / name, **settings)


@pytest.mark.parametrize(
    ("gains", "settings", "cause"),
    [
        (POWERS.T, {}, "give their transpose"),
        (POWERS * np.nan, {}, "finite"),
        (POWERS * 0, {"gains_are": "powers", "normalise_gains": True}, "mean power is 0"),
        (abs(H), {"normalise_gains": True}, "set gains_are too"),
        (None, {"gains_are": "powers"}, "no effect unless"),
    ],
)
def test_grids_that_cannot_be_used_are_refused(gains, settings, cause):
    with pytest.raises(InputError, match=cause):
        cell(link(gains, **settings))


def test_a_run_fades_by_the_powers_that_the_grid_stands_for():
    links = link(POWERS), link(2 * abs(H), gains_are="magnitudes", normalise_gains=True)
    plain, stated = (wsl_gym.evaluate("pf", cell(k), 300, 0, 1, warn=False) for k in links)
    assert stated.throughput.mean == plain.throughput.mean > 0


def test_a_doubt_about_a_grid_stands_beside_the_figures():
    warnings = wsl_gym.evaluate("pf", cell(link(1.9 * POWERS)), 100, 0, 2).warnings
    assert any("The mean power gain is 1.9," in sentence for sentence in warnings)


def test_an_array_saved_from_a_trace_is_no_trace(tmp_path):
    np.save(tmp_path / "EPA.fad", POWERS)
    assert link(tmp_path / "EPA.fad.npy") == link(POWERS)
