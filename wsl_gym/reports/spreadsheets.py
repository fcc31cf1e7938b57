"""Results and their records as rows: CSV files and data frames. Pandas is loaded late."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from wsl_gym.evaluation.metrics.scenario_kinds import is_judged_by_streams
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import Result, reference_of
from wsl_gym.evaluation.result_files import FORMAT_VERSION, differences
from wsl_gym.files import PathLike, check_writable, write_atomically
from wsl_gym.reports.columns import columns_of, main_columns
from wsl_gym.reports.labels import Results, Swept, named_results, plain_settings
from wsl_gym.scenario.scenario import Scenario

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_results_csv(path: PathLike, results: Sequence[Result], **notes: Any) -> None:
    """Write a CSV file with a row for each agent, and the columns of `to_dataframe`.

    `cost_difference` is paired with the `reference` agent: WSLO if it ran, or else the first. On a
    carrier, `moving_pf` goes before WSLO. In a cell of full buffers or frames it takes WSLO's
    place, and the metric that leads the table is paired too, as in `throughput_difference`. Text
    that a spreadsheet would run as a formula gets an apostrophe in front.

    Args:
        path: The file.
        results: Results that share a scenario and seeds, as those of `compare` do.
        **notes: Further columns, each with the same value in every row.
    """
    reference = reference_of(results)
    rows = []
    for result in results:
        paired = {"reference": reference.agent, **estimate_columns(differences(result, reference))}
        rows.append(_first_columns(result, "none") | paired | notes | _later_columns(result))
    write_csv(path, rows)


def result_rows(results: Results, unlimited: str | None = "none") -> list[dict[str, Any]]:
    rows = []
    for agent, result, setting, value in named_results(results):
        row = {**result_row(result, unlimited), "agent": agent}
        if isinstance(results, Swept):
            swept = {"setting": setting, "value": unlimited if value is None else value}
            row = swept | row
        elif setting:
            row["scenario"] = value
        rows.append(row)
    return rows


def result_row(result: Result, unlimited: str | None = "none") -> dict[str, Any]:
    """`variant` is what ran, with the parameters that it was given or tuned to.

    `unlimited` stands for no cap, and for an infinite learning period.
    """
    return _first_columns(result, unlimited) | _later_columns(result)


def _first_columns(result: Result, unlimited: str | None) -> dict[str, Any]:
    scenario, period = result.scenario, result.scenario.learning_period
    of_users = is_judged_by_streams(scenario)
    leading = {c.name: c.of(result) for c in main_columns([result]) if c.metric.applies(scenario)}
    return {
        "agent": result.agent,
        "oracle": result.oracle,
        "scenario": scenario.name,
        **({"status": result.status} | estimate_columns(leading) if of_users else {}),
        "load": math.nan if of_users else result.load,
        "arrival_rate": scenario.arrival_rate,
        "max_flows": scenario.max_flows or unlimited,
        "learning_period": unlimited if period is None else period,
        **_further_settings(scenario),
        "status": result.status,
        **_figures(result, later=False),
        "slots": result.protocol.slots,
        "warmup": result.protocol.warmup,
        "seeds": " ".join(map(str, result.seeds)),
        "format_version": FORMAT_VERSION,
        "package_version": result.package_version,
        "warnings": " ".join(result.warnings),
    }


def _later_columns(result: Result) -> dict[str, Any]:
    """Those that release 0.2 lacked come last, since a script may read the others by position."""
    columns = {"variant": result.what_ran, "untuned": result.untuned, **_figures(result, True)}
    if carrier := result.scenario.carrier:
        columns["link_adaptation"] = bool(carrier.link_adaptation)
        columns |= dict(carrier.link_adaptation or {})
    return columns


def _figures(result: Result, later: bool) -> dict[str, float]:
    columns = (c for c in columns_of(result) if c.metric.applies(result.scenario))
    chosen = (c for c in columns if later == (c.metric.since_0_3 or c.stream is not None))
    return estimate_columns({column.name: column.of(result) for column in chosen})


def estimate_columns(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    columns = {}
    for name, estimate in estimates.items():
        columns[name], columns[f"{name}_ci95"] = estimate.mean, estimate.ci95
    return columns


def _further_settings(scenario: Scenario) -> dict[str, Any]:
    """Those beyond the paper's model, if they are in use."""
    settings = {key: value for key, value in scenario.carrier or () if key != "link_adaptation"}
    if len(backoffs := {link.backoff_db for link in scenario.fading_links}) == 1:
        settings["backoff_db"] = backoffs.pop()
    settings |= plain_settings(scenario)
    return settings | ({"slot_seconds": scenario.slot_length} if scenario.slot_length else {})


def to_dataframe(results: Results) -> "DataFrame":
    """Make a pandas frame with a row for each result.

    A metric's column holds its mean, and `<metric>_ci95` half its interval. One class's is named
    like `delay[G]`, and one stream's like `throughput[0]`. Figures are always in slots and bits;
    `slot_seconds` converts them, where a scenario has a slot length. A sweep's frame also has
    `setting` and `value`.

    Args:
        results: A result, a list or dict of them, or a sweep.

    Returns:
        The frame, with the agent, the scenario's main settings, the status and every metric.

    Examples:
        >>> results = wsl_gym.compare("pf,wslo", "small", slots=20_000, seeds=4)
        >>> wsl_gym.to_dataframe(results)["agent"].tolist()
        ['pf', 'wslo']
    """
    import pandas as pd

    return pd.DataFrame(result_rows(results, unlimited=None))


def write_records_csv(path: PathLike, results: Results) -> None:
    """Write the `flow_records` of several results to one CSV file, with a column for the agent.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.

    Args:
        path: The file.
        results: A result, or a list or dict of them, made with `record=True`.
    """
    check_writable(path)
    parts: list[str] = []
    for each in named_results(results):
        records = each.result.flow_records
        records = records.assign(flow_class=records["flow_class"].map(as_text))
        records.insert(0, "agent", as_text(each.label))
        parts.append(
            records.to_csv(
                index=False, header=not parts, float_format="%.10g", lineterminator="\r\n"
            )
        )
    write_atomically(path, "".join(parts))


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_entry, columns))
    writer.writerows([_entry(row.get(key, "")) for key in columns] for row in rows)
    write_atomically(path, text.getvalue())


def as_text(text: str) -> str:
    """Quoted, if a spreadsheet would run it."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _entry(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return value
