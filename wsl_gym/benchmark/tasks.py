"""The eight tasks of version 1, with their references and their seeds. They never change."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import islice
from types import MappingProxyType
from typing import Any, Literal

from wsl_gym.benchmark import cells
from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.scenario.random_cells import RANDOM_SEEDS
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.task_ids import EPISODE_STEPS, task_id

BENCHMARK_VERSION = 1
Split = Literal["test", "validation"]
# Apart from the seeds of evaluation, tuning and evolution. The envs refuse those of the test.
SEEDS: dict[str, range] = {
    "test": range(10**12, 10**12 + 128),
    "validation": range(10**12 + 1000, 10**12 + 1128),
}
_FIRST_CELL = 500_000  # of its set of random cells. The first ones serve other studies.
RUN_STEPS = 2_048_000  # of one agent on one task, over all its seeds
_SEEDS_OF_ONE_CELL = 64


@dataclass(frozen=True)
class Task:
    """One task of the benchmark. `wsl_gym.TASKS` holds all eight.

    Attributes:
        name: Its key in `TASKS`.
        description: What makes it hard.
        _make: It builds the cell, or is None for random ones. Read `scenario` instead.
        reference: The best tuned rule that is no oracle, as `make_agent` takes it.
        reference_cost: That rule's cost a slot on the validation seeds, by which the env divides
            its reward. It is None for AnyCell, whose env runs the rule in each new cell.
        warmup_steps: The steps at the start of a scored run that are not counted.

    Examples:
        >>> task = wsl_gym.TASKS["Paper"]
        >>> task.id, task.scenario.max_flows
        ('WSLBench/Paper-v0', 20)
    """

    name: str
    description: str
    _make: Callable[[], Scenario] | None = field(repr=False)
    reference: str
    reference_cost: float | None
    warmup_steps: int = 2000

    @property
    def id(self) -> str:
        """What `gym.make` and `gym.make_vec` take."""
        return task_id(self.name)

    @property
    def episode_steps(self) -> int:
        """The steps after which its env truncates an episode."""
        return EPISODE_STEPS[self.name]

    @property
    def has_random_cells(self) -> bool:
        """Whether each episode has a cell of its own, so that it has no one `scenario`."""
        return self._make is None

    @cached_property
    def scenario(self) -> Scenario:
        """Its cell, for `evaluate`, `tune` and the rest of the package."""
        if self._make is None:
            raise InputError(f"{self.name} has many scenarios; take some from its cells()")
        return self._make().replace(name=self.name)

    def cells(self, split: str = "validation") -> tuple[Scenario, ...]:
        """List the cells in which an agent is scored.

        Args:
            split: "validation", "test", or "training" for the first 128 that training may meet.

        Returns:
            Its one scenario, or for AnyCell the 128 random cells of that set.
        """
        check_names([split], RANDOM_SEEDS, "split")
        return _random_cells(split) if self.has_random_cells else (self.scenario,)

    def protocol(self, split: str = "validation") -> dict[str, Any]:
        """Say how an agent is run to score it.

        Args:
            split: "validation" or "test".

        Returns:
            The `slots`, `warmup` and `seeds` of `evaluate`. AnyCell gives each cell one seed.
        """
        check_names([split], SEEDS, "split")
        if self.has_random_cells:
            seeds, blocks = SEEDS[split], 1
        else:
            seeds, blocks = SEEDS[split][:_SEEDS_OF_ONE_CELL], self.scenario.blocks
        counted = RUN_STEPS // len(seeds) - self.warmup_steps
        return {"slots": counted // blocks, "warmup": self.warmup_steps // blocks, "seeds": seeds}

    def __reduce__(self) -> tuple[Any, ...]:
        return task_named, (self.name,)


_TASKS = (
    Task(
        "Paper",
        "The default scenario, with files and three streams. It is the easy one.",
        cells.paper,
        "blend:p=1.08:a=5.53:b=1.5:c=0.0852:bonus=701:hold=0.202",
        9.096,
    ),
    Task(
        "Deadlines",
        "Flows are due in 5 slots or in 20, and a late one costs five times as much.",
        cells.deadlines,
        "blend:p=1.15:a=5.62:b=1.69:c=0.0525:bonus=8.84:urgency=432:hold=0.643",
        9.893,
    ),
    Task(
        "Bursts",
        "The traffic triples for a tenth of the time, and nothing shows when.",
        cells.bursts,
        "blend:p=0.977:a=5.53:b=1.51:c=0.635:bonus=258:hold=0.12",
        7.961,
    ),
    Task(
        "SlowFading",
        "Rates change slowly near capacity, so a greedy choice shows its price much later.",
        cells.slow_fading,
        "blend:p=3.4:a=4.31:b=4.17:c=0.462:bonus=38.5",
        19.33,
        warmup_steps=8000,
    ),
    Task(
        "HiddenSizes",
        "Sizes have heavy tails, and only a flow's last 50 bits are visible.",
        cells.hidden_sizes,
        "blend:view=50:p=1.28:a=5.89:b=0.831:c=0.00431:bonus=13100:more=0.587:e=0.47",
        4.399,
    ),
    Task(
        "AnyCell",
        "Each episode has a new random cell, and the test cells are others.",
        None,
        "blend:cap=0.353:p=1.38:a=3.24:b=2.89:c=0.565:bonus=55.7:hold=0.292",
        None,
    ),
    Task(
        "Carrier",
        "Cars fetch files of hidden size over a 5G carrier, with stale reports and failed blocks.",
        cells.carrier,
        "blend:view=20000:p=0.2:a=0.3:b=1:c=1:bonus=1:more=4:e=0.3",
        2.305,
    ),
    Task(
        "Frames",
        "Eight video users share a 5G carrier, and each frame must arrive within 10 ms.",
        cells.frames,
        "in_time:a=1.09:b=0.0557:hope=0.592",
        0.02635,
    ),
)
TASKS: Mapping[str, Task] = MappingProxyType({task.name: task for task in _TASKS})
"""The benchmark's tasks, by name."""


def task_named(task: Task | str) -> Task:
    """From a task, its name or its id."""
    if isinstance(task, Task):
        return task
    if not isinstance(task, str):
        raise InputError(f"a task is a name such as 'Paper', not {brief(task)}")
    name = next((each.name for each in _TASKS if each.id == task), task)
    check_names([name], TASKS, "task")
    return TASKS[name]


def is_test_cell(cell: Scenario) -> bool:
    """By its name, which holds its seed."""
    seed = cell.name.removeprefix("random-v1-")
    return seed.isdecimal() and int(seed) in RANDOM_SEEDS["test"][_FIRST_CELL:]


@cache
def _random_cells(split: str) -> tuple[Scenario, ...]:
    fitting = filter(None, map(cells.random_cell, RANDOM_SEEDS[split][_FIRST_CELL:]))
    return tuple(islice(fitting, len(SEEDS["test"])))
