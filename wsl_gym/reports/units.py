"""Slots and bits as milliseconds and Mbit/s, for scenarios that have a slot length."""

from collections.abc import Iterable

from wsl_gym.evaluation.result import Result
from wsl_gym.reports.labels import METRIC_LABELS

_REAL_UNITS = {"(slots)": "ms", "(bits per slot)": "Mbit/s"}


class Units:
    """What results are shown in together: real units if every one has a slot length."""

    def __init__(self, results: Iterable[Result]) -> None:
        self.real = all(result.scenario.slot_length for result in results)

    def name(self, metric: str) -> str:
        """Empty if the metric is shown as it was measured."""
        found = (unit for old, unit in _REAL_UNITS.items() if METRIC_LABELS[metric].endswith(old))
        return next(found, "") if self.real else ""

    def scale(self, metric: str, result: Result) -> float:
        seconds = result.scenario.slot_length or 1
        return {"ms": 1e3 * seconds, "Mbit/s": 1e-6 / seconds, "": 1.0}[self.name(metric)]

    def label(self, metric: str) -> str:
        label, unit = METRIC_LABELS[metric], self.name(metric)
        return f"{label.partition(' (')[0]} ({unit})" if unit else label
