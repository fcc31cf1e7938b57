"""What the declaration of a metric says. The declarations are the fields of `Result`."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, replace
from typing import Any, Literal, NamedTuple

from wsl_gym.engine.arrays import Floats
from wsl_gym.evaluation.metrics.histograms import Bins
from wsl_gym.evaluation.metrics.scenario_kinds import has_arrivals
from wsl_gym.evaluation.metrics.statistics import Estimate, divide
from wsl_gym.scenario.scenario import Scenario

# From the tally's sums by name, each with a number for each seed, to the seeds' values.
Formula = Callable[[Mapping[str, Any]], Floats]


class Percentile(NamedTuple):
    """The value that `share` of all seeds' finished flows did not exceed."""

    bins: Bins
    share: float


class Unit(NamedTuple):
    """A metric is measured in `name`, and shown in `real_name` if a slot's length is known."""

    name: str = ""
    real_name: str = ""
    real_scale: Callable[[float], float] = lambda slot_seconds: 1.0
    percent: bool = False  # in tables


SLOTS = Unit("slots", "ms", lambda slot_seconds: 1e3 * slot_seconds)
BITS_PER_SLOT = Unit("bits per slot", "Mbit/s", lambda slot_seconds: 1e-6 / slot_seconds)
BITS, SHARE, NUMBER = Unit("bits"), Unit(percent=True), Unit()


def always(scenario: Scenario) -> bool:
    return True


def never(scenario: Scenario) -> bool:
    return False


def quotient(part: str, whole: str) -> Formula:
    return lambda sums: divide(sums[part], sums[whole])


def over_streams(part: str, whole: str) -> Formula:
    return lambda sums: divide(*(sums["streams"][key].sum(axis=1) for key in (part, whole)))


@dataclass(frozen=True)
class Metric:
    """All that files, frames, tables, plots, aims and the manual know of a metric.

    Attributes:
        measure: How it follows from the tally.
        unit: What it is measured in.
        header: Its heading in a table, without the unit. By default its name.
        label: Its label on an axis, without the unit. By default its header.
        class_header: Its heading in a table of classes, if that is shorter.
        adapted: Its header and its label under link adaptation, if that changes what it counts.
        digits: How many a table shows.
        better: Which way is better. An aim minimises it unless that is "more".
        main: When tables and plots show it unasked. A "guard" follows the others, which a
            scheduler could improve by giving up on some traffic.
        for_users: Whether they also show it unasked in a cell with full buffers or frames.
        applies: Whether it means anything in a scenario. If not, CSV files and frames omit it.
        needs: What a scenario lacks if it does not apply, where that rules it out as an aim.
        occurs: Whether an agent can affect it in a scenario. If not, it is shown only if named.
        counts_losses: It already worsens with each flow that is blocked or kept waiting, so an
            aim adds no penalty for them.
        counts_late_frames: It already worsens with each frame that is dropped.
        since_0_3: Releases 0.1 and 0.2 lack it. So its columns follow theirs, and it is refused as
            an aim wherever no agent can affect it.
        unbounded: A huge value of it is a real one, and does not say that no flow finished.
        name: That of its field in `Result`.
        meaning: The docstring of that field, for `help()` and the manual.
        by_class: The name of the field that gives it for each class, if there is one.
    """

    measure: Formula | Percentile
    unit: Unit = NUMBER
    header: str = ""
    label: str = ""
    class_header: str = ""
    adapted: tuple[str, str] | None = None
    digits: int = 3
    better: Literal["less", "more", "neither"] = "less"
    main: Literal["never", "always", "without a carrier", "on a carrier", "guard"] = "never"
    for_users: Callable[[Scenario], bool] = never
    applies: Callable[[Scenario], bool] = always
    needs: str = ""
    occurs: Callable[[Scenario], bool] = has_arrivals
    counts_losses: bool = False
    counts_late_frames: bool = False
    since_0_3: bool = False
    unbounded: bool = False
    name: str = ""
    meaning: str = ""
    by_class: str = ""

    def as_field(self, required: bool = False) -> Any:
        """Only the first release's are `required`. A result that lacks another has NaN for it."""
        default: Any = MISSING if required else Estimate(())
        return field(default=default, metadata={"metric": self})

    def completed(self, name: str, meaning: str, by_class: str) -> "Metric":
        header = self.header or name.replace("_", " ")
        named = replace(self, name=name, meaning=meaning, by_class=by_class)
        return replace(named, header=header, label=self.label or header)
