"""Figures of results, comparisons and sweeps."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wsl_gym.evaluation.result import Result
from wsl_gym.files import PathLike
from wsl_gym.reports.columns import METRIC_LABELS, Units, filled, main_metrics
from wsl_gym.reports.drawing import (
    COLOURS,
    MARKERS,
    add_legend,
    as_text,
    check_plot_path,
    draw_band,
    line_styles,
    new_figure,
    plain_log_ticks,
    save_figure,
    scenario_title,
    tidy,
    wrapped,
)
from wsl_gym.reports.labels import (
    agent_label,
    distinct_scenarios,
    named_on_one_scenario,
    named_results,
    scenario_name,
    written,
)
from wsl_gym.reports.record_plots import draw_delays, draw_flows, draw_slowdown
from wsl_gym.scenario.scenario import SETTINGS, Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "COLOURS",
    "METRIC_LABELS",
    "add_legend",
    "check_plot_path",
    "comparison_figure",
    "draw_capacity",
    "draw_curves",
    "new_figure",
    "plain_log_ticks",
    "plot_comparison",
    "plot_sweep",
    "result_figure",
    "save_figure",
    "sweep_figure",
]

Curves = Mapping[str, Sequence[Result]]
_COLUMNS, _FEWEST_PANELS = 3, 6
# Narrow enough that the text is still 8 pt when three panels span a page of 7 inches.
_PANEL_INCHES, _BAR_LINE_INCHES, _LONGEST_LABEL_LINE = 2.9, 0.19, 26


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
        label = as_text(max((agent_label(result, name) for result in results), key=len))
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
    numeric = all(isinstance(value, int | float) for value in values)
    xs = values if numeric else range(len(values))
    scenario, named = results[-1].scenario, setting.replace("_", " ")
    for axes, metric in zip(panels, metrics, strict=True):
        draw_curves(axes, xs, curves, metric)
        axes.set_xlabel(SETTINGS[setting].label if setting in SETTINGS else named)
        if not numeric:
            axes.set_xticks(xs, [wrapped(written(value) or "none", 12) for value in values])
        if setting == "load":
            draw_capacity(axes, 1)
        elif setting == "arrival_rate" and scenario.classes and results[-1].load < math.inf:
            draw_capacity(axes, scenario.capacity)
    if len(distinct_scenarios(results)) == 1:
        _add_title(figure, scenario)
    else:
        title = f"{scenario_name(scenario)}, by {named}" if scenario.name else f"by {named}"
        figure.suptitle(wrapped(title, 60), fontsize=10)
    add_legend(figure)
    return figure


def comparison_figure(results: Sequence[Result]) -> "Figure":
    """Plot bars of the main metrics and the delay's tail, as `Comparison.plot` does.

    The tail is the whole curve for a result with records, and otherwise three percentiles.

    Args:
        results: Results on one scenario.

    Returns:
        The figure.
    """
    listed = named_on_one_scenario(results)
    settled = [i for i, r in enumerate(results) if not r.unstable and filled(["delay"], [r])]
    metrics, units = _shown_metrics(results), Units(results)
    styles = line_styles([result.title for result in results])
    labels = [
        wrapped(agent_label(r) + f", {r.status}" * (r.status != "stable"), _LONGEST_LABEL_LINE)
        for r in results
    ]
    lines = len(labels) * max(label.count("\n") + 1 for label in labels)
    height = 0.8 + _BAR_LINE_INCHES * max(lines, 4)
    figure, panels = _grid(len(metrics), height, 2.5 * bool(settled), sharey=True)
    places, colours = np.arange(len(results)), [style["color"] for style in styles]
    for axes, metric in zip(panels, metrics, strict=True):
        means, widths = _means_and_widths(results, metric, units)
        axes.barh(places, means, xerr=np.nan_to_num(widths), color=colours, ecolor="#666666")
        axes.set_xlabel(wrapped(units.label(metric), _LONGEST_LABEL_LINE + 4))
        axes.locator_params(axis="x", nbins=4)
        axes.set_yticks(places, labels)
        axes.set(xlim=(0, None), ylim=(len(results) - 0.5, -0.5))
    if settled:
        grid: Any = panels[0].get_gridspec()
        tail = tidy(figure.add_subplot(grid[-1, :]))
        draw_delays(tail, [listed[i] for i in settled], styles=[styles[i] for i in settled])
        add_legend(figure)
    _add_title(figure, results[0].scenario)
    return figure


def result_figure(result: Result) -> "Figure":
    """Plot what a notebook shows of one result.

    Args:
        result: The result. If it has records, its slowdown and its flows are plotted too.

    Returns:
        A figure of the delay's tail, or of bars if there is nothing else to show.
    """
    finished, recorded = bool(filled(["delay"], [result])), bool(result.recording)
    drawers: list[Any] = [draw_delays, *[draw_slowdown] * recorded] * finished
    drawers += [draw_flows] * recorded
    if not drawers:
        return comparison_figure([result])
    figure, panels = new_figure(1, len(drawers))
    for draw, axes in zip(drawers, panels, strict=True):
        draw(axes, named_results(result))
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
    count: int, height: float, below: float = 0, **settings: Any
) -> tuple["Figure", list["Axes"]]:
    """Rows of panels, `height` inches each, and an empty row of `below` inches."""
    columns = 2 if count in (2, 4) else _COLUMNS
    heights = [height] * math.ceil(count / columns) + [below] * bool(below)
    figure, panels = new_figure(len(heights), columns, height_ratios=heights, **settings)
    figure.set_size_inches(_PANEL_INCHES * columns, sum(heights) + 0.4)
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count]


def _add_title(figure: "Figure", scenario: Scenario) -> None:
    figure.suptitle(scenario_title(scenario, int(11 * figure.get_figwidth())), fontsize=10)


def _means_and_widths(results: Sequence[Result], metric: str, units: Units) -> tuple[Any, Any]:
    scales = np.array([math.nan if r.unstable else units.scale(metric, r) for r in results])
    estimates = [getattr(result, metric) for result in results]
    return scales * [e.mean for e in estimates], scales * [e.ci95 for e in estimates]


def _all_of(curves: Curves) -> list[Result]:
    return [result for results in curves.values() for result in results]
