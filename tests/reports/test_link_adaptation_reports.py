"""Results that differ only in link adaptation can be told apart wherever they are shown."""

import matplotlib.pyplot as plt
import pytest

import wsl_gym
from wsl_gym.reports.plots import sweep_figure
from wsl_gym.reports.table import make_table

CHANGES = [{}, {"link_adaptation": False}, {"target_error": 0.01}, {"step_db": 1}, {"attempts": 1}]


@pytest.fixture(scope="module")
def variants(made_up):
    scenarios = (wsl_gym.make_scenario("nr-walking", **change) for change in CHANGES)
    return [made_up(scenario=scenario, error_rate=0.1) for scenario in scenarios]


def test_each_has_a_caption_of_its_own(variants):
    for write in (wsl_gym.to_markdown, wsl_gym.to_latex):
        assert len({write(result).partition("Runs of")[0] for result in variants}) == len(CHANGES)


def test_a_table_of_several_says_how_they_differ(variants):
    table = make_table(variants[::2])
    assert "link adaptation, step 0.25 dB" in table.caption
    assert table.notes == [
        "nr-walking: target error 10%, 4 attempts",
        "nr-walking #2: target error 1%, 4 attempts",
        "nr-walking #3: target error 10%, 1 attempt",
    ]


def test_errors_are_said_to_be_of_first_attempts(variants):
    headers = [make_table(result, "error_rate").headers[1] for result in variants[:2]]
    assert headers == ["first-attempt errors %", "error rate %"]


def test_its_settings_follow_the_released_columns(variants):
    frame = wsl_gym.to_dataframe(variants).iloc[:, -4:].fillna(0)
    assert frame.to_dict("list") == {
        "link_adaptation": [True, False, True, True, True],
        "target_error": [0.1, 0, 0.01, 0.1, 0.1],
        "step_db": [0.25, 0, 0.25, 1, 0.25],
        "attempts": [4, 0, 4, 4, 1],
    }


def test_a_sweeps_plot_names_the_values_and_what_they_share(variants):
    axes = sweep_figure("link_adaptation", [True, False], {"wslo": variants[:2]}).axes
    assert [label.get_text() for label in axes[0].get_xticklabels()] == ["true", "false"]
    assert any("first attempts" in each.get_ylabel() for each in axes)
    title = sweep_figure("attempts", [4, 1], {"wslo": variants[::4]}).texts[0].get_text()
    assert "target error 10%" in title and "4 attempts" not in title


def test_small_axes_name_both_links(variants):
    figure, axes = plt.subplots(figsize=(2.5, 2))
    for result in variants[:2]:
        wsl_gym.plot_delays(result, axes)
    plt.close(figure)
    assert "link adaptation" in axes.get_title() and axes.get_title().count("nr-walking") == 2
