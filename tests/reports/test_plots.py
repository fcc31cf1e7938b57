import base64
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import wsl_gym
from wsl_gym.reports import plots
from wsl_gym.reports.drawing import line_styles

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
    labelled = replace(tuned, agent="maxweight", variant="wslo")
    for figure in (
        wsl_gym.plot_delays(labelled),
        plots.sweep_figure("x", [1], {"maxweight": [labelled]}),
    ):
        assert line_of(figure, "maxweight").get_color() == colour


def lab(colour):
    """CIELAB, in which a distance of about 2 can just be seen."""
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]]
    xyz = to_xyz @ linear
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return 116 * y - 16, 500 * (x - y), 200 * (y - z)


def test_any_mix_of_agents_differs_in_colour_and_in_grey():
    names = [
        *wsl_gym.agent_names(),
        "wslo:alpha=1",
        "wslo:alpha=2",
        *(f"mine{n}" for n in range(20)),
    ]
    rng = np.random.default_rng(0)
    for count in [*range(2, 17)] * 10:
        styles = line_styles(rng.choice(names, count).tolist())
        assert pdist([lab(style["color"]) for style in styles]).min() > 25
        assert len({style["linestyle"] for style in styles}) == min(count, 7)


def test_a_second_call_on_the_same_axes_takes_other_styles(recorded):
    axes = wsl_gym.plot_delays(recorded[1]).axes[0]
    wsl_gym.plot_delays(recorded[1], axes)
    first, second = axes.lines
    assert first.get_color() != second.get_color()
    assert first.get_linestyle() != second.get_linestyle()


@pytest.mark.parametrize("layout", ["ours", None, "constrained"])
def test_a_legend_is_whole_and_covers_no_panel(layout, recorded):
    ax = None if layout == "ours" else Figure(layout=layout).subplots(2)[0]
    figure = wsl_gym.plot_flows(recorded, ax)
    figure.draw_without_rendering()
    box = figure.axes[0].get_legend().get_window_extent()
    assert box.y0 >= 0 and not box.count_overlaps([axes.bbox for axes in figure.axes])


@pytest.mark.parametrize(("suffix", "mark"), [("pdf", b"/Subtype /Type3"), ("eps", b"/FontType 3")])
def test_our_figures_embed_no_type_3_fonts_and_others_are_left_alone(suffix, mark, tmp_path):
    path = tmp_path / f"figure.{suffix}"
    for figure, has_type_3 in ((plots.new_figure(1, 1)[0], False), (Figure(), True)):
        figure.suptitle("Text")
        figure.savefig(path)
        assert (mark in path.read_bytes()) == has_type_3


def test_nor_does_a_figure_that_we_drew_in(recorded, tmp_path):
    wsl_gym.plot_flows(recorded, Figure().subplots()).savefig(path := tmp_path / "figure.pdf")
    assert b"/FontFile2" in path.read_bytes() and b"/Type3" not in path.read_bytes()


def test_pages_of_one_file_are_written_for_the_fonts_that_it_will_embed():
    def pages_of(save):
        with rc_context({"pdf.compression": 0}), PdfPages(content := io.BytesIO()) as pages:
            save(plots.new_figure(1, 1)[0], pages)
        return re.findall(rb"(?s)BT.*?ET", content.getvalue())

    plain = pages_of(lambda figure, pages: Figure.savefig(figure, pages, format="pdf"))
    assert plain and pages_of(lambda figure, pages: pages.savefig(figure)) == plain


def test_panels_that_would_be_empty_are_left_out(made_up):
    cell = wsl_gym.Scenario(streams=wsl_gym.Scenario.paper().streams)
    streams = wsl_gym.evaluate("wslo", cell, 200, 0, 2, record=True)
    shown = ["cost per slot", "long-lived backlog (bits)", "throughput (bits per slot)"]
    assert [axes.get_xlabel() for axes in plots.comparison_figure([streams]).axes] == shown
    swept = plots.sweep_figure("x", [1], {"wslo": [streams]})
    assert [axes.get_ylabel() for axes in swept.axes] == shown
    (over_time,) = plots.result_figure(streams).axes
    assert over_time.lines[0].get_ydata().mean() == pytest.approx(streams.long_queue.values[0])
    assert wsl_gym.plot_delays(streams).axes[0].texts[0].get_text() == "no short flow finished"
    perfect = made_up(scenario=wsl_gym.make_scenario("sim3-short", blocks=2))
    labels = " ".join(axes.get_xlabel() for axes in plots.comparison_figure([perfect]).axes)
    assert "blocks used" in labels and not re.search("lost|blocked|backlog", labels)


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


def test_a_plot_the_size_of_a_journals_column_leaves_room_for_its_data():
    from matplotlib.figure import Figure

    axes = Figure(figsize=(3.5, 2.6)).subplots()
    runs = wsl_gym.compare(
        "pf,wslo,maxrate", "ftp-walking", slots=4000, warmup=0, seeds=2, record=True
    )
    wsl_gym.plot_delays(runs, axes)
    assert axes.get_title() == "ftp-walking" and axes.get_position().height > 1 / 3


def test_a_changed_label_reaches_the_figure(monkeypatch):
    monkeypatch.setitem(plots.METRIC_LABELS, "cost", "mine")
    figure = plots.comparison_figure([wsl_gym.evaluate("pf", slots=100, warmup=0, seeds=2)])
    assert figure.axes[0].get_xlabel() == "mine"
