"""Working out what a model was trained to see: its wrappers and its VecNormalize statistics."""

import os
import pickle
import re
import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from sb3_contrib import ARS
from stable_baselines3.common import vec_env
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from wsl_gym.agents.adapters import views
from wsl_gym.agents.adapters.views import FrameStack, Normaliser, TrainedView
from wsl_gym.envs.observation import view
from wsl_gym.envs.scaling import task_scaled_for
from wsl_gym.envs.wrappers.candidates import candidate_space
from wsl_gym.errors import InputError, brief, whole_number
from wsl_gym.files import PathLike, blamed_on, read_bytes
from wsl_gym.sb3.loading import zoo_run_of

Stages = list[Normaliser | FrameStack]
_ENV_WITH_ID = re.compile(r"<\w+<[^<>\s]+>>")  # without an id it is <Env instance>


def trained_view(
    model: Any,
    zip_path: Path | None = None,
    vecnormalize: Any = None,
    frame_stack: int | None = None,
    check_view: bool = True,
) -> TrainedView:
    """`vecnormalize` and `frame_stack` take the place of what would be found."""
    zoo = zoo_run_of(zip_path) if zip_path else None
    env = model.env if isinstance(model, BaseAlgorithm) else None
    frames, wrappers = _inspect(env)
    if zoo:
        frames, wrappers = zoo.frame_stack, [_class_named(name) for name in zoo.wrappers]
    if frame_stack is not None:
        frames = whole_number("frame_stack", frame_stack, 1, 10_000)
    folders = [*([zoo.folder] if zoo else []), *([zip_path.parent] if zip_path else [])]
    normaliser = _normaliser(model, vecnormalize, zip_path, folders)
    space, stages = _unwind(model.observation_space, normaliser, frames)
    if not check_view:
        return TrainedView(space, model.action_space, tuple(stages), checked=False)

    changed: list[str] = []
    perhaps: list[str] = []
    for wrapper in wrappers:
        if not views.is_harmless(wrapper):
            name = wrapper if isinstance(wrapper, str) else wrapper.__name__
            (changed if zoo or views.changes_view(wrapper) else perhaps).append(name)
    if not changed and not stages and vecnormalize is None and _saw_something_else(model):
        changed.append(views.UNKNOWN_WRAPPER)
    return TrainedView(space, model.action_space, tuple(stages), tuple(changed), tuple(perhaps))


def _inspect(env: Any) -> tuple[int, list[type | str]]:
    """How many frames a live env stacks, and its wrappers other than that and VecNormalize."""
    frames, normalisers = 1, 0
    wrappers: list[type | str] = []
    while isinstance(env, vec_env.VecEnvWrapper):
        normalisers += type(env) is VecNormalize and env.norm_obs
        if type(env) is VecFrameStack and frames == 1:
            frames = env.stacked_obs.n_stack
        elif type(env) is not VecNormalize:
            wrappers.append(type(env))
        env = env.venv
    if normalisers > 1:
        raise InputError("its env normalises observations twice, which cannot be repeated here")
    if isinstance(env, vec_env.DummyVecEnv):
        wrappers += [type(layer) for lane in env.envs for layer in views.layers_of(lane)]
    elif isinstance(env, vec_env.SubprocVecEnv) and not env.closed and not env.waiting:
        # An env prints as <Wrapper<Env>>. Nothing else is safe to ask for: a worker dies if its
        # answer cannot be pickled, as an env, a spec or a local class may not be.
        for text in env.env_method("__str__"):
            around = _ENV_WITH_ID.sub("<>", text)
            wrappers += map(_class_named, re.findall(r"<(\w+)(?=<)", around))
    return frames, list(dict.fromkeys(wrappers))


def _class_named(name: str) -> type | str:
    """The wrapper class of that name, if just one has been imported."""
    found: set[type] = set()
    pending: list[type] = [gym.Wrapper]
    while pending:
        cls = pending.pop()
        pending += cls.__subclasses__()
        if cls.__name__ == name:
            found.add(cls)
    return found.pop() if len(found) == 1 else name


def _normaliser(
    model: Any, given: Any, zip_path: Path | None, folders: list[Path]
) -> Normaliser | None:
    if isinstance(given, VecNormalize):
        return normaliser_of(given)
    if isinstance(given, str | os.PathLike):
        return read_normaliser(given)
    if given not in (None, False):
        raise InputError(f"vecnormalize is a path, a VecNormalize or False, not {brief(given)}")
    if given is not None or not isinstance(model, BaseAlgorithm):
        return None
    live: Any = model.env
    while isinstance(live, vec_env.VecEnvWrapper):
        if isinstance(live, VecNormalize) and (normaliser := normaliser_of(live)):
            if model.num_timesteps and live.obs_rms.count < 1:  # type: ignore[attr-defined]
                raise InputError("its VecNormalize is new: load that of its training instead")
            return normaliser
        live = live.venv
    if model.get_vec_normalize_env() is not None:
        return None
    return saved_normaliser(model, zip_path, folders)


def _unwind(space: Any, normaliser: Normaliser | None, frames: int) -> tuple[Any, Stages]:
    """The space beneath a normaliser and a stack of frames, and those two in their order."""
    stages: Stages = []
    stacked = space.shape
    if frames > 1:
        if not isinstance(space, gym.spaces.Box) or len(stacked) != 1 or stacked[0] % frames:
            raise InputError(f"observations of shape {stacked} are not {frames} flat frames")
        # VecFrameStack repeats each bound in place.
        space = gym.spaces.Box(space.low[::frames], space.high[::frames], dtype=space.dtype)
        stages.append(FrameStack(frames))
    if normaliser is not None:
        if normaliser.mean.shape not in (space.shape, stacked):
            raise InputError(
                f"the VecNormalize statistics have shape {normaliser.mean.shape}, but the model "
                f"takes {stacked}. They are another model's, or frame_stack= must be given"
            )
        stages.insert(0 if normaliser.mean.shape == space.shape else 1, normaliser)
    return space, stages


def _saw_something_else(model: Any) -> bool:
    """A wrapper may keep the space, but the last observation of the training gives it away."""
    seen, space = getattr(model, "_last_obs", None), model.observation_space
    if seen is None:
        return False
    if views.is_raw_space(space):
        return not views.looks_raw(seen)
    return space == candidate_space() and not all(map(space.contains, seen))


_ADVICE = (
    "Put the file that VecNormalize.save wrote beside NAME.zip as NAME_vecnormalize.pkl, or name "
    "it with make_agent(model, vecnormalize=path); vecnormalize=False scores the model without"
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
    if not isinstance(space, gym.spaces.Box):
        return None
    newest = seen[..., -original.shape[-1] :]  # of a stack of frames
    if np.array_equal(newest, original) and original.any():
        return False
    if isinstance(model, ARS) or model.num_timesteps == 0:  # both are from the first reset
        return True if original.any() else None
    if task_scaled_for(space):  # its flags are 0 or 1, and no longer so once normalised
        return not np.isin(view(seen).present, (0, 1)).all()
    # Some feature is always below its mean, which normalising makes negative.
    if space.low.min() >= 0 and original.min() >= 0:
        return bool(seen.min() < 0)
    return None
