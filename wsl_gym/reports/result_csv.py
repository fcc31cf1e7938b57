"""Results as rows of a CSV file."""

from collections.abc import Mapping, Sequence
from typing import Any

from wsl_gym.evaluation.result import METRICS, Result, reference_of
from wsl_gym.evaluation.result_files import FORMAT_VERSION
from wsl_gym.evaluation.statistics import Estimate
from wsl_gym.files import PathLike
from wsl_gym.reports.csv_output import write_csv


def write_results_csv(path: PathLike, results: Sequence[Result], **notes: Any) -> None:
    """One row for each agent, with its paired difference from the reference agent."""
    reference = reference_of(results)
    write_csv(
        path,
        [
            {
                **result_row(result),
                "reference": reference.agent,
                **estimate_columns({"cost_difference": result.difference(reference)}),
                **notes,
            }
            for result in results
        ],
    )


def result_row(result: Result) -> dict[str, Any]:
    estimates = {metric: getattr(result, metric) for metric in METRICS}
    estimates.update({f"delay[{name}]": delay for name, delay in result.delay_by_class.items()})
    scenario = result.scenario
    return {
        "agent": result.agent,
        "oracle": result.oracle,
        "scenario": scenario.name,
        "load": result.load,
        "arrival_rate": scenario.arrival_rate,
        "max_flows": scenario.max_flows or "none",
        "learning_period": "none" if scenario.learning_period is None else scenario.learning_period,
        "status": result.status,
        **estimate_columns(estimates),
        "slots": result.protocol.slots,
        "warmup": result.protocol.warmup,
        "seeds": " ".join(map(str, result.seeds)),
        "format_version": FORMAT_VERSION,
        "package_version": result.package_version,
        "warnings": " ".join(result.warnings),
    }


def estimate_columns(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    columns = {}
    for name, estimate in estimates.items():
        columns[name], columns[f"{name}_ci95"] = estimate.mean, estimate.ci95
    return columns
