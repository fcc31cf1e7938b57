"""Plots of recorded runs: the delay's distribution, slowdown by size, and flows over time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from wsl_gym.errors import InputError, brief
from wsl_gym.evaluation.metrics.histograms import DELAYS
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import Result, quantile_shares
from wsl_gym.reports.columns import METRIC_LABELS, Units, filled
from wsl_gym.reports.drawing import (
    MARKERS,
    add_legend_below,
    as_text,
    draw_band,
    embed_true_type,
    line_styles,
    make_room_for,
    new_figure,
    plain_log_ticks,
    scenario_title,
)
from wsl_gym.reports.labels import (
    NamedResult,
    Results,
    agent_label,
    named_on_one_scenario,
    scenario_name,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE_BINS = 10
_POINTS_ALONE, _POINTS_IN_COMPANY = 100, 40  # lines that cross must be smoother to be followed
_TITLE_LINES_AN_INCH = 1
_NOTABLE_LOSS = 0.001
Styles = list[dict[str, Any]]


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
    return _plot(partial(draw_delays, tail=tail), results, ax)


def plot_slowdown(results: Results, ax: "Axes | None" = None) -> "Figure":
    """Plot the mean slowdown of finished flows by their size, with 95% bands across seeds.

    Args:
        results: A result, or a list or dict of them on one scenario, made with `record=True`.
        ax: The Matplotlib axes to draw on. None makes a new figure.

    Returns:
        The figure, laid out as by `plot_delays`.
    """
    return _plot(draw_slowdown, results, ax)


def plot_flows(results: Results, ax: "Axes | None" = None, *, seed: int | None = None) -> "Figure":
    """Plot the number of short flows over one seed's run, or the backlog of a cell of streams.

    Args:
        results: A result, or a list or dict of them on one scenario, made with `record=True`.
        ax: The Matplotlib axes to draw on. None makes a new figure.
        seed: One of the results' seeds. None is the first.

    Returns:
        The figure, laid out as by `plot_delays`.
    """
    return _plot(partial(draw_flows, seed=seed), results, ax)


def _plot(draw: Callable[["Axes", list[NamedResult]], None], results: Results, ax: Any) -> "Figure":
    from matplotlib.axes import Axes

    listed = named_on_one_scenario(results)
    if any(each.result.recording is None for each in listed):
        raise InputError("this plot needs records; evaluate or compare with record=True")
    if ours := ax is None:
        figure, (ax,) = new_figure(1, 1)
        figure.set_size_inches(4.4, 3.2)
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be one Axes of matplotlib, not {brief(ax)}")
    draw(ax, listed)
    # A second scenario on the same axes is named below the first.
    scenario, (width, height) = listed[0].result.scenario, ax.bbox.size / ax.figure.dpi
    title, before = scenario_title(scenario, int(14 * width) + 1), ax.get_title()
    if not ours and title.count("\n") > _TITLE_LINES_AN_INCH * height:
        title = as_text(scenario_name(scenario))  # its settings would leave no room for the data
    ax.set_title(before if title in before else f"{before}\n{title}".strip(), fontsize=9)
    figure = ax.figure.figure  # the whole figure, if the axes lie in a part of one
    legend = add_legend_below(ax)
    if ours:
        make_room_for(legend)
    elif ax.figure is figure and ax.get_subplotspec() and not figure.get_constrained_layout():
        figure.tight_layout()  # or the legend would be cut off, or lie on the panel below
    embed_true_type(figure)
    return figure


def draw_delays(
    axes: "Axes", listed: list[NamedResult], tail: bool = True, styles: Styles | None = None
) -> None:
    """A result without records gives three points of its tail: its percentiles."""
    units, quantiles = Units(each.result for each in listed), quantile_shares(DELAYS)
    for result, style, marker in _lines(axes, listed, styles):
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


def draw_slowdown(axes: "Axes", listed: list[NamedResult]) -> None:
    sizes = np.concatenate([_finished(each.result)["size"] for each in listed])
    edges = np.geomspace(sizes.min(initial=2**62), sizes.max(initial=1), _SIZE_BINS + 1)[1:-1]
    for result, style, marker in _lines(axes, listed):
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


def draw_flows(axes: "Axes", listed: list[NamedResult], seed: int | None = None) -> None:
    seed = listed[0].result.seeds[0] if seed is None else seed
    if any(seed not in each.result.seeds for each in listed):
        raise InputError(f"seed {brief(seed)} is not among the seeds of every result")
    seconds = listed[0].result.scenario.slot_length
    points = _POINTS_IN_COMPANY if listed[1:] else _POINTS_ALONE
    window = -(-max(each.result.protocol.slots for each in listed) // points)
    shown = "flows" if filled(["flows"], [each.result for each in listed]) else "long_queue"
    for result, style, marker in _lines(axes, listed):
        run = result.series[result.series["seed"] == seed]
        means = run.groupby(np.arange(len(run)) // window)[["slot", shown]].mean()
        if listed[1:]:
            style |= {"linewidth": 1.1, "marker": marker, "markersize": 4, "markevery": 5}
        axes.plot(means["slot"] * (seconds or 1), means[shown], **style)
    axes.set_xlabel(f"{'time (s)' if seconds else 'slot'}, seed {seed}")
    axes.set_ylabel(METRIC_LABELS[shown] + f"\n(mean of {window:,} slots)" * (window > 1))
    axes.update_datalim([(0, 0)], updatex=False)
    axes.autoscale_view()
    axes.locator_params(axis="x", nbins=5)


def _lines(
    axes: "Axes", listed: list[NamedResult], styles: Styles | None = None
) -> Iterator[tuple[Result, dict[str, Any], str]]:
    """Delays leave out the flows that never finish, so a line's label says how many those are."""
    from matplotlib.colors import to_hex

    # An earlier call may have drawn on these axes.
    drawn = [to_hex(line.get_color()) for line in axes.lines if str(line.get_label())[:1] != "_"]
    styles = styles or line_styles([each.result.title for each in listed], drawn)
    for place, (each, style) in enumerate(zip(listed, styles, strict=True), len(drawn)):
        result = each.result
        label = agent_label(result, each.label)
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
