"""Figures of results and their records, of comparisons and of sweeps."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.evaluation.metrics.histograms import DELAYS
from wsl_gym.evaluation.metrics.scenario_kinds import (
    has_backlogs,
    has_frame_deadlines,
    is_judged_by_streams,
)
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import BY_STREAM, Result, quantile_shares
from wsl_gym.files import PathLike
from wsl_gym.reports import labels
from wsl_gym.reports.columns import (
    METRIC_LABELS,
    Units,
    filled,
    main_metrics,
    stream_columns,
    stream_metrics,
)
from wsl_gym.reports.drawing import (
    COLOURS,
    MARKERS,
    add_legend,
    add_legend_below,
    as_text,
    between_settings,
    check_plot_path,
    draw_band,
    embed_true_type,
    line_styles,
    make_room_for,
    new_figure,
    plain_log_ticks,
    save_figure,
    scenario_title,
    tidy,
    wrapped,
)
from wsl_gym.reports.labels import NamedResult, Results
from wsl_gym.reports.stream_plots import draw_streams
from wsl_gym.scenario.scenario import SETTINGS, Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "COLOURS", "METRIC_LABELS", "add_legend", "check_plot_path", "comparison_figure",
    "draw_capacity", "draw_curves", "new_figure", "plain_log_ticks", "plot_comparison",
    "plot_delays", "plot_flows", "plot_slowdown", "plot_streams", "plot_sweep", "result_figure",
    "save_figure", "sweep_figure",
]  # fmt: skip

Curves = Mapping[str, Sequence[Result]]
_COLUMNS, _FEWEST_PANELS = 3, 6
# Narrow enough that the text is still 8 pt when three panels span a page of 7 inches.
_PANEL_INCHES, _BAR_LINE_INCHES, _LONGEST_LABEL_LINE = 2.9, 0.19, 26
_WIDE_PANEL_INCHES = 2.5  # its height
_SIZE_BINS = 10
_POINTS_ALONE, _POINTS_IN_COMPANY = 100, 40  # lines that cross must be smoother to be followed
_TITLE_LINES_AN_INCH = 1
_NOTABLE_LOSS = 0.001
Styles = list[dict[str, Any]]


def draw_curves(axes: "Axes", xs: Sequence[float], curves: Curves, metric: str) -> None:
    """Draw a line for each agent, with a 95% band.

    A hollow point was still growing, and a cross on the top edge diverged.

    Args:
        axes: The Matplotlib axes to draw on.
        xs: The places along the x axis, in any order.
        curves: For each agent's name, a result at each of those.
        metric: The name of the metric on the y axis.
    """
    order, shown = np.argsort(xs), []
    units = Units(_all_of(curves))
    styles = line_styles([results[0].title for results in curves.values()])
    for index, (name, unordered) in enumerate(curves.items()):
        x, results = np.array(xs)[order], [unordered[i] for i in order]
        unstable = np.array([result.unstable for result in results])
        growing = np.array([result.growing for result in results])
        means, widths = _means_and_widths(results, metric, units)
        colour, marker = styles[index]["color"], MARKERS[index % len(MARKERS)]
        label = as_text(max((labels.agent_label(result, name) for result in results), key=len))
        axes.plot(x, means, marker=marker, markersize=4, label=label, **styles[index])
        axes.plot(x[growing], means[growing], marker, color=colour, markerfacecolor="white")
        draw_band(axes, x, (means - widths).clip(0), means + widths, colour)
        heights = np.full(unstable.sum(), 0.98 - 0.04 * index)
        axes.plot(x[unstable], heights, "x", color=colour, transform=axes.get_xaxis_transform())
        shown += means[np.isfinite(means)].tolist()
    if any(result.unstable for result in _all_of(curves)):
        axes.plot([], [], "x", color="grey", label="diverged")
    if any(result.status == "growing" for result in _all_of(curves)):
        axes.plot([], [], "o", color="grey", markerfacecolor="white", label="still growing")
    if shown and min(shown) > 0 and max(shown) > 20 * min(shown):
        axes.set_yscale("log")
        axes.set_ylim(min(shown) / 1.5, max(shown) * 2)
        plain_log_ticks(axes.yaxis, wide=max(shown) > 300 * min(shown))
    elif shown and max(shown) == 0:
        axes.set_ylim(-0.02, 1)
    axes.set_ylabel(wrapped(units.label(metric), _LONGEST_LABEL_LINE))


def draw_capacity(axes: "Axes", x: float) -> None:
    """Mark the capacity with a dashed vertical line.

    Args:
        axes: The Matplotlib axes to draw on.
        x: The capacity, in the unit of the x axis.
    """
    axes.axvline(x, color="grey", linestyle="--", label="capacity")


def sweep_figure(setting: str, values: Sequence[Any], curves: Curves) -> "Figure":
    """Plot the main metrics against a setting, as `Sweep.plot` does.

    Args:
        setting: The name of what was swept.
        values: The values that it took.
        curves: For each agent's name, a result at each of those.

    Returns:
        A figure with a panel for each metric.
    """
    results = _all_of(curves)
    metrics = _shown_metrics(results)
    figure, panels = _grid(len(metrics), 2.3)
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    xs = values if numeric else range(len(values))
    scenario, named = results[-1].scenario, setting.replace("_", " ")
    for axes, metric in zip(panels, metrics, strict=True):
        draw_curves(axes, xs, curves, metric)
        axes.set_xlabel(SETTINGS[setting].label if setting in SETTINGS else named)
        if not numeric:
            axes.set_xticks(xs, [wrapped(labels.written(value) or "none", 12) for value in values])
        elif all(isinstance(value, int) for value in values):
            axes.locator_params(axis="x", integer=True)
        if setting == "load":
            draw_capacity(axes, 1)
        elif setting == "arrival_rate" and scenario.classes and results[-1].load < math.inf:
            draw_capacity(axes, scenario.capacity)
    if len(labels.distinct_scenarios(results)) == 1:
        _add_title(figure, scenario)
    else:
        title = f"{labels.scenario_name(scenario)}, by {named}" if scenario.name else f"by {named}"
        shared = ", ".join(labels.shared_by(results, labels.extras_of))
        lines = [wrapped(title, 60), between_settings(shared, _title_width(figure))]
        figure.suptitle("\n".join(filter(None, lines)), fontsize=10)
    add_legend(figure)
    return figure


def comparison_figure(results: Sequence[Result]) -> "Figure":
    """Plot bars of the main metrics and the delay's tail, as `Comparison.plot` does.

    The tail is the whole curve for a result with records, and otherwise three percentiles. A cell
    with full buffers or frames also gets each stream's figures.

    Args:
        results: Results on one scenario.

    Returns:
        The figure.
    """
    entries = labels.named_on_one_scenario(results)
    settled = [i for i, r in enumerate(results) if not r.unstable and filled(["delay"], [r])]
    metrics, units = _shown_metrics(results), Units(results)
    styles = line_styles([result.title for result in results])
    names = [
        wrapped(
            labels.agent_label(r) + f", {r.status}" * (r.status != "stable"), _LONGEST_LABEL_LINE
        )
        for r in results
    ]
    lines = len(names) * max(label.count("\n") + 1 for label in names)
    height = 0.8 + _BAR_LINE_INCHES * max(lines, 4)
    of_streams = stream_metrics(results)
    figure, panels = _grid(len(metrics), height, len(of_streams) + bool(settled), sharey=True)
    places, colours = np.arange(len(results)), [style["color"] for style in styles]
    for axes, metric in zip(panels, metrics, strict=True):
        means, widths = _means_and_widths(results, metric, units)
        axes.barh(places, means, xerr=np.nan_to_num(widths), color=colours, ecolor="#666666")
        axes.set_xlabel(wrapped(units.label(metric), _LONGEST_LABEL_LINE + 4))
        axes.locator_params(axis="x", nbins=4)
        axes.set_yticks(places, names)
        axes.set(xlim=(0, None), ylim=(len(results) - 0.5, -0.5))
    grid: Any = panels[0].get_gridspec()
    for row, metric in enumerate(of_streams, -len(of_streams) - bool(settled)):
        _draw_streams(tidy(figure.add_subplot(grid[row, :])), entries, metric)
    if settled:
        tail = tidy(figure.add_subplot(grid[-1, :]))
        draw_delays(tail, [entries[i] for i in settled], styles=[styles[i] for i in settled])
    if settled or of_streams:
        add_legend(figure)
    _add_title(figure, results[0].scenario)
    return figure


def result_figure(result: Result) -> "Figure":
    """Plot what a notebook shows of one result.

    Args:
        result: The result. If it has records, its slowdown and its flows are plotted too.

    Returns:
        A figure of the delay's tail and of each user, or of bars if there is nothing else to show.
    """
    finished, recorded = bool(filled(["delay"], [result])), bool(result.recording)
    drawers: list[Any] = [draw_delays, *[draw_slowdown] * recorded] * finished
    drawers += [draw_flows] * (recorded and _has_backlog_to_plot([result]))
    drawers += [partial(_draw_streams, metric=metric) for metric in stream_metrics([result])]
    if not drawers:
        return comparison_figure([result])
    figure, panels = new_figure(-(-len(drawers) // _COLUMNS), min(len(drawers), _COLUMNS))
    for draw in drawers:
        draw(panels.pop(0), labels.named_results(result))
    for unused in panels:
        unused.remove()
    _add_title(figure, result.scenario)
    add_legend(figure)
    return figure


def plot_sweep(path: PathLike, setting: str, values: Sequence[Any], curves: Curves) -> None:
    """Save a `sweep_figure`.

    Args:
        path: A .png, .svg, .pdf or .eps file.
        setting: The name of what was swept.
        values: The values that it took.
        curves: For each agent's name, a result at each of those.
    """
    save_figure(sweep_figure(setting, values, curves), path)


def plot_comparison(path: PathLike, results: Sequence[Result]) -> None:
    """Save a `comparison_figure`.

    Args:
        path: A .png, .svg, .pdf or .eps file.
        results: Results on one scenario.
    """
    save_figure(comparison_figure(results), path)


def _shown_metrics(results: Sequence[Result]) -> list[str]:
    """The main metrics, and others to fill the last row if the scenario has enough."""
    main = main_metrics(results)
    others = filled(["delay", "flows", "unfinished", "slowdown", "fairness", "throughput"], results)
    count = max(_FEWEST_PANELS, _COLUMNS * math.ceil(len(main) / _COLUMNS))
    return list(dict.fromkeys([*main, *others]))[:count]


def _grid(
    count: int, height: float, below: int = 0, **settings: Any
) -> tuple["Figure", list["Axes"]]:
    """Rows of panels, `height` inches each, and `below` them that many empty rows."""
    columns = {1: 1, 2: 2, 4: 2}.get(count, _COLUMNS)
    heights = [height] * math.ceil(count / columns) + [_WIDE_PANEL_INCHES] * below
    figure, panels = new_figure(len(heights), columns, height_ratios=heights, **settings)
    figure.set_size_inches(_PANEL_INCHES * max(columns, 2), sum(heights) + 0.4)
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count]


def _add_title(figure: "Figure", scenario: Scenario) -> None:
    figure.suptitle(scenario_title(scenario, _title_width(figure)), fontsize=10)


def _title_width(figure: "Figure") -> int:
    return int(11 * figure.get_figwidth())


def _means_and_widths(results: Sequence[Result], metric: str, units: Units) -> tuple[Any, Any]:
    scales = np.array([math.nan if r.unstable else units.scale(metric, r) for r in results])
    estimates = [getattr(result, metric) for result in results]
    return scales * [e.mean for e in estimates], scales * [e.ci95 for e in estimates]


def _all_of(curves: Curves) -> list[Result]:
    return [result for results in curves.values() for result in results]


def plot_delays(results: Results, ax: "Axes | None" = None, *, tail: bool = True) -> "Figure":
    """Plot the share of finished flows that took longer than each delay, on logarithmic axes.

    The legend gives the share of flows that did not finish. It goes below the axes, so a figure of
    yours gets a `tight_layout` unless its layout is constrained. An agent's colour follows from
    what ran, whatever its label or parameters, unless an earlier agent in the plot has it.

    Args:
        results: A result, or a list or dict of them on one scenario, made with `record=True`.
        ax: The Matplotlib axes to draw on. None makes a new figure.
        tail: False plots the cumulative distribution instead.

    Returns:
        The figure. Its `savefig` embeds TrueType fonts in PDF and EPS files, since publishers
        refuse Type 3. For `PdfPages`, set `rcParams["pdf.fonttype"] = 42` yourself.
    """
    return _plot(partial(draw_delays, tail=tail), labels.named_on_one_scenario(results), ax)


def plot_slowdown(results: Results, ax: "Axes | None" = None) -> "Figure":
    """Plot the mean slowdown of finished flows by their size, with 95% bands across seeds.

    Args:
        results: A result, or a list or dict of them on one scenario, made with `record=True`.
        ax: The Matplotlib axes to draw on. None makes a new figure.

    Returns:
        The figure, laid out as by `plot_delays`.
    """
    return _plot(draw_slowdown, labels.named_on_one_scenario(results), ax)


def plot_flows(results: Results, ax: "Axes | None" = None, *, seed: int | None = None) -> "Figure":
    """Plot the number of short flows over one seed's run, or the backlog of a cell of streams.

    Args:
        results: A result, or a list or dict of them on one scenario, made with `record=True`.
        ax: The Matplotlib axes to draw on. None makes a new figure.
        seed: One of the results' seeds. None is the first.

    Returns:
        The figure, laid out as by `plot_delays`.
    """
    return _plot(partial(draw_flows, seed=seed), labels.named_on_one_scenario(results), ax)


def plot_streams(
    results: Results, ax: "Axes | None" = None, *, metric: str | None = None
) -> "Figure":
    """Plot a figure of each stream, with 95% intervals. It needs no records.

    With more than 12 streams, it plots their distribution over all seeds instead.

    Args:
        results: A result, or a list or dict of them on one scenario.
        ax: The Matplotlib axes to draw on. None makes a new figure.
        metric: "throughput", "stream_delay" or "late_frame_share". None is the late share if
            frames have a deadline, or else the throughput.

    Returns:
        The figure, laid out as by `plot_delays`.

    Raises:
        InputError: If no stream has this figure.
    """
    entries = labels.named_on_one_scenario(results)
    plain = [each.result for each in entries]
    if metric is None:
        metric = "late_frame_share" if has_frame_deadlines(plain[0].scenario) else "throughput"
    check_names([metric], BY_STREAM, "metric of a stream")
    if not stream_columns(metric, plain):
        raise InputError(f"no stream of these results has a {metric}")
    return _plot(partial(_draw_streams, metric=metric), entries, ax, needs_records=False)


def _draw_streams(axes: "Axes", entries: list[NamedResult], metric: str) -> None:
    draw_streams(axes, [line[:2] for line in _lines(axes, entries)], metric)


def _plot(
    draw: Callable[["Axes", list[NamedResult]], None],
    entries: list[NamedResult],
    ax: Any,
    needs_records: bool = True,
) -> "Figure":
    from matplotlib.axes import Axes

    if needs_records and any(each.result.recording is None for each in entries):
        raise InputError("this plot needs records; evaluate or compare with record=True")
    if ours := ax is None:
        figure, (ax,) = new_figure(1, 1)
        figure.set_size_inches(4.4, 3.2)
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be one Axes of matplotlib, not {brief(ax)}")
    draw(ax, entries)
    # A second scenario on the same axes is named below the first.
    scenario, (width, height) = entries[0].result.scenario, ax.bbox.size / ax.figure.dpi
    letters = int(14 * width) + 1
    title, before = scenario_title(scenario, letters), ax.get_title()
    if not ours and title.count("\n") > _TITLE_LINES_AN_INCH * height:
        # All its settings would leave no room for the data.
        parts = [labels.scenario_name(scenario), *labels.adaptation_of(scenario)]
        title = between_settings(", ".join(parts), letters)
    is_there = f"\n{title}\n" in f"\n{before}\n"  # and not just as the start of a longer one
    ax.set_title(before if is_there else f"{before}\n{title}".strip(), fontsize=9)
    figure = ax.figure.figure  # the whole figure, if the axes lie in a part of one
    legend = add_legend_below(ax)
    if ours:
        make_room_for(legend)
    elif ax.figure is figure and ax.get_subplotspec() and not figure.get_constrained_layout():
        figure.tight_layout()  # or the legend would be cut off, or lie on the panel below
    embed_true_type(figure)
    return figure


def draw_delays(
    axes: "Axes", entries: list[NamedResult], tail: bool = True, styles: Styles | None = None
) -> None:
    """A result without records gives three points of its tail: its percentiles."""
    units, quantiles = Units(each.result for each in entries), quantile_shares(DELAYS)
    for result, style, marker in _lines(axes, entries, styles):
        scale = units.scale("delay", result)
        if result.recording is None:
            estimates = [getattr(result, metric) for metric in quantiles]
            means, widths = scale * np.array([(e.mean, e.ci95) for e in estimates]).T
            shares = [1 - share for share in quantiles.values()]
            axes.errorbar(means, shares, xerr=np.nan_to_num(widths), fmt="none", c=style["color"])
            axes.plot(means, shares, marker=marker, markersize=4, **style)
            continue
        delays, counts = np.unique(_finished(result)["delay"], return_counts=True)
        done = np.cumsum(counts) / max(counts.sum(), 1)
        # The tail falls to 0 at the longest delay, which a logarithmic axis clips.
        heights = np.concatenate([done[:1] * 0, done])
        edges = scale * np.concatenate([delays[:1], delays])
        axes.step(edges, 1 - heights if tail else heights, where="post", **style)
    axes.set_xlabel(f"delay ({units.name('delay') or 'slots'})")
    axes.set_ylabel(f"share of flows that took {'longer' if tail else 'no longer'}")
    if np.isfinite(axes.dataLim.x1):
        _logarithmic(axes, "x")
        if tail:
            _logarithmic(axes, "y")
    else:
        _say_none_finished(axes)


def draw_slowdown(axes: "Axes", entries: list[NamedResult]) -> None:
    sizes = np.concatenate([_finished(each.result)["size"] for each in entries])
    edges = np.geomspace(sizes.min(initial=2**62), sizes.max(initial=1), _SIZE_BINS + 1)[1:-1]
    for result, style, marker in _lines(axes, entries):
        flows = _finished(result)
        bins = flows.groupby(np.searchsorted(edges, flows["size"]))
        middles = bins["size"].mean().to_numpy()
        estimates = [Estimate.of(part.groupby("seed")["slowdown"].mean()) for _, part in bins]
        means, widths = np.reshape([(e.mean, e.ci95) for e in estimates], (-1, 2)).T
        axes.plot(middles, means, marker=marker, markersize=4, **style)
        # A wide band could reach below 0, which a logarithmic axis cannot show.
        low, high = np.maximum(means - widths, means / 10), means + widths
        if len(middles) > 1:
            draw_band(axes, middles, low, high, style["color"])
        else:
            axes.vlines(middles, low, high, color=style["color"])
    axes.set(xlabel="flow size (bits)", ylabel="mean slowdown")
    if len(sizes):
        if sizes.min() < sizes.max():
            _logarithmic(axes, "x")
        else:
            axes.set_xticks(sizes[:1], [f"{sizes[0]:,}"])
        _logarithmic(axes, "y")
    else:
        _say_none_finished(axes)


def draw_flows(axes: "Axes", entries: list[NamedResult], seed: int | None = None) -> None:
    seed = entries[0].result.seeds[0] if seed is None else seed
    if any(seed not in each.result.seeds for each in entries):
        raise InputError(f"seed {brief(seed)} is not among the seeds of every result")
    if not _has_backlog_to_plot([each.result for each in entries]):
        raise InputError("full buffers have no backlog to plot over time; try plot_streams")
    seconds = entries[0].result.scenario.slot_length
    points = _POINTS_IN_COMPANY if entries[1:] else _POINTS_ALONE
    window = -(-max(each.result.protocol.slots for each in entries) // points)
    shown = "flows" if filled(["flows"], [each.result for each in entries]) else "long_queue"
    for result, style, marker in _lines(axes, entries):
        run = result.series[result.series["seed"] == seed]
        means = run.groupby(np.arange(len(run)) // window)[["slot", shown]].mean()
        if entries[1:]:
            style |= {"linewidth": 1.1, "marker": marker, "markersize": 4, "markevery": 5}
        axes.plot(means["slot"] * (seconds or 1), means[shown], **style)
    axes.set_xlabel(f"{'time (s)' if seconds else 'slot'}, seed {seed}")
    axes.set_ylabel(METRIC_LABELS[shown] + f"\n(mean of {window:,} slots)" * (window > 1))
    axes.update_datalim([(0, 0)], updatex=False)
    axes.autoscale_view()
    axes.locator_params(axis="x", nbins=5)


def _has_backlog_to_plot(results: list[Result]) -> bool:
    return any(has_backlogs(r.scenario) or not is_judged_by_streams(r.scenario) for r in results)


def _lines(
    axes: "Axes", entries: list[NamedResult], styles: Styles | None = None
) -> Iterator[tuple[Result, dict[str, Any], str]]:
    """Delays leave out the flows that never finish, so a line's label says how many those are."""
    from matplotlib.colors import to_hex

    # An earlier call may have drawn on these axes.
    drawn = [to_hex(line.get_color()) for line in axes.lines if str(line.get_label())[:1] != "_"]
    styles = styles or line_styles([each.result.title for each in entries], drawn)
    for place, (each, style) in enumerate(zip(entries, styles, strict=True), len(drawn)):
        result = each.result
        label = labels.agent_label(result, each.label)
        if result.status != "stable":
            label += f", {result.status}"
        if result.recording is None:
            lost, how = result.blocking.mean, "blocked"
        else:
            lost, how = (result.flow_records["outcome"] != "finished").mean(), "not finished"
        if lost >= _NOTABLE_LOSS:
            label += f", {lost:.1%} {how}"
        yield result, {**style, "label": as_text(label)}, MARKERS[place % len(MARKERS)]


def _say_none_finished(axes: "Axes") -> None:
    axes.text(0.5, 0.5, "no short flow finished", ha="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _finished(result: Result) -> Any:
    return result.flow_records[result.flow_records["outcome"] == "finished"]


def _logarithmic(axes: "Axes", name: str) -> None:
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    low, high = axis.get_view_interval()
    if high > 3 * low:
        plain_log_ticks(axis, wide=high > 300 * low)
    else:
        axes.set(**{f"{name}scale": "linear"})
