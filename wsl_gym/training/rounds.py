"""Running a recipe in a directory: rounds, validation, checkpoints and the best model."""

import copy
import io
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

import filelock
import torch
from stable_baselines3.common.logger import configure

from wsl_gym.agents.spec import agent_list, make_agent
from wsl_gym.errors import InputError, require_extra
from wsl_gym.evaluation.evaluate import worker_count
from wsl_gym.files import PathLike, check_writable, holds_files, write_atomically
from wsl_gym.reports.csv_output import write_csv
from wsl_gym.sb3.adaptive_policy import load_weights
from wsl_gym.sb3.learner import Learner, algorithm_of
from wsl_gym.training.checkpoint import Checkpoint, Round
from wsl_gym.training.evolution import evolve_round
from wsl_gym.training.recipe import Recipe
from wsl_gym.training.validation import cost_ratios, measure_yardstick

CHECKPOINT = "checkpoint.zip"
_LOCK = ".lock"


def train(
    recipe: Recipe | PathLike | None = None,
    out: PathLike = "runs/default",
    *,
    resume: bool = False,
    workers: int | None = None,
    progress: Callable[[int], None] = lambda steps: None,
    on_round: Callable[[Round], None] = lambda finished: None,
) -> list[Round]:
    """Train in the directory `out`, which must be new or empty unless `resume` is set.

    It leaves `model.zip` and, for flow policies, `policy.json`, both from the best round, with
    `curve.csv`, `checkpoint.zip` and TensorBoard's logs. Returns the learning curve. Evolution and
    validation use `workers` threads, by default one a core; the result does not depend on it.
    """
    require_extra("train", "tensorboard")
    out, workers = Path(out), worker_count(workers)
    if recipe is not None and not isinstance(recipe, Recipe):
        recipe = Recipe.load(recipe)
    check_writable(out / CHECKPOINT)
    with _locked(out), _one_thread():
        started = time.perf_counter()
        state = _reopen(recipe, out) if resume else _begin(recipe or Recipe.load(), out)
        _run_rounds(state, out, started, workers, progress, on_round)
    return state.rounds


def _begin(recipe: Recipe, out: Path) -> Checkpoint:
    if holds_files(out):
        raise InputError(
            f"{out} is not empty: resume its run (--resume), or choose another (--out)"
        )
    algorithm_of(recipe)
    for agent in agent_list(f"{recipe.baseline},{recipe.clone_from or ''}"):
        make_agent(agent)
    if recipe.start_from:
        load_weights(recipe.start_from)
    return Checkpoint(recipe, [])


def saved_recipe(out: PathLike) -> Recipe:
    return _reopen(None, Path(out)).recipe


def _reopen(recipe: Recipe | None, out: Path) -> Checkpoint:
    if not (out / CHECKPOINT).exists():
        raise InputError(f"{out} holds no {CHECKPOINT}, so there is no run to resume")
    state = Checkpoint.load(out / CHECKPOINT)
    changed = [key for key, value in recipe or () if value != getattr(state.recipe, key)]
    if changed:
        raise InputError(f"the run in {out} has other settings: {', '.join(changed)}")
    return state


def _run_rounds(
    state: Checkpoint,
    out: Path,
    started: float,
    workers: int,
    progress: Callable[[int], None],
    on_round: Callable[[Round], None],
) -> None:
    recipe = state.recipe
    state.yardsticks = state.yardsticks or [
        measure_yardstick(recipe, s, recipe.baseline, workers)
        for s in recipe.validation_scenarios()
    ]
    learner = Learner(recipe, state.yardsticks)
    model, groups = learner.model, cache(recipe.training_groups)
    if state.rounds:
        started -= state.rounds[-1].seconds
        model.num_timesteps = state.rounds[-1].steps
        progress(model.num_timesteps)
        # A kill may have come between the checkpoint and the files that follow from it.
        model.set_parameters(state.best)
        _publish(learner, state, out, is_best=True)
        model.set_parameters(state.latest)
    else:
        state.save(out / CHECKPOINT)

    with closing(configure(str(out / "tensorboard"), ["tensorboard"])) as logger:
        for number in range(len(state.rounds), recipe.all_rounds + 1):
            if number == 0:
                learner.imitate()
            elif number <= recipe.learning_rounds:
                learner.learn(number, logger, progress)
            else:
                state.search = evolve_round(
                    recipe, model, number, state.search, workers, progress, groups()
                )
            ratios = cost_ratios(recipe, model, state.yardsticks, workers)
            finished = Round(model.num_timesteps, time.perf_counter() - started, ratios)
            is_best = recipe.keep == "last" or all(
                finished.ratio < earlier.ratio for earlier in state.rounds
            )
            state.rounds.append(finished)
            state.latest = copy.deepcopy(model.get_parameters())
            state.best = state.latest if is_best else state.best
            state.save(out / CHECKPOINT)
            _publish(learner, state, out, is_best)
            logger.record("validation/cost_ratio", finished.ratio)
            logger.record("validation/worst_cost_ratio", max(ratios))
            logger.dump(finished.steps)
            on_round(finished)


def _publish(learner: Learner, state: Checkpoint, out: Path, is_best: bool) -> None:
    if is_best:
        content = io.BytesIO()
        learner.model.save(content)
        write_atomically(out / "model.zip", content.getvalue())
        if state.recipe.view == "flows":
            learner.model.policy.to_weights().save(out / "policy.json")
    curve = [
        {"steps": r.steps, "seconds": r.seconds, "ratio": r.ratio, "worst_ratio": max(r.ratios)}
        for r in state.rounds
    ]
    write_csv(out / "curve.csv", curve)


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    lock = filelock.FileLock(out / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another run is training in {out}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _one_thread() -> Iterator[None]:
    """The networks are too small to gain from more, and sums depend on the thread count."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
