"""The Gymnasium environments, their observation layout, wrappers and rendering."""

from wsl_gym.envs.observation import ObservationView, view
from wsl_gym.envs.wrappers.candidates import CandidateFlows, VectorCandidateFlows
from wsl_gym.envs.wrappers.slot_weights import SlotWeights

__all__ = ["CandidateFlows", "ObservationView", "SlotWeights", "VectorCandidateFlows", "view"]
