"""Tables in LaTeX, Markdown and HTML, in which a user's text stays text."""

import html
import re
from collections.abc import Callable

from wsl_gym.reports.entries import Results
from wsl_gym.reports.table import Metrics, Table, make_table

_LATEX = str.maketrans(
    {
        **{special: "\\" + special for special in "&%$#_{}"},
        # After the end of a row, these would be read as its options.
        **{special: "{" + special + "}" for special in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "×": r"$\times$",
    }
)
# Not every Markdown takes a backslash before the second group, but all take an entity.
_MARKDOWN = str.maketrans(
    {special: "\\" + special for special in "\\`*_[]"}
    | {special: f"&#{ord(special)};" for special in "&<>|~${"}
)


def to_latex(results: Results, metrics: Metrics = None) -> str:
    """A `table` environment with 95% intervals and the best mean in bold. It needs booktabs.

    `results` is a result, a list or dict of them, or a sweep. `metrics` names the columns, such
    as `["cost", "delay_p99", "delay[G]"]`; by default, the main ones for the scenario.
    """
    table = make_table(results, metrics)
    head, *rows = (" & ".join(row) + r" \\" for row in _cells(table, _latex, r"\textbf{%s}"))
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex(table.caption)}}}",
        rf"\begin{{tabular}}{{{('l' * table.names).ljust(len(table.headers), 'r')}}}",
        *(r"\toprule", head, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
        *(rf"\par{{\footnotesize {_latex(note)}}}" for note in table.notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def to_markdown(results: Results, metrics: Metrics = None) -> str:
    """The table of `to_latex`, in Markdown."""
    table = make_table(results, metrics)
    head, *rows = _cells(table, _markdown, "**%s**")
    rule = [":--"] * table.names + ["--:"] * (len(head) - table.names)
    grid = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *rows))
    return "\n\n".join([_markdown(table.caption), grid, *map(_markdown, table.notes)]) + "\n"


def to_html(results: Results, metrics: Metrics = None) -> str:
    table = make_table(results, metrics)
    head, *rows = _cells(table, html.escape, "<b>%s</b>")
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


def _cells(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    """The headers, and then the rows."""
    rows = [[(bold if best else "%s") % escape(text) for text, best in row] for row in table.rows]
    return [list(map(escape, table.headers)), *rows]


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))  # two hyphens would become a dash


def _markdown(text: str) -> str:
    return text.translate(_MARKDOWN)
