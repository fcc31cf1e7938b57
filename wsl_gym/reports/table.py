"""A table of results as plain text, and in Markdown and HTML, where a user's text stays text."""

import base64
import html
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from wsl_gym.errors import InputError, brief, check_names, printable
from wsl_gym.evaluation.result import BY_STREAM, Result
from wsl_gym.reports import labels
from wsl_gym.reports.columns import Column, Units, columns_of, main_columns, ranked_columns
from wsl_gym.reports.labels import NamedResult, Results, named_results
from wsl_gym.reports.plots import result_figure

Metrics = str | Iterable[str] | None
# Not every Markdown takes a backslash before the second group, but all take an entity.
_MARKDOWN = str.maketrans(
    {special: "\\" + special for special in "\\`*_[]"}
    | {special: f"&#{ord(special)};" for special in "&<>|~${"}
)


class Entry(NamedTuple):
    text: str
    best: bool = False
    marks: str = ""
    power: int = 0  # of ten, with which a large figure's text ends


class Table(NamedTuple):
    caption: str
    key: str  # the end of the caption, which says how to read the figures
    headers: list[str]
    names: int  # how many columns, from the left, hold names and not figures
    rows: list[list[Entry]]
    notes: list[str]


def make_table(results: Results, metrics: Metrics = None) -> Table:
    listed = named_results(results)
    plain = [each.result for each in listed]
    chosen, units, setting = _chosen(plain, metrics), Units(plain), listed[0].setting
    rows = []
    for value in dict.fromkeys(each.value for each in listed):
        rivals = [each for each in listed if each.value == value]
        figures = [_column(column, rivals, units) for column in chosen]
        for each, *entries in zip(rivals, *figures, strict=True):
            name = printable(each.result.agent if setting else each.agent)
            agent = Entry(name, marks=labels.marks_of(each.result))
            if each.result.unstable:
                entries = [Entry("unstable"), *[Entry("-")] * (len(entries) - 1)]
            rows.append([*[Entry(labels.written(value))] * bool(setting), agent, *entries])
    names = [setting] * bool(setting) + ["agent"]
    notes = labels.namesake_notes(listed) + labels.mark_notes(plain)
    notes += labels.warning_notes({n.label: n.result for n in listed})
    if len({type(result.delay_p99) for result in plain}) > 1:
        notes.append(
            "Warning: Some results are from before release 0.3, so their quantiles are means of "
            "the seeds' own, and cannot be compared with the others'. Run them again."
        )
    key = _key(plain, any(entry.best for row in rows for entry in row))
    headers = names + [units.header(column) for column in chosen]
    return Table(f"{_subject(plain, setting)} {key}", key, headers, len(names), rows, notes)


def _chosen(results: list[Result], metrics: Metrics) -> list[Column]:
    if metrics is None:
        return main_columns(results)
    if isinstance(metrics, str):
        metrics = [name.strip() for name in metrics.split(",")]
    if not isinstance(metrics, Iterable) or not (chosen := list(metrics)):
        raise InputError(f"metrics must be one or more names, not {brief(metrics)}")
    known = {column.name: column for result in results for column in columns_of(result)}
    known |= {column.name: column for metric in BY_STREAM for column in ranked_columns(metric)}
    check_names(chosen, known, "metric")
    return [known[name] for name in chosen]


def _column(column: Column, rivals: list[NamedResult], units: Units) -> list[Entry]:
    """Only a stable run can be the best, and means that are printed alike share the place."""
    better, results = column.metric.better, [each.result for each in rivals]
    figures = [units.rounded(column, result) for result in results]
    means = [units.estimate(column, result).mean for result in results]
    ranked = [i for i, r in enumerate(results) if r.status == "stable" and not math.isnan(means[i])]
    best = []
    if ranked and better != "neither":
        first = (max if better == "more" else min)(ranked, key=means.__getitem__)
        printed = [(figure.mean, figure.power) for figure in figures]
        best = [i for i in ranked if printed[i] == printed[first]]
    return [
        Entry(str(figure), i in best and len(best) < len(figures), power=figure.power)
        for i, figure in enumerate(figures)
    ]


def _subject(results: list[Result], setting: str) -> str:
    """Of several scenarios, it gives the name and the settings that they share."""
    shared = ", ".join(labels.shared_by(results, labels.all_settings_of))
    name, *other_names = {printable(result.scenario.name) for result in results}
    subject = f"Results for “{name}”" if name and not other_names else "Results"
    return subject + f" by {setting}" * bool(setting) + f" ({shared})" * bool(shared) + "."


def _key(results: list[Result], has_best: bool) -> str:
    runs, *others = set(map(labels.describe_runs, results))
    runs = "The runs differ in size; ± is a 95% interval" if others else f"Runs of {runs}"
    return f"{runs}." + " The best values are in bold." * has_best


def to_markdown(results: Results, metrics: Metrics = None) -> str:
    """Make a Markdown table, with 95% intervals and the best values in bold.

    Delays are in ms and throughputs in Mbit/s if every scenario has a slot length. A run that was
    unstable or still growing is never the best, and each scenario or swept value has a best of its
    own. Bold is no test of significance: for that, use `Result.difference`. Warnings, and what any
    mark beside an agent means, are written below the table.

    Args:
        results: A result, a list or dict of them, or a sweep.
        metrics: The columns, such as `["cost", "delay_p99", "delay[G]"]`, where the last is for one
            class of flows. `throughput`, `stream_delay` and `late_frame_share` take a stream in
            the same way: its number, or "worst", "median" or "best" for that of each seed. By
            default, the main ones that the scenario can fill.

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
