import base64
from dataclasses import replace

import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import wsl_gym
from wsl_gym.reports import plots
from wsl_gym.reports.colours import line_styles

PLOTS = (wsl_gym.plot_delays, wsl_gym.plot_slowdown, wsl_gym.plot_flows)


def line_of(figure, name):
    return next(x for ax in figure.axes for x in ax.lines if x.get_label().startswith(name))


def test_a_legend_of_long_names_stays_inside_its_figure():
    figure, (axes,) = plots.new_figure(1, 1)
    for number in range(6):
        axes.plot([0, 1], label=f"a scheduler with a long name, {number}")
    plots.add_legend(figure)
    (legend,) = figure.legends
    assert legend.get_window_extent().width < figure.bbox.width


@pytest.mark.parametrize("plot", PLOTS)
def test_a_plot_takes_an_axis_and_names_its_scenario(plot, recorded):
    figure = Figure()
    other, ax = figure.subplots(2)
    assert plot(recorded, ax) is figure
    assert not other.lines and len(ax.lines) == 2 and ax.get_title().startswith("paper: load 0.886")


def test_an_agent_keeps_its_colour_in_any_company_and_when_tuned(recorded, swept):
    tuned = replace(recorded[1], agent="wslo:alpha=9")
    figures = [*(plot(tuned) for plot in PLOTS), recorded.plot(), swept.plot()]
    (colour,) = {line_of(figure, "wslo").get_color() for figure in figures}
    assert [to_hex(bar.get_facecolor()) == colour for bar in figures[3].axes[0].patches] == [0, 1]
    first, second = line_styles(["mine:power=1", "mine:power=2"])
    assert first["color"] == second["color"] and first["linestyle"] != second["linestyle"]


def test_the_curves_are_those_of_the_records(recorded):
    result = recorded[0]
    flows = result.flow_records.query("outcome == 'finished'")
    tail = line_of(wsl_gym.plot_delays(result), "maxweight")
    assert dict(tail.get_xydata())[5] == pytest.approx((flows["delay"] > 5).mean())
    assert f"{1 - len(flows) / len(result.flow_records):.1%} not finished" in tail.get_label()
    within = line_of(wsl_gym.plot_delays(result, tail=False), "maxweight")
    assert dict(within.get_xydata())[5] == pytest.approx((flows["delay"] <= 5).mean())
    smallest = flows.query("size == 1").groupby("seed")["slowdown"].mean().mean()
    slowdown = line_of(wsl_gym.plot_slowdown(result), "maxweight")
    assert slowdown.get_xydata()[0] == pytest.approx([1, smallest])
    over_time = line_of(wsl_gym.plot_flows(result, seed=1), "maxweight")
    assert over_time.get_ydata().mean() == pytest.approx(result.flows.values[1])


def test_a_comparison_shows_its_tail_without_records(recorded):
    result = replace(recorded[1], recording=None)
    tail = line_of(wsl_gym.Comparison([result]).plot(), "wslo")
    assert tail.get_xydata()[-1] == pytest.approx([result.delay_p99.mean, 0.01])


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_a_run_without_flows_can_be_plotted():
    empty = wsl_gym.evaluate("wslo", wsl_gym.Scenario.paper(0), 50, 0, 1, record=True, warn=False)
    assert "<img" in empty._repr_html_() and "<img" in replace(empty, recording=None)._repr_html_()


def test_what_cannot_be_plotted_is_refused(recorded, swept):
    for arguments, message in [
        ((replace(recorded[0], recording=None),), "record=True"),
        ((swept,), "one scenario"),
        ((recorded, "a.png"), "ax must be"),
    ]:
        with pytest.raises(wsl_gym.InputError, match=message):
            wsl_gym.plot_delays(*arguments)
    with pytest.raises(wsl_gym.InputError, match="seed 7"):
        wsl_gym.plot_flows(recorded, seed=7)


def test_a_notebook_gets_a_table_and_a_picture(recorded, swept):
    assert isinstance(recorded, list)
    for shown in (recorded, recorded[1], swept):
        table, _, picture = shown._repr_html_().partition("base64,")
        assert "<td>wslo" in table and base64.b64decode(picture[:8]).startswith(b"\x89PNG")
