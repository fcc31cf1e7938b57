"""Recipes, checkpoints and evolution. Nothing here imports torch."""

from wsl_gym.training.checkpoint import Round
from wsl_gym.training.recipe import Recipe, recipe_names
from wsl_gym.training.rounds import train
from wsl_gym.training.trials import Evolution

__all__ = ["Evolution", "Recipe", "Round", "recipe_names", "train"]
