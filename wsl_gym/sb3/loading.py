"""Opening Stable-Baselines3 zips. They hold pickles, so this runs code from the file."""

import io
import json
import zipfile
from typing import Any

from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm

from wsl_gym.errors import InputError
from wsl_gym.files import PathLike, blamed_on, read_bytes


def load_model(path: PathLike) -> BaseAlgorithm:
    with blamed_on(path):
        content = read_bytes(path)
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                algorithm = _algorithm_of(json.loads(archive.read("data")))
            # The model will only predict, so it needs no replay buffer to speak of.
            unused: dict[str, Any] = {
                "buffer_size": 1,
                "replay_buffer_class": None,
                "replay_buffer_kwargs": {},
                "optimize_memory_usage": False,
                "seed": None,  # which would seed the global generators
            }
            return algorithm.load(io.BytesIO(content), device="cpu", custom_objects=unused)
        except InputError:
            raise
        except ImportError as error:
            raise InputError(f"it needs code that cannot be imported ({error})") from None
        except Exception as error:  # a damaged pickle can raise anything
            raise InputError(f"it is cut short or is not an SB3 model ({error})") from None


def _algorithm_of(data: dict[str, dict[str, str]]) -> type[BaseAlgorithm]:
    """A zip does not name its algorithm, but its policy and its settings tell."""
    policy = data["policy_class"].get("__module__", "")
    if "exploration_rate" in data:
        return QRDQN if "qrdqn" in policy or "n_quantiles" in data else DQN
    if "top_quantiles_to_drop_per_net" in data:
        return TQC
    if "target_entropy" in data:
        return CrossQ if "policy_delay" in data else SAC
    if "policy_delay" in data:
        return TD3  # of which DDPG is a special case
    if "n_delta" in data:
        return ARS
    if "recurrent" in policy or "_last_lstm_states" in data:
        return RecurrentPPO
    if "maskable" in policy or "Maskable" in json.dumps(data.get("rollout_buffer_class")):
        return MaskablePPO
    if "cg_max_steps" in data:
        return TRPO
    return PPO if "clip_range" in data else A2C
