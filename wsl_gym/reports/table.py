"""A table of results as plain text cells, before any markup."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from wsl_gym.errors import InputError, brief, check_names, printable
from wsl_gym.evaluation.metrics import MORE_IS_BETTER
from wsl_gym.reports import columns, labels
from wsl_gym.reports.entries import Entry, Results, distinct_scenarios, entries_of
from wsl_gym.reports.units import Units

Metrics = str | Iterable[str] | None
_UNRANKED = ("utilisation",)  # a busier carrier is neither better nor worse


class Cell(NamedTuple):
    text: str
    best: bool = False


class Table(NamedTuple):
    caption: str
    headers: list[str]
    names: int  # how many columns, from the left, hold names and not figures
    rows: list[list[Cell]]
    notes: list[str]


def make_table(results: Results, metrics: Metrics = None) -> Table:
    entries = entries_of(results)
    plain = [entry.result for entry in entries]
    chosen, units, setting = _chosen(entries, metrics), Units(plain), entries[0].setting
    rows = []
    for value in dict.fromkeys(entry.value for entry in entries):
        rivals = [entry for entry in entries if entry.value == value]
        figures = [_column(column, rivals, units) for column in chosen]
        for entry, *cells in zip(rivals, *figures, strict=True):
            name = printable(entry.result.agent if setting else entry.agent)
            names = [labels.written(value)] * bool(setting) + [name + labels.marks_of(entry.result)]
            if entry.result.unstable:
                cells = [Cell("unstable"), *[Cell("-")] * (len(cells) - 1)]
            rows.append([*map(Cell, names), *cells])
    names = [setting] * bool(setting) + ["agent"]
    notes = labels.mark_notes(plain) + labels.warning_notes({e.label: e.result for e in entries})
    caption = _caption(entries, any(cell.best for row in rows for cell in row))
    return Table(
        caption, names + [columns.header(c, units) for c in chosen], len(names), rows, notes
    )


def _chosen(entries: list[Entry], metrics: Metrics) -> list[str]:
    if metrics is None:
        return columns.main_metrics(entry.result for entry in entries)
    if isinstance(metrics, str):
        metrics = [name.strip() for name in metrics.split(",")]
    if not isinstance(metrics, Iterable) or not (chosen := list(metrics)):
        raise InputError(f"metrics must be one or more names, not {brief(metrics)}")
    known = dict.fromkeys(name for entry in entries for name in columns.estimates_of(entry.result))
    check_names(chosen, known, "metric")
    return chosen


def _column(column: str, rivals: list[Entry], units: Units) -> list[Cell]:
    """Only a stable run can be the best, and means that are printed alike share the place."""
    metric, results = columns.metric_of(column), [entry.result for entry in rivals]
    texts = [columns.cell(column, result, units) for result in results]
    means = [columns.shown_estimate(column, result, units).mean for result in results]
    ranked = [i for i, r in enumerate(results) if r.status == "stable" and not math.isnan(means[i])]
    best = []
    if ranked and metric not in _UNRANKED:
        first = (max if metric in MORE_IS_BETTER else min)(ranked, key=means.__getitem__)
        best = [i for i in ranked if _mean_in(texts[i]) == _mean_in(texts[first])]
    return [Cell(text, i in best and len(best) < len(texts)) for i, text in enumerate(texts)]


def _mean_in(text: str) -> tuple[str, str]:
    """Its digits, and its power of ten."""
    return text.partition("±")[0], text.partition("e")[2]


def _caption(entries: list[Entry], has_best: bool) -> str:
    scenarios = distinct_scenarios(entry.result for entry in entries)
    if len(scenarios) == 1:
        described = (labels.describe_scenario(scenarios[0]), labels.describe_extras(scenarios[0]))
        sentences = ["Scenario " + ", ".join(filter(None, described))]
    else:
        sentences = ["Scenario " + ", ".join(dict.fromkeys(map(labels.scenario_name, scenarios)))]
    runs = {labels.describe_runs(entry.result) for entry in entries}
    sentences += runs if len(runs) == 1 else ["The runs differ in size; ± is a 95% interval"]
    return ". ".join(sentences + ["The best mean is in bold"] * has_best) + "."
