"""The Gymnasium environments, their observation layout, wrappers and rendering."""

from wsl_gym.envs.candidates import CandidateFlows
from wsl_gym.envs.observation import ObservationView, view

__all__ = ["CandidateFlows", "ObservationView", "view"]
