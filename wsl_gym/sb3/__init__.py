"""All that imports Stable-Baselines3 or torch. It needs the `train` extra."""

from wsl_gym.errors import require_extra

require_extra("train", "torch", "stable_baselines3", "sb3_contrib")

from wsl_gym.sb3.adapter import export_policy  # noqa: E402
from wsl_gym.sb3.cloning import clone  # noqa: E402
from wsl_gym.sb3.paired import MaskablePairedRolloutBuffer, PairedRolloutBuffer  # noqa: E402
from wsl_gym.sb3.policy import AdaptivePolicy, FlowDQN, FlowPolicy, FlowQPolicy, pretrained_model  # noqa: E402
from wsl_gym.sb3.task_env import TaskVecEnv  # noqa: E402
from wsl_gym.sb3.vec_env import CellVecEnv, DownlinkVecEnv  # noqa: E402
from wsl_gym.sb3.wrappers import VecCandidateFlows, VecRelativeReward  # noqa: E402
from wsl_gym.training.recipe import Recipe  # noqa: E402
from wsl_gym.training.rounds import train  # noqa: E402

__all__ = [
    "AdaptivePolicy",
    "CellVecEnv",
    "DownlinkVecEnv",
    "FlowDQN",
    "FlowPolicy",
    "FlowQPolicy",
    "MaskablePairedRolloutBuffer",
    "PairedRolloutBuffer",
    "Recipe",
    "TaskVecEnv",
    "VecCandidateFlows",
    "VecRelativeReward",
    "clone",
    "export_policy",
    "pretrained_model",
    "train",
]
