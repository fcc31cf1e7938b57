import gymnasium as gym
import pytest

import wsl_gym
from wsl_gym import FlowClass, InputError, Scenario, read_size_cdf

POINTS = "100 0.4\n400 1\n"


def test_steps_put_the_mass_on_the_listed_sizes(saved):
    assert read_size_cdf(saved(POINTS)).mean == 190
    steps = read_size_cdf(saved(POINTS), interpolation="step")
    assert (steps.mean, steps.mean_bits) == (280, pytest.approx(8 * 280))


def test_only_the_listed_sizes_arrive(saved):
    size = read_size_cdf(saved("0 0\n100 0.4\n250 0.4\n400 1\n"), "bits", interpolation="step")
    scenario = Scenario(classes=[FlowClass(arrival_rate=5, link="G", size=size)], max_flows=2000)
    env = gym.make("WSLDownlink-v0", scenario=scenario)
    env.reset(seed=0)
    for _ in range(300):
        observation, *_ = env.step(1999)  # an empty row, so that queues stay whole
    view = wsl_gym.view(observation)
    queues = view.queue[view.present > 0]
    assert set(queues.tolist()) == {100, 400}
    assert (queues == 100).mean() == pytest.approx(0.4, abs=0.04)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize(("first", "mean"), [("280", 280), ("190 ", 190), ("# W1\n279.9", 280)])
def test_a_stated_mean_chooses_the_reading(first, mean, delimiter, saved, caplog):
    text = f"{first}\n{POINTS}".replace(" ", delimiter)
    assert read_size_cdf(saved(text)).mean == mean
    assert read_size_cdf(saved(text), size_column=1, probability_column=2).mean == mean
    assert not caplog.text


@pytest.mark.parametrize(
    ("above", "mean"), [("280\nsize cdf", 280), ("# Mean: 280", 280), ("2026\nsize cdf", 190)]
)
def test_a_mean_in_a_title_counts_if_it_fits(above, mean, saved, caplog):
    assert read_size_cdf(saved(f"{above}\n{POINTS}")).mean == mean
    assert ("states a mean" in caplog.text) == (mean == 190)


def test_a_stated_mean_that_does_not_fit_is_reported(saved, caplog):
    with pytest.raises(InputError, match=r"mean of 230.*190.*280.*Neither fits"):
        read_size_cdf(saved("230\n" + POINTS))
    assert read_size_cdf(saved("280\n" + POINTS), interpolation="linear").mean == 190
    assert "states a mean of 280" in caplog.text


@pytest.mark.parametrize("text", ["2 1 0\n10 1 0.5\n30 1 1\n", "2,1,0\n10,2,0.5\n30,3,1\n"])
def test_three_columns_count_packets_and_need_a_unit(text, saved):
    with pytest.raises(InputError, match="packets, so unit must be given"):
        read_size_cdf(saved(text))
    size = read_size_cdf(saved(text), unit=11680)
    assert (size.mean, size.unit) == (13, 11680)


def test_a_header_that_names_another_unit_is_reported(saved, caplog):
    read_size_cdf(saved("size (KB),cdf\n1,1\n"), unit=8000)
    read_size_cdf(saved("packet size,cdf\n1,1\n"))
    assert not caplog.text
    read_size_cdf(saved("size (KB),cdf\n1,1\n"))
    assert "taken as bytes" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 100 0.4\n2 400 1\n", {"unit": 8}, "give size_column and probability_column"),
        (POINTS, {"interpolation": "steps"}, "unknown interpolation"),
        (POINTS, {"unit": "packets"}, "unit=11680"),
        ("size,cdf\n", {"size_column": "size"}, "no point"),
    ],
)
def test_what_is_unclear_is_refused(text, options, message, saved):
    with pytest.raises(InputError, match=message):
        read_size_cdf(saved(text), **options)
