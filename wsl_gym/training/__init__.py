"""Recipes, checkpoints and evolution. Nothing here imports torch."""

from wsl_gym.training.recipe import Recipe, recipe_names
from wsl_gym.training.trials import Evolution

__all__ = ["Evolution", "Recipe", "recipe_names"]
