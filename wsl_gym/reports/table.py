"""A table of results as entries of plain text, before any markup."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from wsl_gym.errors import InputError, brief, check_names, printable
from wsl_gym.evaluation.result import Result
from wsl_gym.reports import labels
from wsl_gym.reports.columns import Column, Units, columns_of, main_metrics
from wsl_gym.reports.labels import NamedResult, Results, distinct_scenarios, named_results

Metrics = str | Iterable[str] | None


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
    notes = labels.mark_notes(plain) + labels.warning_notes({n.label: n.result for n in listed})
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
        metrics = main_metrics(results)
    elif isinstance(metrics, str):
        metrics = [name.strip() for name in metrics.split(",")]
    if not isinstance(metrics, Iterable) or not (chosen := list(metrics)):
        raise InputError(f"metrics must be one or more names, not {brief(metrics)}")
    known = {column.name: column for result in results for column in columns_of(result)}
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
    scenarios = distinct_scenarios(results)
    first, *others = (labels.settings_of(each) + labels.extras_of(each) for each in scenarios)
    shared = ", ".join(part for part in first if all(part in other for other in others))
    name, *other_names = {printable(scenario.name) for scenario in scenarios}
    subject = f"Results for “{name}”" if name and not other_names else "Results"
    return subject + f" by {setting}" * bool(setting) + f" ({shared})" * bool(shared) + "."


def _key(results: list[Result], has_best: bool) -> str:
    runs, *others = set(map(labels.describe_runs, results))
    runs = "The runs differ in size; ± is a 95% interval" if others else f"Runs of {runs}"
    return f"{runs}." + " The best values are in bold." * has_best
