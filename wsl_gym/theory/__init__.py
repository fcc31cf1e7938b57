"""What is possible: capacity, the exact optimum, and an agent's largest stable load."""

from wsl_gym.theory.optimum import optimal_cost
from wsl_gym.theory.stability import StableLoad, capacity, max_stable_load

__all__ = ["StableLoad", "capacity", "max_stable_load", "optimal_cost"]
