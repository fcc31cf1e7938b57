"""Figures of results, comparisons and sweeps."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wsl_gym.evaluation.result import Result
from wsl_gym.files import PathLike
from wsl_gym.reports.colours import COLOURS as COLOURS
from wsl_gym.reports.colours import agent_colour, line_styles
from wsl_gym.reports.columns import has_carrier, main_metrics
from wsl_gym.reports.drawing import add_legend as add_legend
from wsl_gym.reports.drawing import as_text, scenario_title, tidy
from wsl_gym.reports.drawing import check_plot_path as check_plot_path
from wsl_gym.reports.drawing import new_figure as new_figure
from wsl_gym.reports.drawing import plain_log_ticks as plain_log_ticks
from wsl_gym.reports.drawing import save_figure as save_figure
from wsl_gym.reports.entries import distinct_scenarios, entries_of, entries_of_one_scenario
from wsl_gym.reports.labels import METRIC_LABELS as METRIC_LABELS
from wsl_gym.reports.labels import agent_label, scenario_name, written
from wsl_gym.reports.record_plots import draw_delays, draw_flows, draw_slowdown
from wsl_gym.reports.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Curves = Mapping[str, Sequence[Result]]
_MARKERS = "osD^vP*X"
_COLUMNS = 3


def draw_curves(axes: "Axes", xs: Sequence[float], curves: Curves, metric: str) -> None:
    """Means with 95% bands. A hollow point still grew; a cross on the top edge diverged."""
    order, shown = np.argsort(xs), []
    units, styles = Units(_all_of(curves)), line_styles(list(curves))
    for index, (name, unordered) in enumerate(curves.items()):
        x, results = np.array(xs)[order], [unordered[i] for i in order]
        unstable = np.array([result.unstable for result in results])
        growing = np.array([result.growing for result in results])
        means, widths = _means_and_widths(results, metric, units)
        colour, marker = styles[index]["color"], _MARKERS[index % len(_MARKERS)]
        label = as_text(max((agent_label(result, name) for result in results), key=len))
        axes.plot(x, means, marker=marker, markersize=4, label=label, **styles[index])
        axes.plot(x[growing], means[growing], marker, color=colour, markerfacecolor="white")
        axes.fill_between(
            x, (means - widths).clip(0), means + widths, color=colour, alpha=0.2, lw=0
        )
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
    axes.set_ylabel(units.label(metric).replace("percentile flow", "percentile\nflow"))


def draw_capacity(axes: "Axes", x: float) -> None:
    axes.axvline(x, color="grey", linestyle="--", label="capacity")


def sweep_figure(setting: str, values: Sequence[Any], curves: Curves) -> "Figure":
    results = _all_of(curves)
    metrics = _shown_metrics(results)
    figure, panels = new_figure(len(metrics) // _COLUMNS, _COLUMNS)
    numeric = all(isinstance(value, int | float) for value in values)
    xs = values if numeric else range(len(values))
    scenario = results[-1].scenario
    for axes, metric in zip(panels, metrics, strict=True):
        draw_curves(axes, xs, curves, metric)
        axes.set_xlabel(setting)
        if not numeric:
            axes.set_xticks(xs, [as_text(written(value) or "none") for value in values])
        if setting == "load":
            draw_capacity(axes, 1)
        elif setting == "arrival_rate" and scenario.classes and results[-1].load < math.inf:
            draw_capacity(axes, scenario.capacity)
    if len(distinct_scenarios(results)) == 1:
        figure.suptitle(scenario_title(scenario))
    else:
        figure.suptitle(as_text(f"{scenario_name(scenario)}, by {setting}"))
    add_legend(figure)
    return figure


def comparison_figure(results: Sequence[Result]) -> "Figure":
    """Bars of the main metrics, and below them the delay's tail."""
    entries = entries_of_one_scenario(results)
    metrics, units = _shown_metrics(results), Units(results)
    figure, panels = new_figure(len(metrics) // _COLUMNS + 1, _COLUMNS, sharey="row")
    places = np.arange(len(results))
    colours = [agent_colour(result.agent) for result in results]
    labels = [
        agent_label(r).replace(" (not", "\n(not") + f"\n{r.status}" * (r.status != "stable")
        for r in results
    ]
    for axes, metric in zip(panels, metrics, strict=False):
        means, widths = _means_and_widths(results, metric, units)
        axes.barh(places, means, xerr=np.nan_to_num(widths), color=colours, ecolor="#666666")
        axes.set_xlabel(units.label(metric))
        axes.locator_params(axis="x", nbins=5)
        axes.set_yticks(places, map(as_text, labels))
        axes.set(xlim=(0, None), ylim=(len(results) - 0.5, -0.5))
    grid: Any = panels[0].get_gridspec()
    for axes in panels[len(metrics) :]:
        axes.remove()
    tail = tidy(figure.add_subplot(grid[-1, :]))
    if settled := [entry for entry in entries if not entry.result.unstable]:
        draw_delays(tail, settled)
        add_legend(figure)
    figure.suptitle(scenario_title(results[0].scenario))
    return figure


def result_figure(result: Result) -> "Figure":
    """The delay's tail, and whatever else its records allow."""
    drawers: list[Any] = [draw_delays, *[draw_slowdown, draw_flows] * bool(result.recording)]
    figure, panels = new_figure(1, len(drawers))
    for draw, axes in zip(drawers, panels, strict=True):
        draw(axes, entries_of(result))
    figure.suptitle(scenario_title(result.scenario, 48 * len(drawers)), fontsize=9)
    add_legend(figure)
    return figure


def plot_sweep(path: PathLike, setting: str, values: Sequence[Any], curves: Curves) -> None:
    save_figure(sweep_figure(setting, values, curves), path)


def plot_comparison(path: PathLike, results: Sequence[Result]) -> None:
    save_figure(comparison_figure(results), path)


def _shown_metrics(results: Sequence[Result]) -> list[str]:
    """The main metrics, and enough others to fill the last row."""
    main = main_metrics(results)
    others = ["delay", "flows", "unfinished", "slowdown", "fairness"]
    if not any(has_carrier(result.scenario) for result in results):
        others.remove("delay")
    return [*main, *others][: _COLUMNS * max(2, math.ceil(len(main) / _COLUMNS))]


def _means_and_widths(results: Sequence[Result], metric: str, units: Units) -> tuple[Any, Any]:
    scales = np.array([math.nan if r.unstable else units.scale(metric, r) for r in results])
    estimates = [getattr(result, metric) for result in results]
    return scales * [e.mean for e in estimates], scales * [e.ci95 for e in estimates]


def _all_of(curves: Curves) -> list[Result]:
    return [result for results in curves.values() for result in results]
