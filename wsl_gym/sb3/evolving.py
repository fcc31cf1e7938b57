"""A recipe's rounds of evolution, on the weights of its model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from wsl_gym.scenario.scenario import Scenario
from wsl_gym.training.evolution import Evolver
from wsl_gym.training.perturbations import Search
from wsl_gym.training.recipe import Recipe


def evolve_round(
    recipe: Recipe,
    model: Any,
    number: int,
    saved: dict[str, Any],
    workers: int,
    report: Callable[[int], None],
    groups: Sequence[tuple[Sequence[Scenario], float]] = (),
) -> dict[str, Any]:
    """Round `number` of the whole run. It goes on from `saved`, and returns what to save next.

    `groups` are the recipe's training groups, which need not be built again for each round.
    """
    weights, groups = model.policy.to_weights(), groups or recipe.training_groups()
    evolver = Evolver(weights, groups, recipe.evolution, recipe.metric, recipe.seed)
    if saved:
        evolver.search = Search(**{key: _as_numpy(value) for key, value in saved.items()})
    total, before = recipe.evolve_steps or recipe.steps, evolver.search.slots
    rounds = recipe.all_rounds - recipe.learning_rounds
    evolver.evolve(total * (number - recipe.learning_rounds) // rounds, total, workers, report)
    model.policy.load_weights(evolver.weights)
    model.num_timesteps += evolver.search.slots - before
    return {key: _as_torch(value) for key, value in vars(evolver.search).items()}


def _as_numpy(value: Any) -> Any:
    return value.numpy().copy() if isinstance(value, torch.Tensor) else value


def _as_torch(value: Any) -> Any:
    return torch.from_numpy(value) if isinstance(value, np.ndarray) else value
