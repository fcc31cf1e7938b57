"""Results as JSON, which reads back whole."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from wsl_gym.errors import InputError, whole_number
from wsl_gym.evaluation.checks.doubts import setting_warnings
from wsl_gym.evaluation.evaluate import make_protocol
from wsl_gym.evaluation.metrics.catalogue import BY_CLASS, LATER_METRICS
from wsl_gym.evaluation.metrics.quantile import Quantile
from wsl_gym.evaluation.metrics.statistics import Estimate
from wsl_gym.evaluation.result import METRICS, Protocol, Result, reference_of
from wsl_gym.files import (
    PathLike,
    blamed_on,
    dump_document,
    parse_document,
    read_bytes,
    write_atomically,
)
from wsl_gym.scenario.scenario import Scenario

FORMAT, FORMAT_VERSION = "wsl-gym results", 3
_BY_CLASS = [f"{metric}_by_class" for metric in BY_CLASS]


def save_results(path: PathLike, results: Sequence[Result], **notes: Any) -> None:
    """Write results that share a scenario and seeds. `notes` are stored beside them."""
    if not results:
        raise InputError("there are no results to save")
    reference = reference_of(results)
    body = {
        "package_version": reference.package_version,
        "scenario": reference.scenario.to_dict(),
        "load": _finite(reference.load),
        **asdict(reference.protocol),
        **notes,
        "reference": reference.agent,
        "results": [
            {
                "agent": result.agent,
                "variant": result.variant,
                "untuned": result.untuned,
                "oracle": result.oracle,
                "unstable": result.unstable,
                "growing": result.growing,
                "diverged": result.diverged,
                "warnings": result.warnings,
                **{metric: _written(getattr(result, metric)) for metric in METRICS},
                **{
                    key: {k: _written(v) for k, v in getattr(result, key).items()}
                    for key in _BY_CLASS
                },
                "cost_difference": _written(result.difference(reference)),
            }
            for result in results
        ],
    }
    write_atomically(path, dump_document(FORMAT, FORMAT_VERSION, body))


def load_results(path: PathLike) -> list[Result]:
    with blamed_on(path):
        content = read_bytes(path)
        body = parse_document(content, FORMAT, FORMAT_VERSION)
        try:
            scenario = Scenario(**body["scenario"])
            protocol = make_protocol(*(body[k] for k in ("slots", "warmup", "seeds", "flow_limit")))
            shared: dict[str, Any] = {
                "package_version": body["package_version"],
                "scenario": scenario,
                "load": scenario.load if body["load"] is None else body["load"],
                "protocol": protocol,
            }
            entries = body["results"]
            if json.loads(content)["format_version"] == 1:
                entries = [_upgraded(entry, scenario, protocol) for entry in entries]
            return [
                Result(
                    **dict(shared, **{metric: _read(entry[metric]) for metric in METRICS}),
                    **{key: entry[key] for key in ("agent", "oracle", "unstable", "growing")},
                    **{key: entry[key] for key in ("variant", "untuned") if key in entry},
                    **{key: _read_by_class(entry[key]) for key in _BY_CLASS},
                    warnings=_sentences(entry["warnings"]),
                    diverged=_seed_count(entry.get("diverged"), protocol),
                )
                for entry in entries
            ]
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"it is damaged: {type(error).__name__}: {error}") from None


def _upgraded(entry: dict[str, Any], scenario: Scenario, protocol: Protocol) -> dict[str, Any]:
    """A result of format 1, with the warnings that its settings are enough to give."""
    warnings = list(setting_warnings(scenario, protocol.warmup, protocol.slots))
    if not entry["growing"] and protocol.warmup > protocol.slots / 2:
        warnings.append(
            "This result was saved by release 0.1, which could miss a growing backlog after so "
            "long a warm-up. Run it again."
        )
    unmeasured: dict[str, Any] = {key: {"values": ()} for key in LATER_METRICS}
    return unmeasured | {key: {} for key in _BY_CLASS} | entry | {"warnings": warnings}


def _sentences(written: Any) -> tuple[str, ...]:
    if not isinstance(written, list) or not all(isinstance(text, str) for text in written):
        raise TypeError("warnings must be a list of sentences")
    return tuple(written)


def _seed_count(written: Any, protocol: Protocol) -> int | None:
    return None if written is None else whole_number("diverged", written, 0, len(protocol.seeds))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _written(estimate: Estimate) -> dict[str, Any]:
    values = [_finite(value) for value in estimate.values]
    written = {"mean": _finite(estimate.mean), "ci95": _finite(estimate.ci95), "values": values}
    if isinstance(estimate, Quantile):
        return written | {
            "step": _finite(estimate.step),
            "gap": estimate.gap,
            "excess": estimate.excess,
        }
    return written


def _read(written: dict[str, Any]) -> Estimate:
    """Before format 3, a quantile was the mean of the seeds' own. It stays so."""
    values = tuple(map(_number, written["values"]))
    if written.keys().isdisjoint(("step", "excess")):
        return Estimate(values)
    excess = tuple(map(float, written["excess"]))
    if len(excess) != len(values):
        raise ValueError("a quantile needs an excess for each of its values")
    centre, arm, step = (_number(written[key]) for key in ("mean", "ci95", "step"))
    return Quantile(values, centre, arm, step, excess, float(written["gap"]))


def _number(written: Any) -> float:
    return math.nan if written is None else float(written)


def _read_by_class(written: dict[str, Any]) -> Any:
    return {name: _read(estimate) for name, estimate in written.items()}
