"""A score card: what each run cost on each seed, the scores that follow, and its file."""

import os
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from wsl_gym.benchmark.intervals import Score, of_runs, resampled, with_interval
from wsl_gym.benchmark.tasks import BENCHMARK_VERSION, TASKS, Split
from wsl_gym.engine.arrays import Floats
from wsl_gym.errors import InputError, check_names, printable
from wsl_gym.files import (
    PathLike,
    blamed_on,
    dump_document,
    parse_document,
    read_bytes,
    write_atomically,
)
from wsl_gym.limits import MAX_CARD_BYTES, MAX_TRAINING_RUNS
from wsl_gym.scenario.base import explain
from wsl_gym.version import __version__

KIND, FORMAT_VERSION = "wsl-gym score card", 1
Track = Literal["open", "1m"]
MOST_STEPS, LEAST_RUNS = 1_000_000, 3  # on the track 1m
PUBLISHED = Path(__file__).parent / "cards"
_Costs = tuple[Annotated[float, Field(ge=1e-9, le=1e100)], ...]
_LIST_OF_NUMBERS = re.compile(r"\[\n[-+.,e\d\s]+\]")


class _Checked:
    __pydantic_config__: ClassVar[ConfigDict] = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class RunRecord(_Checked):
    """One agent on one task.

    Attributes:
        source: The name or path that it was given as, or None for an object.
        digest: Of its weights, parameters and source code.
        raw: Whether it was shown the raw observation.
        costs: Its mean cost a slot, on each seed.
        diverged: The seeds on which the streams' backlog kept growing, far past the reference's.
    """

    source: str | None
    digest: str
    raw: bool
    costs: _Costs
    diverged: tuple[int, ...]


@dataclass(frozen=True)
class TaskRecord(_Checked):
    """The reference and the agents on one task, seed by seed."""

    seeds: tuple[int, ...]
    reference: str
    reference_costs: _Costs
    runs: Annotated[tuple[RunRecord, ...], Field(min_length=1, max_length=MAX_TRAINING_RUNS)]

    def run_scores(self, by_cell: bool, drawn: Any = None) -> Floats:
        """[sample, run], where each sample counts the seeds as often as `drawn` says."""
        drawn = np.ones((1, len(self.seeds))) if drawn is None else drawn
        reference, costs = np.array(self.reference_costs), np.array([r.costs for r in self.runs])
        steady = np.array([~np.isin(self.seeds, run.diverged) for run in self.runs])
        if by_cell:  # a geometric mean, which no one cell can carry
            shares = drawn / drawn.sum(axis=1, keepdims=True)
            return np.exp(shares @ np.log(reference / costs).T) * (shares @ steady.T)
        return (drawn @ reference)[:, None] / (drawn @ costs.T) * steady.all(axis=1)


@dataclass(frozen=True, repr=False)
class Card(_Checked):
    """An entry's results on the benchmark. `score` makes one, and `Card.load` opens one.

    It holds costs alone. Every score is worked out from them, and is a `Score`.

    Attributes:
        name: What tables call the entry.
        track: "open" or "1m".
        split: "test", or "validation" for a card that is not to be published.
        tasks: For each task that was run, its `seeds`, its `reference` with its `reference_costs`,
            and its `runs`. A run has its `costs` and the seeds that `diverged`, and its agent's
            `source`, `digest` and `raw`.
        deterministic: False if models drew their actions.
        steps: The most steps that a run was trained for, if that was stated.
        seconds: The wall-clock time of all its training or tuning, if that was stated.
        benchmark: The benchmark's version.
        release: The version of the package that made it.
        folder: Where the sources' paths start. A file holds it relative to itself.
    """

    name: str
    track: Track
    split: Split
    tasks: Annotated[dict[str, TaskRecord], Field(min_length=1)]
    deterministic: bool
    steps: Annotated[int, Field(ge=0)] | None
    seconds: Annotated[float, Field(ge=0)] | None
    benchmark: int = field(default=BENCHMARK_VERSION, kw_only=True)
    release: str = field(default=__version__, kw_only=True)
    folder: str = field(kw_only=True, compare=False)

    @property
    def is_whole(self) -> bool:
        """Whether it has all eight tasks."""
        return len(self.tasks) == len(TASKS)

    @property
    def note(self) -> str:
        """Why its averages cannot be compared with the published ones; empty if they can."""
        part = [] if self.is_whole else [f"part: {len(self.tasks)} of {len(TASKS)} tasks"]
        return ", ".join([*part, *["validation seeds"] * (self.split != "test")])

    @property
    def by_task(self) -> dict[str, Score]:
        """Each task's score, the mean of its runs'. Over runs, its interval is Student's."""
        runs = self.by_run
        return {name: of_runs(seeds, runs[name]) for name, (seeds, _) in self._resamples.items()}

    @property
    def by_run(self) -> dict[str, list[float]]:
        """For each task, the score of each run."""
        return {
            name: record.run_scores(TASKS[name].has_random_cells)[0].tolist()
            for name, record in self.tasks.items()
        }

    @property
    def mean(self) -> Score:
        """The headline: the mean of the tasks' scores."""
        return with_interval(self._bootstrap.mean(axis=0), self.note)

    @property
    def iqm(self) -> Score:
        """The interquartile mean of the tasks' scores: of eight, the mean of the middle four."""
        from scipy.stats import trim_mean

        return with_interval(trim_mean(self._bootstrap, 0.25), self.note)

    @property
    def worst(self) -> Score:
        """The lowest of the tasks' scores."""
        lowest = np.min([(each, each.low, each.high) for each in self.by_task.values()], axis=0)
        return Score(lowest[0], lowest[1], lowest[2], self.note)

    @property
    def _bootstrap(self) -> Floats:
        return np.array([of_runs_too for _, of_runs_too in self._resamples.values()])

    @cached_property
    def _resamples(self) -> dict[str, tuple[Floats, Floats]]:
        return {
            name: resampled(
                len(record.runs),
                len(record.seeds),
                partial(record.run_scores, task.has_random_cells),
                stream,
            )
            for stream, (name, task) in enumerate(TASKS.items())
            if (record := self.tasks.get(name))
        }

    def divergence(self, task: str) -> str:
        """Say how much of a task's score was lost to divergence.

        Args:
            task: Its name.

        Returns:
            Text such as "2 of 3 runs diverged", or an empty one.
        """
        runs, seeds = self.tasks[task].runs, len(self.tasks[task].seeds)
        if TASKS[task].has_random_cells:
            lost = sum(len(run.diverged) for run in runs)
            return f"{lost} of {seeds * len(runs)} cells diverged" if lost else ""
        lost = sum(bool(run.diverged) for run in runs)
        return (f"{lost} of {len(runs)} runs " * (len(runs) > 1) + "diverged") if lost else ""

    def save(self, path: PathLike) -> None:
        """Write it as JSON, which `wsl-gym score --verify` can check.

        Args:
            path: The file. If you move it, move the agents' files with it.
        """
        folder = self.folder
        with suppress(ValueError):  # on another drive
            folder = Path(os.path.relpath(folder, Path(path).resolve().parent)).as_posix()
        body = asdict(replace(self, folder=folder))
        body["tasks"] = body.pop("tasks")  # last, since it is long
        text = dump_document(KIND, FORMAT_VERSION, body)
        write_atomically(path, _LIST_OF_NUMBERS.sub(lambda each: "".join(each[0].split()), text))

    @classmethod
    def load(cls, path: PathLike) -> "Card":
        """Open a saved card. This runs no agent, so it does not show that the card is true.

        Args:
            path: The file that `save` wrote.

        Returns:
            The card.

        Raises:
            InputError: If it is no card, is of a newer format or benchmark, or breaks the rules.
        """
        with blamed_on(path):
            document = parse_document(read_bytes(path, MAX_CARD_BYTES), KIND, FORMAT_VERSION)
            if (version := document.get("benchmark")) != BENCHMARK_VERSION:
                raise InputError(
                    f"it is of benchmark {printable(str(version))[:20]}, but this release has "
                    f"benchmark {BENCHMARK_VERSION}"
                )
            try:
                card = TypeAdapter(cls).validate_python(document)
            except ValidationError as error:
                raise InputError(explain(error)) from None
            _check_records(card)
        folder = os.path.normpath(Path(path).resolve().parent / card.folder)
        ordered = {name: card.tasks[name] for name in TASKS if name in card.tasks}
        return replace(card, tasks=ordered, folder=folder)

    def __repr__(self) -> str:
        lines = [f"{printable(self.name)}, on the track {self.track}"]
        for name, score in self.by_task.items():
            lines.append(f"  {name:<12} {score}  {self.divergence(name)}".rstrip())
        averages = {"mean": self.mean, "IQM": self.iqm, "worst": self.worst}
        return "\n".join([*lines, *(f"  {name:<12} {score}" for name, score in averages.items())])


def check_track(track: str, steps: int | None, runs: dict[str, int]) -> None:
    """`runs` is the number of each task's."""
    check_names([track], ("open", "1m"), "track")
    if track == "open":
        return
    if steps is None:
        raise InputError("the track 1m needs the steps of the longest training run; state them")
    if steps > MOST_STEPS:
        raise InputError(f"the track 1m allows {MOST_STEPS:,} steps, but a run took {steps:,}")
    for task, count in runs.items():
        if count < LEAST_RUNS:
            raise InputError(
                f"the track 1m needs at least {LEAST_RUNS} training runs of each task, but {task} "
                f"has {count}"
            )


def check_distinct(task: str, runs: tuple[RunRecord, ...]) -> None:
    if len({(run.digest, run.costs) for run in runs}) < len(runs):
        raise InputError(
            f"two runs of {task} are the same agent, which would make the intervals too narrow"
        )


def _check_records(card: Card) -> None:
    check_names(card.tasks, TASKS, "task")
    check_track(card.track, card.steps, {name: len(of.runs) for name, of in card.tasks.items()})
    for name, record in card.tasks.items():
        seeds, task = record.seeds, TASKS[name]
        if seeds != tuple(task.protocol(card.split)["seeds"]) or record.reference != task.reference:
            raise InputError(f"{name} was not run on its {card.split} seeds, against its reference")
        for run in record.runs:
            if not len(seeds) == len(run.costs) == len(record.reference_costs):
                raise InputError(f"{name} needs one cost for each of its {len(seeds)} seeds")
            if not {*run.diverged} <= {*seeds}:
                raise InputError(f"{name} is said to diverge on a seed that it does not have")
        check_distinct(name, record.runs)


def published_cards() -> list[Card]:
    """Open the cards that ship with the package.

    Returns:
        Those of the track "1m" and then those of "open", each from the best mean down.
    """
    cards = map(Card.load, sorted(PUBLISHED.glob("*.json")))
    return sorted(cards, key=lambda card: (card.track, -card.mean))
