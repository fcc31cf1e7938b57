"""The columns of the one table that `wsl-gym compare` prints for a carrier."""

from collections.abc import Sequence
from dataclasses import replace

from wsl_gym.evaluation.metrics.scenario_kinds import headline
from wsl_gym.evaluation.result import CATALOGUE, Result, metrics_for_users
from wsl_gym.reports.columns import (
    COLUMNS,
    Column,
    figure,
    filled,
    main_metrics,
    ranked_columns,
    stream_metrics,
)

_OF_FLOWS = ("flow_throughput", "flow_throughput_p5", "delay")
_OF_THE_LINK = ("utilisation", "error_rate")
# Each is followed by its unit, so it can be shorter than in other tables.
_HEADERS = {
    "flow_throughput": "mean flow",
    "flow_throughput_p5": "5% flow",
    "flows": "flows present",
    "utilisation": "blocks used",
}


def carrier_columns(results: Sequence[Result], aim: str) -> tuple[list[Column], str]:
    """What users got and then how the link fared, and the metric on which agents are paired."""
    scenario, paired = results[0].scenario, headline(results[0].scenario)
    if paired == "cost" and all(result.cost == result.flows for result in results):
        paired = "flows"
    # The cost says nothing new unless it is what agents are paired on.
    others = [name for name in (*main_metrics(results), aim) if name not in ("cost", *_OF_THE_LINK)]
    names = [*filled(_OF_FLOWS, results), paired]
    names += filled([*metrics_for_users(scenario), *others], results)
    columns = [_column(name) for name in dict.fromkeys(names)]
    if paired in stream_metrics(results):
        columns.append(ranked_columns(paired)[0])
    of_the_link = [name for name in filled(_OF_THE_LINK, results) if name not in names]
    return columns + list(map(_column, of_the_link)), paired


def paired_column(
    column: Column, results: Sequence[Result], reference: Result, name: str
) -> list[str]:
    """Its header and entries. A share is subtracted, since the reference's is often about 0."""
    metric = CATALOGUE[column.name]

    def entry(result: Result) -> str:
        if result is reference:
            return "reference"
        if metric.unit.percent:
            return figure(result.difference(reference, metric.name), 100, "+")
        return figure(result.ratio(reference, metric.name))

    header = f"{metric.header} % minus" if metric.unit.percent else f"{metric.header} ÷"
    return [f"{header} {name}", *map(entry, results)]


def _column(name: str) -> Column:
    metric = CATALOGUE[name]
    return Column(replace(metric, header=_HEADERS[name])) if name in _HEADERS else COLUMNS[name]
