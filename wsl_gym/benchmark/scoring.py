"""Scoring agents on the benchmark, and checking a card by running its agents again."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import chdir
from dataclasses import replace
from itertools import compress
from typing import Any

from wsl_gym.agents.registry import is_builtin
from wsl_gym.benchmark.card import Card, RunRecord, TaskRecord, Track, check_distinct, check_track
from wsl_gym.benchmark.entries import Entry, entry_for, shares_statistics
from wsl_gym.benchmark.playing import play_task, reference_outcome
from wsl_gym.benchmark.tasks import SEEDS, TASKS, Split, task_named
from wsl_gym.errors import InputError, brief, check_names, positive_number, whole_number
from wsl_gym.evaluation.checks.cautions import warn
from wsl_gym.evaluation.evaluate import Progress, worker_count
from wsl_gym.files import PathLike, blamed_on
from wsl_gym.limits import MAX_TRAINING_RUNS

_ROUNDING = 0.01  # how far another processor's rounding may move a task's score


def score(
    agents: Any,
    tasks: Iterable[str] | str | None = None,
    *,
    raw: bool | None = None,
    split: Split = "test",
    name: str | None = None,
    track: Track = "open",
    steps: int | None = None,
    seconds: float | None = None,
    deterministic: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Card:
    """Run agents on the benchmark's tasks, and score them against each task's reference.

    A run's score is the reference's cost over its own, on the same seeds. So 1 is the best tuned
    rule, and more is better. A run scores 0 if it diverges: if on some seed the streams' backlog
    still grows, and is over four times the reference's. In AnyCell a run gets the geometric mean
    of the cells' ratios, times the share of cells in which it did not diverge. Every agent is
    checked against its task before any is run.

    Each run takes two million steps. A rule needs a second or two for them, and a Stable-Baselines3
    model ten or twenty. Any other agent is called once a step, unless it sets `serves_all_seeds`.

    Args:
        agents: One agent for all tasks, a list with one for each training run, or
            `{task: agent or list}`. An agent is anything that `make_agent` takes, but no oracle.
            Give names or paths if `wsl-gym score --verify` is to find them again. In such text,
            `{task}` stands for each task's name.
        tasks: The names of some tasks, for a card that is marked as a part. None is all eight.
        raw: Whether the agents read the raw observation, or the scaled one. Rules, the package's
            networks and anything with an `observation_space` show that themselves. For any other
            agent, and for one with wrappers, it must be stated.
        split: "test" for a result, or "validation" for other seeds and cells on which to choose.
        name: What tables call the entry. By default it is the first agent's name.
        track: "open", or "1m" for at least three runs a task of at most a million steps each.
        steps: The steps of the longest training run, which "1m" needs.
        seconds: The wall-clock time of all the training or tuning.
        deterministic: False lets models draw their actions, from seeded generators.
        workers: Threads for a compiled agent; None is one for each core. No figure depends on it.
        progress: Called with each number of the agents' steps done.

    Returns:
        The card, which prints as a table and can be saved.

    Raises:
        InputError: If a task has no agent, an agent cannot run its task, it is not known which
            observation an agent reads, or the entry breaks its track's rules.

    Examples:
        >>> card = wsl_gym.score("wslo:alpha=128", tasks=["Paper"])
        >>> card.mean < 1, card.note
        (True, 'part: 1 of 8 tasks')
    """
    check_names([split], SEEDS, "split")
    for flag, value in ("raw", True if raw is None else raw), ("deterministic", deterministic):
        if not isinstance(value, bool):
            raise InputError(f"{flag} must be True or False, not {brief(value)}")
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"name must be some text, not {brief(name)}")
    steps = None if steps is None else whole_number("steps", steps, 0, 10**18)
    seconds = seconds if seconds in (None, 0) else positive_number("seconds", seconds)
    given = agents_by_task(agents, tasks)
    check_track(track, steps, {task: len(runs) for task, runs in given.items()})
    entries = {task: _entries(task, runs, raw, deterministic) for task, runs in given.items()}
    counted = _checked_training(track, entries)
    if steps is not None and steps < counted:
        raise InputError(f"steps is {steps:,}, but a model was trained for {counted:,}")
    records = {
        task: _record(task, runs, split, worker_count(workers), progress)
        for task, runs in entries.items()
    }
    name = name or next(iter(entries.values()))[0].agent.name
    return Card(name, track, split, records, deterministic, steps, seconds, folder=os.getcwd())


def verify_card(
    card: Card | PathLike,
    agents: Any = None,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Run a card's agents again, to see whether it is true.

    **This runs code from the files that the card names.** It cannot check how the agents were
    trained, beyond the steps that a model has counted.

    Args:
        card: A `Card`, or its file.
        agents: As for `score`. By default they are made from the names and paths in the card.
        workers: As for `score`.
        progress: As for `score`.

    Returns:
        A sentence for each thing that differs. The card is true if there are none.

    Raises:
        InputError: If the card cannot be read, or an agent cannot be found or run.
    """
    card = card if isinstance(card, Card) else Card.load(card)
    if agents is not None:
        entries = _entries_again(card, agents_by_task(agents, list(card.tasks)))
    else:
        sources = {task: [run.source for run in of.runs] for task, of in card.tasks.items()}
        if any(None in runs for runs in sources.values()):
            raise InputError(
                "the card's agents were given as objects, so it cannot say where they are. Score "
                "their files, or call wsl_gym.verify_card(card, agents)"
            )
        if not os.path.isdir(card.folder):
            raise InputError(f"the folder of the card's agents, {card.folder}, is not there")
        with chdir(card.folder):
            entries = _entries_again(card, sources)
    counted = _checked_training(card.track, entries)
    records = {
        task: _record(task, runs, card.split, worker_count(workers), progress)
        for task, runs in entries.items()
    }
    problems = list(_differences(card, replace(card, tasks=records)))
    if card.steps is not None and card.steps < counted:
        problems.append(f"It states {card.steps:,} steps, but a model counted {counted:,}.")
    return problems


def agents_by_task(agents: Any, tasks: Iterable[str] | str | None) -> dict[str, list[Any]]:
    """Each wanted task's runs, in the benchmark's order."""
    listed = [tasks] if isinstance(tasks, str) or not isinstance(tasks, Iterable) else tasks
    wanted = TASKS.keys() if tasks is None else {task_named(task).name for task in listed}  # type: ignore[arg-type]
    if not wanted:
        raise InputError("tasks is empty; leave it out to score all eight")
    if not isinstance(agents, Mapping):
        agents = dict.fromkeys(wanted, agents)
    named = {task_named(task).name: runs for task, runs in agents.items()}
    if len(named) < len(agents):
        raise InputError("a task is given twice, by its name and by its id")
    if missing := [task for task in TASKS if task in wanted and task not in named]:
        raise InputError(
            f"there is no agent for {', '.join(missing)}. To score a part, list its tasks in tasks="
        )
    given = {
        task: list(named[task]) if isinstance(named[task], list | tuple) else [named[task]]
        for task in TASKS
        if task in wanted
    }
    for task, runs in given.items():
        whole_number(f"the number of runs of {task}", len(runs), 1, MAX_TRAINING_RUNS)
        runs[:] = (run.replace("{task}", task) if isinstance(run, str) else run for run in runs)
    return given


def _entries(task: str, runs: list[Any], raw: bool | None, deterministic: bool) -> list[Entry]:
    with blamed_on(f"task {task}"):
        entries = [entry_for(TASKS[task], agent, raw, deterministic) for agent in runs]
    if shares_statistics(entries):
        warn(
            f"Runs of {task} share their VecNormalize statistics. Unless they were trained so, "
            "save each run's beside NAME.zip as NAME_vecnormalize.pkl."
        )
    return entries


def _checked_training(track: Track, entries: Mapping[str, list[Entry]]) -> int:
    """The most steps that any model has counted. The track 1m takes no built-in agent."""
    every = [entry for runs in entries.values() for entry in runs]
    for agent in (entry.agent for entry in every):
        if track == "1m" and is_builtin(agent):
            raise InputError(f"{agent.name} is built in, so it belongs to the track open, not 1m")
    return max(entry.steps for entry in every)


def _entries_again(card: Card, given: Mapping[str, list[Any]]) -> dict[str, list[Entry]]:
    entries = {}
    for task, record in card.tasks.items():
        if len(given[task]) != len(record.runs):
            raise InputError(f"the card has {len(record.runs)} runs of {task}; give one agent each")
        pairs = zip(given[task], record.runs, strict=True)
        entries[task] = [_entries(task, [a], run.raw, card.deterministic)[0] for a, run in pairs]
    return entries


def _record(
    name: str, entries: list[Entry], split: str, workers: int, progress: Progress | None
) -> TaskRecord:
    task, report = TASKS[name], progress or (lambda steps: None)
    seeds, reference = tuple(task.protocol(split)["seeds"]), reference_outcome(task, split, workers)
    runs: tuple[RunRecord, ...] = ()
    for agent, source, digest, raw, _ in entries:
        with blamed_on(f"task {name}"):
            outcome = play_task(agent, task, split, workers, report)
        diverged = tuple(compress(seeds, outcome.diverged(reference)))
        runs += (RunRecord(source, digest, raw, outcome.costs, diverged),)
        check_distinct(name, runs)
    return TaskRecord(seeds, task.reference, reference.costs, runs)


def _differences(claimed: Card, found: Card) -> Iterator[str]:
    for task, record in claimed.tasks.items():
        again = found.tasks[task]
        if record.reference_costs != again.reference_costs:
            yield f"{task}: the reference's costs are not those in the card."
        scores = claimed.by_run[task], found.by_run[task]
        runs = zip(record.runs, again.runs, *scores, strict=True)
        for number, (old, new, stated, true) in enumerate(runs, 1):
            run = f"{task}, run {number}"
            if old.digest != new.digest:
                yield f"{run}: the agent is not the one that was scored."
            if (old.costs, old.diverged) != (new.costs, new.diverged):
                is_near = old.digest == new.digest and abs(stated - true) < _ROUNDING
                yield (
                    f"{run}: the costs differ. The card scores it {stated:.3f}, and it now scores "
                    f"{true:.3f}." + " Another processor's rounding could do that." * is_near
                )
