"""The command `score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import wsl_gym
from wsl_gym.cli import options
from wsl_gym.errors import InputError, printable

if TYPE_CHECKING:
    from wsl_gym.benchmark import Card


@click.command()
@click.argument("agents", nargs=-1, metavar="[AGENT]...")
@click.option("--tasks", metavar="A,B,...", help="Score only these, as a part.")
@click.option("--raw/--scaled", default=None, help="What a function or a plain object reads.")
@click.option("--validation", is_flag=True, help="Use the validation seeds and cells.")
@click.option("--sample", is_flag=True, help="Let models draw their actions.")
@click.option("--save", metavar="FILE", help="Save the card as JSON.")
@click.option("--name", help="What tables call the entry.")
@click.option("--track", type=click.Choice(["open", "1m"]), default="open", help="Its track.")
@options.whole_option("--steps", help="The steps of the longest training run.")
@click.option("--seconds", type=float, help="The wall-clock time of all the training.")
@click.option("--verify", metavar="FILE", help="Check a card. This runs the code that it names.")
@options.whole_option("--workers", help="Threads. By default there is one for each core.")
def score(agents: tuple[str, ...], verify: str | None, workers: int | None, **flags: Any) -> None:
    """Score an agent on the benchmark's eight tasks, beside the published cards.

    1 is the best tuned rule, and more is better. An AGENT is a built-in such as wslo:alpha=125,
    exported weights, file.py:name, or an SB3 zip (which runs code from the file). Give one for each
    training run. In a path, {task} stands for each task's name, as in 'runs/{task}-0.zip'. With no
    AGENT, it shows the published cards.
    """
    from wsl_gym.cli.terminal import say

    stated = [flag for flag in flags if not options.is_default(flag)]
    if (verify is not None and agents) or (stated and not agents):
        raise InputError("give either AGENT with its options, or --verify FILE alone")
    if verify is not None:
        _verify(verify, workers)
        return
    card = _scored(agents, workers, flags) if agents else None
    if card:
        say(repr(card))
    _print_beside_published(card)


def _scored(agents: tuple[str, ...], workers: int | None, flags: dict[str, Any]) -> "Card":
    from wsl_gym.benchmark.tasks import RUN_STEPS, task_named
    from wsl_gym.cli.terminal import progress_bar

    listed = wsl_gym.TASKS if flags["tasks"] is None else flags["tasks"].split(",")
    tasks = {task_named(task.strip()).name for task in listed}
    options.check_paths({"--save": flags["save"]})
    if flags["save"] and Path(flags["save"]).is_file():
        try:
            wsl_gym.Card.load(flags["save"])
        except InputError as error:
            raise InputError(f"--save would replace a file that is no card: {error}") from None
    with progress_bar("scoring", len(tasks) * len(agents) * RUN_STEPS) as advance:
        card = wsl_gym.score(
            agents,
            tasks,
            split="validation" if flags["validation"] else "test",
            name=flags["name"] or agents[0],
            deterministic=not flags["sample"],
            workers=workers,
            progress=advance,
            **{flag: flags[flag] for flag in ("raw", "track", "steps", "seconds")},
        )
    if flags["save"]:
        card.save(flags["save"])
    return card


def _verify(path: str, workers: int | None) -> None:
    from wsl_gym.benchmark.tasks import RUN_STEPS
    from wsl_gym.cli.terminal import progress_bar, say

    card = wsl_gym.Card.load(path)
    runs = sum(len(record.runs) for record in card.tasks.values())
    with progress_bar("verifying", runs * RUN_STEPS) as advance:
        problems = wsl_gym.verify_card(card, workers=workers, progress=advance)
    for line in problems or [repr(card)]:
        say(line)
    if problems:
        say("The card is NOT confirmed.")
        raise click.exceptions.Exit(1)
    sources = dict.fromkeys(run.source for of in card.tasks.values() for run in of.runs)
    say(f"The card is true of {printable(', '.join(map(str, sources)))}.")
    say("Its name, and how its agents were trained, are its author's word.")


def _print_beside_published(own: "Card | None") -> None:
    """A part is shown beside the same tasks of the others, with no mean."""
    from wsl_gym.cli.terminal import print_wide_table, say

    if own and own.split != "test":
        return
    tasks, is_whole = list(own.tasks if own else wsl_gym.TASKS), not own or own.is_whole
    cards = [*wsl_gym.published_cards(), *([own] if own else [])]
    rows = [
        (
            "> " * (card is own) + printable(card.name),
            card.track,
            *[f"{float(card.mean):.2f}"] * is_whole,
            *(f"{float(score):.2f}" for task, score in card.by_task.items() if task in tasks),
        )
        for card in sorted(cards, key=lambda card: (card.track, -card.mean))
    ]
    print_wide_table(("entry", "track", *["mean"] * is_whole, *tasks), rows)
    say("\n1 is the best tuned rule, more is better, and a run that diverges scores 0.")
