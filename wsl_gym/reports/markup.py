"""Tables in Markdown and HTML, in which a user's text stays text, and a notebook's display."""

import base64
import html
from collections.abc import Callable
from typing import Any

from wsl_gym.evaluation.result import Result
from wsl_gym.reports.labels import Results
from wsl_gym.reports.latex import to_latex as to_latex
from wsl_gym.reports.plots import result_figure
from wsl_gym.reports.table import Metrics, Table, make_table

# Not every Markdown takes a backslash before the second group, but all take an entity.
_MARKDOWN = str.maketrans(
    {special: "\\" + special for special in "\\`*_[]"}
    | {special: f"&#{ord(special)};" for special in "&<>|~${"}
)


def to_markdown(results: Results, metrics: Metrics = None) -> str:
    """Make a Markdown table, with 95% intervals and the best values in bold.

    Delays are in ms and throughputs in Mbit/s if every scenario has a slot length. A run that was
    unstable or still growing is never the best, and each scenario or swept value has a best of its
    own. Bold is no test of significance: for that, use `Result.difference`. Warnings, and what any
    mark beside an agent means, are written below the table.

    Args:
        results: A result, a list or dict of them, or a sweep.
        metrics: The columns, such as `["cost", "delay_p99", "delay[G]"]`, where the last is for one
            class of flows. By default, the main ones that the scenario can fill.

    Returns:
        The caption, the table and its notes.

    Examples:
        >>> results = wsl_gym.compare("pf,wslo", "small", slots=20_000, seeds=4)
        >>> print(wsl_gym.to_markdown(results, ["cost", "delay"]).strip())
        Results for “small” (load 0.593, ...
        | agent | cost | mean delay |
        | :-- | --: | --: |
        | pf | 2.190±0.119 | 4.25±0.17 |
        | wslo | **1.908±0.098** | **3.86±0.11** |
    """
    table = make_table(results, metrics)
    head, *rows = _marked_up(table, _markdown, "**%s**")
    rule = [":--"] * table.names + ["--:"] * (len(head) - table.names)
    grid = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *rows))
    return "\n\n".join([_markdown(table.caption), grid, *map(_markdown, table.notes)]) + "\n"


def to_html(results: Results, metrics: Metrics = None) -> str:
    table = make_table(results, metrics)
    head, *rows = _marked_up(table, html.escape, "<b>%s</b>")
    lines = [
        # The classes stop a notebook from reading $…$ as mathematics.
        '<div class="tex2jax_ignore mathjax_ignore">',
        f"<p>{html.escape(table.caption)}</p>",
        f"<table><thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>",
        *(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows),
        "</tbody></table>",
        *(f"<p><small>{html.escape(note)}</small></p>" for note in table.notes),
        "</div>",
    ]
    return "\n".join(lines)


def _marked_up(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    """The headers, and then the rows."""
    rows = [
        [(bold if entry.best else "%s") % escape(entry.text + entry.marks) for entry in row]
        for row in table.rows
    ]
    return [list(map(escape, table.headers)), *rows]


def _markdown(text: str) -> str:
    return text.translate(_MARKDOWN)


def result_html(result: Result) -> str:
    return table_and_figure(result, result_figure(result))


def table_and_figure(results: Results, figure: Any) -> str:
    picture = base64.b64encode(figure._repr_png_()).decode()
    return (
        f'{to_html(results)}\n<img alt="A plot of the results above" style="max-width: 100%" '
        f'src="data:image/png;base64,{picture}">'
    )
