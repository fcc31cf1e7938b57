"""Figures of comparisons and sweeps. Importing this loads matplotlib."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from wsl_gym.errors import check_names
from wsl_gym.evaluation.result import Result
from wsl_gym.files import PathLike, check_writable, write_atomically
from wsl_gym.reports.labels import METRIC_LABELS, agent_label, describe_scenario

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^vP*X"
_SHOWN = ("cost", "flows", "long_queue", "delay", "blocking", "unfinished")


def check_plot_path(path: PathLike) -> None:
    check_names([Path(path).suffix.lower()], (".png", ".svg", ".pdf"), "plot file type")
    check_writable(path)


def new_figure(rows: int, columns: int, **settings: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(3.9 * columns, 2.9 * rows + 0.6), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **settings).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    return figure, panels


def save_figure(figure: Figure, path: PathLike) -> None:
    check_plot_path(path)
    content = io.BytesIO()
    figure.savefig(content, format=Path(path).suffix.lower()[1:], dpi=100)
    write_atomically(path, content.getvalue())


def add_legend(figure: Figure) -> None:
    """One legend below the figure, for the labelled lines of all its panels."""
    lines: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        lines.update(zip(labels, handles, strict=True))
    below: Any = "outside lower center"
    for columns in range(len(lines), 0, -1):
        legend = figure.legend(lines.values(), lines, loc=below, ncols=columns, frameon=False)
        if columns == 1 or legend.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        legend.remove()


def draw_curves(
    axes: Axes, xs: Sequence[float], curves: Mapping[str, Sequence[Result]], metric: str
) -> None:
    """Means with 95% bands. A hollow point still grew; a cross on the top edge diverged."""
    order, shown = np.argsort(xs), []
    for index, (name, unordered) in enumerate(curves.items()):
        x, results = np.array(xs)[order], [unordered[i] for i in order]
        unstable = np.array([result.unstable for result in results])
        growing = np.array([result.growing for result in results])
        means = np.where(unstable, math.nan, [getattr(r, metric).mean for r in results])
        widths = np.array([getattr(r, metric).ci95 for r in results])
        colour, marker = COLOURS[index % len(COLOURS)], _MARKERS[index % len(_MARKERS)]
        label = _as_text(agent_label(results[0], name))
        axes.plot(x, means, color=colour, marker=marker, markersize=4, label=label)
        axes.plot(x[growing], means[growing], marker, color=colour, markerfacecolor="white")
        axes.fill_between(
            x, (means - widths).clip(0), means + widths, color=colour, alpha=0.2, lw=0
        )
        heights = np.full(unstable.sum(), 0.98 - 0.04 * index)
        axes.plot(x[unstable], heights, "x", color=colour, transform=axes.get_xaxis_transform())
        shown += means[np.isfinite(means)].tolist()
    if any(result.unstable for results in curves.values() for result in results):
        axes.plot([], [], "x", color="grey", label="diverged")
    if any(result.status == "growing" for results in curves.values() for result in results):
        axes.plot([], [], "o", color="grey", markerfacecolor="white", label="still growing")
    if shown and min(shown) > 0 and max(shown) > 20 * min(shown):
        axes.set_yscale("log")
        axes.set_ylim(min(shown) / 1.5, max(shown) * 2)
        plain_log_ticks(axes.yaxis, wide=max(shown) > 300 * min(shown))
    elif shown and max(shown) == 0:
        axes.set_ylim(-0.02, 1)
    axes.set_ylabel(METRIC_LABELS[metric])


def plain_log_ticks(axis: Any, wide: bool = False) -> None:
    axis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def draw_capacity(axes: Axes, x: float) -> None:
    axes.axvline(x, color="grey", linestyle="--", label="capacity")


def plot_sweep(
    path: PathLike, setting: str, values: Sequence[Any], curves: Mapping[str, Sequence[Result]]
) -> None:
    figure, panels = new_figure(2, 3)
    numeric = all(isinstance(value, int | float) for value in values)
    xs = values if numeric else range(len(values))
    any_result = next(iter(curves.values()))[-1]
    for axes, metric in zip(panels, _SHOWN, strict=True):
        draw_curves(axes, xs, curves, metric)
        axes.set_xlabel(setting)
        if not numeric:
            axes.set_xticks(xs, [_as_text("none" if v in (None, "") else str(v)) for v in values])
        if setting == "load":
            draw_capacity(axes, 1)
        elif (
            setting == "arrival_rate" and any_result.scenario.classes and any_result.load < math.inf
        ):
            draw_capacity(axes, any_result.scenario.capacity)
    add_legend(figure)
    save_figure(figure, path)


def plot_comparison(path: PathLike, results: Sequence[Result]) -> None:
    figure, panels = new_figure(2, 3, sharey=True)
    places = np.arange(len(results))
    for axes, metric in zip(panels, _SHOWN, strict=True):
        means = [math.nan if r.unstable else getattr(r, metric).mean for r in results]
        widths = np.nan_to_num([getattr(r, metric).ci95 for r in results])
        colours = [COLOURS[place % len(COLOURS)] for place in places]
        axes.barh(places, means, xerr=widths, color=colours, ecolor="#444444")
        axes.set_xlabel(METRIC_LABELS[metric])
        axes.locator_params(axis="x", nbins=5)
    labels = [agent_label(r) + ("" if r.status == "stable" else f"\n{r.status}") for r in results]
    panels[0].set_yticks(places, map(_as_text, labels))
    panels[0].set_ylim(len(results) - 0.5, -0.5)
    figure.suptitle(_as_text(describe_scenario(results[0].scenario)))
    save_figure(figure, path)


def _as_text(label: str) -> str:
    """Matplotlib reads $…$ as mathematics, and hides a label that starts with an underscore."""
    return (" " if label.startswith("_") else "") + label.replace("$", r"\$")
