"""Results as tables that fit 80 columns, or 100 for the one table of a carrier."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from wsl_gym.cli.carrier_table import carrier_columns, paired_column
from wsl_gym.cli.terminal import print_table, print_wide_table, say
from wsl_gym.errors import printable
from wsl_gym.evaluation.checks.cautions import ResultWarning
from wsl_gym.evaluation.metrics.scenario_kinds import (
    has_carrier,
    has_full_buffers_or_frames,
    headline,
    is_judged_by_streams,
)
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import BY_STREAM, CATALOGUE, Result, metrics_for_users, reference_of
from wsl_gym.reports import labels
from wsl_gym.reports.columns import (
    COLUMNS,
    MOST_STREAMS_LISTED,
    Column,
    Units,
    filled,
    main_metrics,
    ranked_columns,
    shown_unasked,
    stream_columns,
    stream_metrics,
)
from wsl_gym.reports.columns import figure as figure
from wsl_gym.reports.labels import Swept, named_results
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.auto_tuning import NO_NEW_ALPHA

_LONGEST_NAME_IN_A_HEADER = 15
_MOST_AGENTS_ACROSS = 5
_DELAYS = ("delay", "delay_p99", "flows", "blocking", "unfinished")
# For a run whose warnings `print_notes` will show.
warnings_held_back = partial(warnings.catch_warnings, action="ignore", category=ResultWarning)


def marked(result: Result, name: str | None = None) -> str:
    return printable(name or result.agent) + labels.marks_of(result)


def result_row(result: Result, entries: Sequence[str], name: str | None = None) -> list[str]:
    shown = ["unstable", *["-"] * (len(entries) - 1)] if result.unstable else entries
    return [marked(result, name), *shown]


def print_scenario(scenario: Scenario) -> None:
    say(labels.describe_scenario(scenario))
    if extras := labels.describe_extras(scenario):
        say(extras)


def print_comparison(
    results: Sequence[Result], optimum: float | None, full: bool, aim: str = "cost"
) -> None:
    scenario, units = results[0].scenario, Units(results)
    print_scenario(scenario)
    say(labels.describe_runs(results[0]))
    on_carrier = has_carrier(scenario)
    if on_carrier:
        shown = _print_carrier(results, optimum, aim)
    else:
        shown = _print_headline(results, optimum, units)

    def show(metrics: Iterable[str], at_most: int = 4) -> None:
        new = [name for name in filled(metrics, results) if name not in shown]
        shown.update(new)
        _print_columns([COLUMNS[name] for name in new], results, at_most)

    if full or not on_carrier:
        show(_DELAYS, at_most=5)
        show([*main_metrics(results), aim])
    if full:
        show(CATALOGUE)
        for name, metric in CATALOGUE.items():
            # With one class, these would repeat the figures above.
            if metric.by_class and (name == "delay" or len(scenario.classes) > 1):
                columns = (Column(metric, flow_class) for flow_class in scenario.class_names)
                _print_columns([each for each in columns if each.is_filled(results)], results, 4)
    for name in BY_STREAM if full else () if on_carrier else stream_metrics(results):
        _print_streams(name, results, units, full)
    by_label = {result.agent: result for result in results}
    _print_variants(by_label)
    say()
    if optimum is not None:
        say(f"The least possible cost is {optimum:.4f}.")
    print_notes(by_label)


def print_sweep(sweep: Swept, aim: str) -> None:
    listed = named_results(sweep)
    results = [each.result for each in listed]
    if shared := labels.shared_by(results, labels.extras_of):
        say(", ".join(shared))
    keys = {sweep.setting: [labels.written(each.value) for each in listed]}
    if not all(math.isnan(r.load) or is_judged_by_streams(r.scenario) for r in results):
        keys["load"] = ["-" if math.isnan(r.load) else f"{r.load:.3f}" for r in results]
    on_carrier = any(has_carrier(result.scenario) for result in results)
    metrics = ["cost", "flows", "blocking", *shown_unasked("on a carrier") * on_carrier]
    metrics += ["late_share", *(name for r in results for name in metrics_for_users(r.scenario))]
    if all(is_judged_by_streams(result.scenario) for result in results):
        metrics = main_metrics(results)
    columns = [COLUMNS[name] for name in filled([*metrics, aim], results)]
    columns += [ranked_columns(name)[0] for name in stream_metrics(results)[:1]]
    _print_columns(columns, results, 5 - len(keys), keys)
    by_label = {each.label: each.result for each in listed}
    _print_variants(by_label)
    say()
    print_notes(by_label)


def print_notes(results: Mapping[str, Result]) -> None:
    """What a reader of the tables must know about each result, which is known by its key."""
    if any(result.added_alpha for result in results.values()):
        say(
            "With an alpha, any rule is WSL and reads the flows' remaining sizes. "
            f"--tune {NO_NEW_ALPHA} gives none to a rule that has none."
        )
    for note in labels.mark_notes(list(results.values())):
        say(note)
    for label, result in results.items():
        if result.invalid_actions.mean > 0:
            share = result.invalid_actions.scaled(100)
            say(f"{printable(label)}: {share}% of actions hit an empty row and wasted the slot")
    for note in labels.warning_notes(results):
        say(note)


def _print_variants(results: Mapping[str, Result]) -> None:
    rows = [
        (printable(key), printable(result.variant))
        for key, result in results.items()
        if result.variant not in ("", result.agent)
    ]
    if rows:
        print_table(("agent", "what ran"), rows)


def _print_carrier(results: Sequence[Result], optimum: float | None, aim: str) -> set[str]:
    """Returns the metrics that it showed."""
    units, reference = Units(results, spelt_out=True), reference_of(results)
    columns, paired = carrier_columns(results, aim)
    table = []
    for column in columns:
        table.append([units.header(column), *(str(units.rounded(column, r)) for r in results)])
        if column.name == paired and len(results) > 1:
            table.append(paired_column(column, results, reference, _name_in_header(reference)))
    if optimum:
        table.append(["over optimum %", *(_gap(r, optimum) for r in results)])
    headers, *rows = zip(*table, strict=True)
    print_wide_table(("agent", *headers), list(map(result_row, results, rows)))
    return {column.name for column in columns}


def _name_in_header(reference: Result) -> str:
    name = printable(reference.agent)
    return name if len(name) <= _LONGEST_NAME_IN_A_HEADER else "reference"


def _gap(result: Result, optimum: float) -> str:
    return figure(Estimate.of(cost / optimum - 1 for cost in result.cost.values), 100, "+")


def _print_headline(results: Sequence[Result], optimum: float | None, units: Units) -> set[str]:
    """Returns the metrics that it showed."""
    scenario = results[0].scenario
    if is_judged_by_streams(scenario):
        beside = main_metrics(results)[1:3]
    elif has_full_buffers_or_frames(scenario):
        beside = metrics_for_users(scenario)[:2]
    else:
        beside = filled(["long_queue"], results) + ["throughput"] * (not optimum)
    reference, metric = reference_of(results), headline(scenario)
    columns = [COLUMNS[name] for name in (metric, *beside)]

    def figures(r: Result) -> list[str]:
        paired = figure(r.difference(reference, metric), units.factor(metric, r), "+")
        first, *others = (str(units.rounded(each, r)) for each in columns)
        if optimum:
            others.append(_gap(r, optimum))
        return [first, "reference" if r is reference else paired, *others]

    against = _name_in_header(reference)
    first, *others = map(units.header, columns)
    headers = ["agent", first, f"vs {against}", *others, *["over optimum %"] * bool(optimum)]
    print_table(headers, [result_row(r, figures(r)) for r in results])
    return {metric, *beside}


def _print_streams(metric: str, results: Sequence[Result], units: Units, full: bool) -> None:
    """A row for each stream and a column for each agent, since there may be many streams."""
    if not (columns := stream_columns(metric, results)):
        return
    remarks: dict[object, str] = dict(enumerate(labels.stream_remarks(results[0].scenario)))
    if len(columns) > MOST_STREAMS_LISTED:
        columns = ranked_columns(metric) + columns * full
    names = [", ".join(filter(None, (c.stream_name, remarks.get(c.stream)))) for c in columns]
    for start in range(0, len(results), _MOST_AGENTS_ACROSS):
        group = results[start : start + _MOST_AGENTS_ACROSS]
        rows = [
            [name, *("-" if r.unstable else str(units.rounded(column, r)) for r in group)]
            for name, column in zip(names, columns, strict=True)
        ]
        print_table((units.header(COLUMNS[metric]), *map(marked, group)), rows)


def _print_columns(
    columns: list[Column],
    results: Sequence[Result],
    at_most: int,
    keys: Mapping[str, list[str]] | None = None,
) -> None:
    """In tables of `at_most` columns of figures. Each repeats the agents and their `keys`."""
    units, keys = Units(results), keys or {}
    for start in range(0, len(columns), at_most):
        group = columns[start : start + at_most]
        rows = [result_row(r, [str(units.rounded(each, r)) for each in group]) for r in results]
        print_table(
            ("agent", *keys, *map(units.header, group)),
            [[row[0], *key, *row[1:]] for row, *key in zip(rows, *keys.values(), strict=True)],
        )
