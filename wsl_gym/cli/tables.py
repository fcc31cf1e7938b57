"""Results as tables that fit 80 columns."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from wsl_gym.cli.terminal import print_table, say
from wsl_gym.errors import printable
from wsl_gym.evaluation.cautions import ResultWarning
from wsl_gym.evaluation.result import Result, reference_of
from wsl_gym.evaluation.statistics import Estimate
from wsl_gym.reports.labels import describe_scenario

_LONGEST_NAME_IN_A_HEADER = 15
_MARKS = {
    "*": "oracle: it knows the true links, which observations hide",
    "^": "the backlog was still growing, so the figures depend on the run's length",
}


def figure(estimate: Estimate, scale: float = 1, sign: str = "", digits: int = 3) -> str:
    """A mean and its interval, to the same decimal place."""
    mean, width = estimate.mean * scale, estimate.ci95 * scale
    if math.isnan(mean):
        return "-"
    if abs(mean) >= 1e5:
        power = 3 * int(math.log10(abs(mean)) // 3)
        return f"({figure(estimate, scale / 10**power, sign)})e{power}"
    places = min(max(digits - len(str(int(abs(mean)))), 0), digits - 1)
    return f"{mean:{sign}.{places}f}" + ("" if math.isnan(width) else f"±{width:.{places}f}")


def marked(result: Result, name: str | None = None) -> str:
    return (
        printable(name or result.agent) + "*" * result.oracle + "^" * (result.status == "growing")
    )


def result_row(result: Result, cells: Sequence[str], name: str | None = None) -> list[str]:
    shown = ["unstable", *["-"] * (len(cells) - 1)] if result.unstable else cells
    return [marked(result, name), *shown]


def print_comparison(results: Sequence[Result], optimum: float | None, full: bool) -> None:
    reference = reference_of(results)
    protocol = reference.protocol
    say(describe_scenario(reference.scenario))
    say(f"{len(protocol.seeds)} seeds × {protocol.slots:,} slots; ± is a 95% interval across seeds")

    def costs(r: Result) -> list[str]:
        paired = "reference" if r is reference else figure(r.difference(reference), sign="+")
        if optimum:
            last = figure(Estimate.of(c / optimum - 1 for c in r.cost.values), 100, "+")
        else:
            last = figure(r.throughput)
        return [figure(r.cost, digits=4), paired, figure(r.long_queue), last]

    name = printable(reference.agent)
    against = name if len(name) <= _LONGEST_NAME_IN_A_HEADER else "reference"
    last = "over optimum %" if optimum else "throughput"
    print_table(
        ("agent", "cost", f"vs {against}", "long backlog", last),
        [result_row(r, costs(r)) for r in results],
    )

    def delays(r: Result) -> list[str]:
        tail, left = figure(r.delay_p99, digits=2), figure(r.unfinished, digits=1)
        return [figure(r.delay), tail, figure(r.flows), figure(r.blocking, 100), left]

    print_table(
        ("agent", "mean delay", "99% delay", "flows", "blocked %", "unfinished"),
        [result_row(r, delays(r)) for r in results],
    )
    if full:
        _print_delay_details(results)
    say()
    if optimum is not None:
        say(f"The least possible cost is {optimum:.4f}.")
    print_marks(results)
    print_notes({result.agent: result for result in results})


def print_marks(results: Sequence[Result]) -> None:
    if any(result.oracle for result in results):
        say(f"* {_MARKS['*']}")
    if any(result.status == "growing" for result in results):
        say(f"^ {_MARKS['^']}")
    if any(result.unstable for result in results):
        say(f"unstable: a seed passed {results[0].protocol.flow_limit:,} flows and was stopped")


def print_notes(results: Mapping[str, Result]) -> None:
    """What a reader of the tables must know about each result, which is known by its key."""
    for label, result in results.items():
        if result.invalid_actions.mean > 0:
            share = Estimate.of(100 * value for value in result.invalid_actions.values)
            say(f"{printable(label)}: {share}% of actions hit an empty row and wasted the slot")
    for sentence in dict.fromkeys(text for result in results.values() for text in result.warnings):
        labels = [label for label, result in results.items() if sentence in result.warnings]
        about = "" if len(labels) == len(results) else f" for {', '.join(labels)}"
        say(printable(f"Warning{about}: {sentence}"))


@contextmanager
def warnings_held_back() -> Iterator[None]:
    """For a run whose warnings `print_notes` will show."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        yield


def _print_delay_details(results: Sequence[Result]) -> None:
    print_table(
        ("agent", "delay deviation", "median delay", "95% delay"),
        [
            result_row(r, [figure(r.delay_std), figure(r.delay_median), figure(r.delay_p95)])
            for r in results
        ],
    )
    names = list(results[0].delay_by_class)
    for start in range(0, len(names), 4):
        group = names[start : start + 4]
        print_table(
            ("agent", *(f"delay: {printable(name)}" for name in group)),
            [result_row(r, [figure(r.delay_by_class[name]) for name in group]) for r in results],
        )
