"""Recipes, checkpoints and evolution. Nothing here imports torch."""
