"""Results as tables that fit 80 columns."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from wsl_gym.agents.registry import default_options
from wsl_gym.cli.terminal import print_table, say
from wsl_gym.errors import printable
from wsl_gym.evaluation.checks.cautions import ResultWarning
from wsl_gym.evaluation.metrics.catalogue import BY_CLASS
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import Result, reference_of
from wsl_gym.reports import labels
from wsl_gym.reports.columns import CARRIER_METRICS, applies, cell, filled, has_carrier, header
from wsl_gym.reports.columns import figure as figure
from wsl_gym.reports.entries import Swept, entries_of
from wsl_gym.reports.units import Units
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.studies.labelling import has_alpha
from wsl_gym.studies.tuning import NO_NEW_ALPHA

_LONGEST_NAME_IN_A_HEADER = 15
_DELAYS = ("delay", "delay_p99", "flows", "blocking", "unfinished")
_SPREAD = ("delay_std", "delay_median", "delay_p95")
_PER_FLOW = ("slowdown", "flow_throughput", "flow_throughput_p5", "fairness")


def marked(result: Result, name: str | None = None) -> str:
    return printable(name or result.agent) + labels.marks_of(result)


def result_row(result: Result, cells: Sequence[str], name: str | None = None) -> list[str]:
    shown = ["unstable", *["-"] * (len(cells) - 1)] if result.unstable else cells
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
    shown = {"cost", "long_queue", *["throughput"] * (not optimum)}

    def show(columns: Iterable[str], at_most: int = 4) -> None:
        new = filled((column for column in dict.fromkeys(columns) if column not in shown), results)
        shown.update(new)
        for group in _groups(new, at_most):
            print_table(
                ("agent", *(header(column, units) for column in group)),
                [result_row(r, [cell(column, r, units) for column in group]) for r in results],
            )

    show(CARRIER_METRICS if has_carrier(scenario) else ())
    _print_costs(results, optimum, units)
    show(_DELAYS, at_most=5)
    show(["late_share", aim])
    if full:
        show(_SPREAD)
        show([*_PER_FLOW, *["flow_throughput_median"] * has_carrier(scenario)])
        for metric in BY_CLASS:
            # With one class, these would repeat the figures above.
            if applies(metric, scenario) and (metric == "delay" or len(scenario.classes) > 1):
                show(f"{metric}[{name}]" for name in scenario.class_names)
    by_label = {result.agent: result for result in results}
    _print_variants(by_label)
    say()
    if optimum is not None:
        say(f"The least possible cost is {optimum:.4f}.")
    print_notes(by_label)


def print_sweep(sweep: Swept, aim: str) -> None:
    entries = entries_of(sweep)
    results = [entry.result for entry in entries]
    scenarios, units = [result.scenario for result in results], Units(results)
    keys = {sweep.setting: [labels.written(entry.value) for entry in entries]}
    if not all(math.isnan(result.load) for result in results):
        keys["load"] = ["-" if math.isnan(r.load) else f"{r.load:.3f}" for r in results]
    columns = ["cost", "flows", "blocking", *CARRIER_METRICS * any(map(has_carrier, scenarios))]
    columns = filled(dict.fromkeys([*columns, "late_share", aim]), results)
    for group in _groups(columns, 5 - len(keys)):
        rows = [result_row(r, [cell(column, r, units) for column in group]) for r in results]
        print_table(
            ("agent", *keys, *(header(column, units) for column in group)),
            [[row[0], *key, *row[1:]] for row, *key in zip(rows, *keys.values(), strict=True)],
        )
    by_label = {entry.label: entry.result for entry in entries}
    _print_variants(by_label)
    say()
    print_notes(by_label)


def print_notes(results: Mapping[str, Result]) -> None:
    """What a reader of the tables must know about each result, which is known by its key."""
    if any(map(_was_given_alpha, results.values())):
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


@contextmanager
def warnings_held_back() -> Iterator[None]:
    """For a run whose warnings `print_notes` will show."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        yield


def _print_variants(results: Mapping[str, Result]) -> None:
    rows = [
        (printable(key), printable(result.variant))
        for key, result in results.items()
        if result.variant not in ("", result.agent.partition(" #")[0])
    ]
    if rows:
        print_table(("agent", "what ran"), rows)


def _was_given_alpha(result: Result) -> bool:
    """Whether it is of a built-in rule that has no α of its own, and that ran with one."""
    return has_alpha(result) and default_options(result.what_ran).get("alpha", 0) is None


def _print_costs(results: Sequence[Result], optimum: float | None, units: Units) -> None:
    reference, backlog = reference_of(results), filled(["long_queue"], results)

    def costs(r: Result) -> list[str]:
        paired = "reference" if r is reference else figure(r.difference(reference), sign="+")
        if optimum:
            last = figure(Estimate.of(c / optimum - 1 for c in r.cost.values), 100, "+")
        else:
            last = cell("throughput", r, units)
        return [cell("cost", r, units), paired, *(cell(c, r, units) for c in backlog), last]

    name = printable(reference.agent)
    against = name if len(name) <= _LONGEST_NAME_IN_A_HEADER else "reference"
    last = "over optimum %" if optimum else header("throughput", units)
    print_table(
        ("agent", "cost", f"vs {against}", *(header(c, units) for c in backlog), last),
        [result_row(r, costs(r)) for r in results],
    )


def _groups(columns: list[str], size: int) -> list[list[str]]:
    return [columns[start : start + size] for start in range(0, len(columns), size)]
