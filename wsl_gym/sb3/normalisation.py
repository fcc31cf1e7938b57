"""VecNormalize statistics: whether a model needs them, and where they are kept."""

import pickle
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib import ARS
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from wsl_gym.agents.adapters.views import Normaliser
from wsl_gym.errors import InputError
from wsl_gym.files import PathLike, blamed_on, read_bytes

_ADVICE = (
    "Put the file that VecNormalize.save wrote beside the zip as vecnormalize.pkl, or name it "
    "with make_agent(model, vecnormalize=path); vecnormalize=False scores the model without"
)


def normaliser_of(layer: VecNormalize) -> Normaliser | None:
    if not layer.norm_obs:
        return None
    if isinstance(layer.obs_rms, dict):
        raise InputError(
            "statistics of Dict observations cannot be applied; normalise in a wrapper, and "
            "use make_agent(model, vecnormalize=False, wrapper=...)"
        )
    deviation = np.sqrt(layer.obs_rms.var + layer.epsilon)
    return Normaliser(layer.obs_rms.mean.copy(), deviation, layer.clip_obs)


def read_normaliser(path: PathLike) -> Normaliser | None:
    with blamed_on(path):
        content = read_bytes(path)
        try:
            layer = pickle.loads(content)
        except Exception as error:  # a damaged pickle can raise anything
            raise InputError(f"it is cut short or is not a saved VecNormalize ({error})") from None
        if not isinstance(layer, VecNormalize):
            raise InputError(f"it holds a {type(layer).__name__}, not a VecNormalize")
        return normaliser_of(layer)


def saved_normaliser(model: Any, zip_path: Path | None, folders: list[Path]) -> Normaliser | None:
    """The statistics of a model that has no VecNormalize in its env, from one of `folders`."""
    needed = _was_normalised(model)
    if needed is False:
        return None  # so any file here is another model's
    files = [folder / name for name in _file_names(zip_path) for folder in folders]
    found = next((file for file in files if file.exists()), None)
    normaliser = read_normaliser(found) if found else None
    if needed and normaliser is None:
        cause = f"{found} normalises none" if found else "its statistics are missing"
        raise InputError(
            f"it was trained on observations from VecNormalize, but {cause}. {_ADVICE}"
        )
    if found is None and model._last_original_obs is not None:
        if not isinstance(model, OffPolicyAlgorithm):
            raise InputError(f"it was trained under VecNormalize, which is missing. {_ADVICE}")
        if model._last_obs is not None:
            warnings.warn(
                f"This model may have been trained under VecNormalize. If so: {_ADVICE}",
                stacklevel=2,
            )
    return normaliser


def _file_names(zip_path: Path | None) -> list[str]:
    if zip_path is None:
        return []
    # CheckpointCallback writes run_vecnormalize_500_steps.pkl beside run_500_steps.zip.
    own, is_checkpoint = re.subn(r"_(\d+_steps)$", r"_vecnormalize_\1", zip_path.stem)
    own = own if is_checkpoint else f"{own}_vecnormalize"
    return [f"{own}.pkl", "vecnormalize.pkl", "vec_normalize.pkl"]


def _was_normalised(model: Any) -> bool | None:
    """Judged by the last observations that a model keeps. None where they do not tell.

    `_last_original_obs` alone is not enough: `norm_obs=False` sets it, and so does any DQN.
    """
    seen, original, space = model._last_obs, model._last_original_obs, model.observation_space
    if seen is None:
        return None
    if original is None:
        return False
    if not isinstance(space, spaces.Box):
        return None
    newest = seen[..., -original.shape[-1] :]  # of a stack of frames
    if np.array_equal(newest, original) and original.any():
        return False
    if isinstance(model, ARS) or model.num_timesteps == 0:  # both are from the first reset
        return True if original.any() else None
    # Some feature is always below its mean, which normalising makes negative.
    if space.low.min() >= 0 and original.min() >= 0:
        return bool(seen.min() < 0)
    return None
