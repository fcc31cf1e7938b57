"""What all figures share: colours, legends, titles and saving. Matplotlib is loaded late."""

import io
import textwrap
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wsl_gym.agents.notation import split_options
from wsl_gym.errors import check_names
from wsl_gym.files import PathLike, check_writable, write_atomically
from wsl_gym.reports.labels import describe_extras, describe_scenario, settings_of
from wsl_gym.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY, _BLACK = COLOURS
# The agents that are compared by default have a colour to themselves.
_RESERVED = {
    "wslo": _BLUE,
    "maxweight": _RED,
    "pretrained": _GREEN,
    "delay": _PINK,
    "wslu": _SKY,
    "ws": _BLACK,
    "pf": _ORANGE,
    "pretrained-ftp": "#005555",
    "pretrained-nr": "#447700",
    "maxrate": "#882255",
    "roundrobin": "#999999",
    "srpt": "#332288",
}
_SHARED = ("#aa22ff", "#555500", "#99bb00", "#881100", "#ff0044")
# Any two of these differ by more than 20 in CIEDE2000, where about 2 can just be seen.
_PALETTE = (*_SHARED, *_RESERVED.values())
_DASHES = (
    "-", "--", ":", "-.", (0, (8, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (2, 3.5)),
)  # fmt: skip
MARKERS = "osD^vP*<"

_LONGEST_LEGEND_LINE, _LEGEND_GAP_EMS = 44, 3.2


def check_plot_path(path: PathLike) -> None:
    """Fail now, before the work, if a figure could not be saved here.

    Args:
        path: A .png, .svg, .pdf or .eps file.

    Raises:
        InputError: If it has another ending, or cannot be written.
    """
    check_names([Path(path).suffix.lower()], (".png", ".svg", ".pdf", ".eps"), "plot file type")
    check_writable(path)


def new_figure(rows: int, columns: int, **settings: Any) -> tuple["Figure", list["Axes"]]:
    """Make a grid of panels in the package's style, without pyplot.

    Args:
        rows: The rows of panels.
        columns: The panels in each row.
        **settings: For Matplotlib's `Figure.subplots`, such as `sharey`.

    Returns:
        The figure, and its axes row by row in one list.
    """
    from wsl_gym.reports.notebook_figure import NotebookFigure

    figure = NotebookFigure(figsize=(3.9 * columns, 2.9 * rows + 0.6), layout="constrained")
    embed_true_type(figure)
    return figure, [
        tidy(axes) for axes in figure.subplots(rows, columns, squeeze=False, **settings).flat
    ]


def embed_true_type(figure: "Figure") -> None:
    """Publishers refuse Type 3 fonts. Matplotlib chooses them by a global setting, as it saves."""
    vars(figure).setdefault("savefig", partial(_save_with_true_type, figure))


def _save_with_true_type(figure: "Figure", fname: Any, **options: Any) -> None:
    from matplotlib import rc_context
    from matplotlib.backends.backend_pdf import PdfPages

    # PdfPages embeds its fonts later, by the global setting, and its pages must agree with that.
    fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}
    with rc_context(fonts):
        type(figure).savefig(figure, fname, **options)


def tidy(axes: "Axes") -> "Axes":
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    return axes


def save_figure(figure: "Figure", path: PathLike) -> None:
    """Save a figure, replacing the file in one step.

    Args:
        figure: A Matplotlib figure.
        path: A .png, .svg, .pdf or .eps file.
    """
    check_plot_path(path)
    content = io.BytesIO()
    figure.savefig(content, format=Path(path).suffix.lower()[1:], dpi=100)
    write_atomically(path, content.getvalue())


def add_legend(figure: "Figure") -> None:
    """Put one legend below a figure, for the labelled lines of all its panels.

    Args:
        figure: A figure of `new_figure`. It grows by the legend's height.
    """
    below: Any = "outside lower center"
    make_room_for(_fitted_legend(partial(figure.legend, loc=below), figure.axes, figure.bbox.width))


def add_legend_below(axes: "Axes") -> "Legend":
    """Under the axis's label, where it can cover no data."""
    from matplotlib.transforms import offset_copy

    figure: Any = axes.figure.figure
    further_lines = max((tick.get_text().count("\n") for tick in axes.get_xticklabels()), default=0)
    points = (_LEGEND_GAP_EMS + 1.2 * further_lines) * float(axes.xaxis.label.get_fontsize())
    below = offset_copy(axes.transAxes, figure, y=-points, units="points")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    return _fitted_legend(partial(axes.legend, fontsize=9, **place), [axes], axes.bbox.width)


def make_room_for(legend: "Legend") -> None:
    figure: Any = legend.figure
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)


def _fitted_legend(make: Callable[..., "Legend"], panels: list["Axes"], room: float) -> "Legend":
    lines: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        lines.update(zip(labels, handles, strict=True))
    labels = [wrapped(label, _LONGEST_LEGEND_LINE) for label in lines]
    columns = max(len(lines), 1)
    while True:
        legend = make(list(lines.values()), labels, ncols=columns, frameon=False, handlelength=3)
        if columns == 1 or legend.get_window_extent().width < 0.98 * room:
            return legend
        legend.remove()
        columns -= 1


def wrapped(label: str, width: int) -> str:
    """Break into lines a label that `as_text` may already have escaped."""
    return as_text(textwrap.fill(label.replace(r"\$", "$"), width))


def draw_band(axes: "Axes", x: Any, low: Any, high: Any, colour: str) -> None:
    """Paler than its line even in EPS, which has no transparency."""
    from matplotlib.colors import to_rgb

    tint = tuple(0.55 + 0.45 * part for part in to_rgb(colour))
    axes.fill_between(x, low, high, color=tint, alpha=0.4, lw=0)


def plain_log_ticks(axis: Any, wide: bool = False) -> None:
    """Label a logarithmic axis with plain numbers, at 1, 2 and 5 times each power of ten.

    Args:
        axis: Such as `axes.yaxis`.
        wide: Label only the powers of ten.
    """
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def scenario_title(scenario: Scenario, width: int = 120) -> str:
    main = describe_scenario(scenario) if scenario.name else ", ".join(settings_of(scenario))
    described = filter(None, (main, describe_extras(scenario)))
    return "\n".join(between_settings(each, width) for each in described)


def between_settings(described: str, width: int) -> str:
    """In lines of about `width` characters, broken only between settings."""
    first, *rest = described.split(", ")
    lines = textwrap.wrap(first, width) or [first]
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


def agent_colour(name: str) -> str:
    """Its first choice. Parameters do not count, so an agent keeps its colour when it is tuned."""
    bare = split_options(name)[0]
    return _RESERVED.get(bare) or _SHARED[zlib.crc32(ascii(bare).encode()) % len(_SHARED)]


def line_styles(names: Sequence[str], drawn: Sequence[Any] = ()) -> list[dict[str, Any]]:
    """An agent whose colour an earlier line has gets a free one, for as long as there are any.

    `drawn` holds the colours of the lines that are already in the plot.
    """
    wanted = [*drawn, *map(agent_colour, names)]
    free = cycle([*(colour for colour in _PALETTE if colour not in wanted), *_PALETTE])
    return [
        {
            "color": next(free) if colour in wanted[:place] else colour,
            "linestyle": _DASHES[place % len(_DASHES)],
        }
        for place, colour in enumerate(wanted[len(drawn) :], len(drawn))
    ]
