"""What all figures share. Matplotlib is loaded when the first is made."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wsl_gym.errors import check_names
from wsl_gym.files import PathLike, check_writable, write_atomically
from wsl_gym.reports.labels import describe_extras, describe_scenario
from wsl_gym.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def check_plot_path(path: PathLike) -> None:
    check_names([Path(path).suffix.lower()], (".png", ".svg", ".pdf"), "plot file type")
    check_writable(path)


def new_figure(rows: int, columns: int, **settings: Any) -> tuple["Figure", list["Axes"]]:
    from wsl_gym.reports.notebook_figure import NotebookFigure

    figure = NotebookFigure(figsize=(3.9 * columns, 2.9 * rows + 0.6), layout="constrained")
    return figure, [
        tidy(axes) for axes in figure.subplots(rows, columns, squeeze=False, **settings).flat
    ]


def tidy(axes: "Axes") -> "Axes":
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    return axes


def save_figure(figure: "Figure", path: PathLike) -> None:
    check_plot_path(path)
    content = io.BytesIO()
    figure.savefig(content, format=Path(path).suffix.lower()[1:], dpi=100)
    write_atomically(path, content.getvalue())


def add_legend(figure: "Figure") -> None:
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


def plain_log_ticks(axis: Any, wide: bool = False) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def scenario_title(scenario: Scenario, width: int = 120) -> str:
    """In lines of about `width` characters, broken only between settings."""
    lines = []
    for described in filter(None, (describe_scenario(scenario), describe_extras(scenario))):
        first, *rest = described.split(", ")
        lines.append(first)
        for part in rest:
            if len(lines[-1]) + len(part) < width:
                lines[-1] += f", {part}"
            else:
                lines[-1] += ","
                lines.append(part)
    return as_text("\n".join(lines))


def as_text(label: str) -> str:
    """Matplotlib reads $…$ as mathematics, and hides a label that starts with an underscore."""
    return (" " if label.startswith("_") else "") + label.replace("$", r"\$")
