"""What is possible: capacity, the exact optimum, and an agent's largest stable load."""

from wsl_gym.theory.stability import StableLoad, capacity, max_stable_load
from wsl_gym.theory.optimum import optimal_cost

__all__ = ["StableLoad", "capacity", "max_stable_load", "optimal_cost"]
