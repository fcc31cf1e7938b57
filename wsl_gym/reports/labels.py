"""What results are called and how they are described, from whatever holds them."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

from wsl_gym.agents.notation import numbered
from wsl_gym.errors import InputError, brief, printable
from wsl_gym.evaluation.metrics.scenario_kinds import is_judged_by_streams
from wsl_gym.evaluation.result import Result
from wsl_gym.scenario.scenario import SETTINGS, Scenario
from wsl_gym.scenario.traffic import Stream

_WORDED = ("slot_seconds", "carrier", "load_pattern", "link_adaptation")
_MARKS = {
    "*": "oracle: it knows the true links or sizes, which observations hide",
    "^": "the backlog was still growing, so the figures depend on the run's length",
    "!": "a policy that was not trained for this scenario",
    "~": "not tuned, though the rules were",
}
MARK_NOTES = {f"{mark} {meaning}": mark for mark, meaning in _MARKS.items()}


@runtime_checkable
class Swept(Protocol):
    """A `Sweep`, which is defined a level above."""

    @property
    def setting(self) -> str: ...

    @property
    def results(self) -> dict[tuple[str, Any], Result]: ...


Results = Result | Iterable[Result] | Mapping[str, Result] | Swept


class NamedResult(NamedTuple):
    """A result, and what sets it apart from others of its agent: a swept value, or a scenario."""

    agent: str
    result: Result
    setting: str = ""
    value: Any = None

    @property
    def label(self) -> str:
        return self.agent + f" at {self.setting}={written(self.value)}" * bool(self.setting)


def named_results(results: Results) -> list[NamedResult]:
    if isinstance(results, Swept):
        setting, points = results.setting, results.results.items()
        return [NamedResult(agent, result, setting, value) for (agent, value), result in points]
    given = results.values() if isinstance(results, Mapping) else results
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(result, Result) for result in listed):
        raise InputError(
            f"expected a result, a list or dict of results, or a sweep, not {brief(results)}"
        )
    keys = list(map(str, results)) if isinstance(results, Mapping) else None
    scenarios = distinct_scenarios(listed)
    if len(scenarios) == 1:
        return list(map(NamedResult, keys or numbered([r.agent for r in listed]), listed))
    names = dict(zip(scenarios, numbered(list(map(scenario_name, scenarios))), strict=True))
    keys = keys or [names[result.scenario] for result in listed]
    return [NamedResult(r.agent, r, "scenario", key) for key, r in zip(keys, listed, strict=True)]


def named_on_one_scenario(results: Results) -> list[NamedResult]:
    listed = named_results(results)
    if len(distinct_scenarios(each.result for each in listed)) > 1:
        raise InputError("this plot shows one scenario, but these results are of several")
    return listed


def distinct_scenarios(results: Iterable[Result]) -> list[Scenario]:
    return list(dict.fromkeys(result.scenario for result in results))


def agent_label(result: Result, name: str | None = None) -> str:
    remarks = " (oracle)" * result.oracle + " (not trained for this)" * result.untrained
    return printable(name or result.agent) + remarks + " (not tuned)" * result.untuned


def written(value: object) -> str:
    """A setting's value."""
    return str(value).lower() if isinstance(value, bool | None) else printable(str(value))


def scenario_name(scenario: Scenario) -> str:
    return printable(scenario.name) or "scenario"


def describe_scenario(scenario: Scenario) -> str:
    return f"{scenario_name(scenario)}: {', '.join(settings_of(scenario))}"


def describe_extras(scenario: Scenario) -> str:
    return ", ".join(extras_of(scenario))


def settings_of(scenario: Scenario) -> list[str]:
    kinds = Counter(map(_kind_of, scenario.streams)) or {"stream": 0}
    streams = [f"{count} {kind}{'s' * (count != 1)}" for kind, count in kinds.items()]
    if is_judged_by_streams(scenario):
        return streams
    if not scenario.classes:
        return [*streams, "no arrivals of short flows"]
    period = "infinite" if scenario.learning_period is None else scenario.learning_period
    parts = [] if math.isnan(scenario.load) else [f"load {scenario.load:.3f}"]
    if seconds := scenario.slot_length:
        parts.append(f"{scenario.arrival_rate / seconds:.4g} flows a second")
    else:
        parts.append(f"arrival rate {scenario.arrival_rate:.4g}")
    return [*parts, *streams, f"cap {scenario.max_flows or 'none'}", f"D {period}"]


def _kind_of(stream: Stream) -> str:
    return "full buffer" if stream.saturated else "video stream" if stream.frames else "stream"


def stream_remarks(scenario: Scenario) -> list[str]:
    """For each stream, its kind and its mean SNR, where these set the streams apart."""
    snrs = (getattr(stream.link, "mean_snr_db", None) for stream in scenario.streams)
    facts = (
        ["packets" if s.has_packets else "video" if s.frames else "full" for s in scenario.streams],
        [f"{snr:g} dB" if isinstance(snr, float) else "" for snr in snrs],
    )
    telling = [each for each in facts if len(set(each)) > 1] or [[""] * len(scenario.streams)]
    return [", ".join(filter(None, own)) for own in zip(*telling, strict=True)]


def _frames_of(scenario: Scenario) -> list[str]:
    """Their rate and their deadline, where all video streams agree on it."""
    videos, seconds = [s.frames for s in scenario.streams if s.frames], scenario.slot_length
    periods, deadlines, parts = {v.period for v in videos}, {v.deadline for v in videos}, []
    if len(periods) == 1:
        (period,) = periods
        parts.append(
            f"{1 / (period * seconds):.4g} frames a second" if seconds else f"period {period:.4g}"
        )
    if len(deadlines) == 1 and (slots := deadlines.pop()):
        parts.append(f"deadline {1000 * slots * seconds:g} ms" if seconds else f"deadline {slots}")
    return parts


def extras_of(scenario: Scenario) -> list[str]:
    """The settings beyond the paper's model that are in use, which are often none."""
    parts = _frames_of(scenario)
    if scenario.slot_length:
        parts.append(f"slots of {1000 * scenario.slot_length:g} ms")
    if carrier := scenario.carrier:
        parts.append(f"{carrier.blocks} block{'s' * (carrier.blocks > 1)}")
        if carrier.can_fail:
            parts += [
                f"report period {carrier.report_period}",
                f"report delay {carrier.report_delay}",
                f"retry delay {carrier.retry_delay}",
            ]
    parts += adaptation_of(scenario)
    if any(backoffs := dict.fromkeys(link.backoff_db for link in scenario.fading_links)):
        parts.append(f"back-off {' and '.join(f'{each:g}' for each in backoffs)} dB")
    for key, value in plain_settings(scenario).items():
        shown = f"{value:g}" if isinstance(value, float) else written(value)
        parts.append(f"{key.replace('_', ' ')} {shown}")
    if pattern := scenario.load_pattern:
        parts.append(f"load in {len(pattern.slots)}{' random' * pattern.random} phases")
    return parts


def adaptation_of(scenario: Scenario) -> list[str]:
    if not (adaptation := scenario.link_adaptation):
        return []
    return [
        "link adaptation",
        f"target error {100 * adaptation.target_error:.10g}%",
        f"step {adaptation.step_db:.10g} dB",
        f"{adaptation.attempts} attempt{'s' * (adaptation.attempts > 1)}",
    ]


def all_settings_of(scenario: Scenario) -> list[str]:
    return settings_of(scenario) + extras_of(scenario)


def shared_by(results: Iterable[Result], parts_of: Callable[[Scenario], list[str]]) -> list[str]:
    """The parts of a description that hold for all these results."""
    first, *others = map(parts_of, distinct_scenarios(results))
    return [part for part in first if all(part in other for other in others)]


def namesake_notes(listed: list[NamedResult]) -> list[str]:
    """What sets apart the scenarios of a table that have one name."""
    scenarios = {each.value: each.result.scenario for each in listed if each.setting == "scenario"}
    names = Counter(scenario.name for scenario in set(scenarios.values()))
    shared = shared_by((each.result for each in listed), all_settings_of)
    return [
        f"{written(key)}: {', '.join(own)}"
        for key, scenario in scenarios.items()
        if names[scenario.name] > 1
        and (own := [part for part in all_settings_of(scenario) if part not in shared])
    ]


def plain_settings(scenario: Scenario) -> dict[str, Any]:
    """The later settings that are in use and have no wording of their own, as a new one has not."""
    given = {key: getattr(scenario, key) for key in scenario.later_fields if key not in _WORDED}
    if carrier := scenario.carrier:
        given |= {key: getattr(carrier, key) for key in carrier.later_fields if key not in _WORDED}
    return {key: value for key, value in given.items() if value != SETTINGS[key].default}


def describe_runs(result: Result) -> str:
    seeds, slots = len(result.seeds), result.protocol.slots
    if seeds == 1:
        return f"1 seed × {slots:,} slots, which gives no interval"
    return f"{seeds} seeds × {slots:,} slots; ± is a 95% interval across seeds"


def marks_of(result: Result) -> str:
    marks = "*" * result.oracle + "^" * (result.status == "growing") + "!" * result.untrained
    return marks + "~" * result.untuned


def mark_notes(results: list[Result]) -> list[str]:
    """What the marks in a table of these results mean."""
    used = "".join(map(marks_of, results))
    notes = [note for note, mark in MARK_NOTES.items() if mark in used]
    if limits := [result.protocol.flow_limit for result in results if result.unstable]:
        notes.append(f"unstable: a seed passed {min(limits):,} flows and was stopped")
    return notes


def warning_notes(results: Mapping[str, Result]) -> list[str]:
    """Each warning once, with the keys of the results that have it unless all do."""
    notes = []
    for sentence in dict.fromkeys(text for result in results.values() for text in result.warnings):
        labels = [label for label, result in results.items() if sentence in result.warnings]
        about = "" if len(labels) == len(results) else f" for {', '.join(labels)}"
        notes.append(printable(f"Warning{about}: {sentence}"))
    return notes
