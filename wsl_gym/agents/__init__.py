"""Baselines and pretrained policies behind one protocol. Nothing here imports torch."""

from wsl_gym.agents.protocol import Agent
from wsl_gym.agents.registry import agent_names
from wsl_gym.agents.spec import make_agent
from wsl_gym.agents.weights import PolicyWeights

__all__ = ["Agent", "PolicyWeights", "agent_names", "make_agent"]
