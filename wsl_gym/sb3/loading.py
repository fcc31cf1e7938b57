"""Opening Stable-Baselines3 zips, and the RL Zoo runs that they may be part of.

Zips of PPO, A2C, DQN, MaskablePPO, RecurrentPPO, TRPO, QR-DQN and ARS open, and so do those of SAC,
TD3, DDPG, TQC and CrossQ. A zip holds pickles, so opening one runs code from the file.

An RL Zoo run's directory holds ENV.zip, beside a folder ENV with `config.yml` and any statistics.
They serve its final model, `best_model.zip` and its checkpoints. Reading `config.yml` needs PyYAML.
"""

import importlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm

from wsl_gym.errors import InputError, whole_number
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


class ZooRun(NamedTuple):
    folder: Path  # of the settings and the statistics
    wrappers: list[str]  # the names of their classes
    frame_stack: int


def zoo_run_of(zip_path: Path) -> ZooRun | None:
    """The run that this final model, best model or checkpoint is part of."""
    configs = [
        config
        for config in sorted(zip_path.parent.glob("*/config.yml"))
        if config.parent.name == zip_path.stem
        or (
            zip_path.stem.startswith(("best_model", "rl_model_"))
            and config.with_name("args.yml").exists()
        )
    ]
    if not configs:
        return None
    with blamed_on(configs[0]):
        settings = _read_settings(configs[0])
        frames = whole_number("frame_stack", settings.get("frame_stack") or 1, 1, 10_000)
    wrappers = [*_names(settings.get("env_wrapper")), *_names(settings.get("vec_env_wrapper"))]
    return ZooRun(configs[0].parent, wrappers, frames)


def _read_settings(path: Path) -> dict[str, Any]:
    try:
        yaml = importlib.import_module("yaml")
    except ModuleNotFoundError:
        raise InputError("reading it needs PyYAML: pip install pyyaml") from None

    def python_value(loader: Any, tag: str, node: Any) -> Any:
        """The Zoo dumps an OrderedDict, and perhaps classes. Only their names are needed."""
        if tag.endswith("collections.OrderedDict"):
            return dict(*loader.construct_sequence(node, deep=True))
        return tag.partition(":")[2]

    loader: Any = type("Loader", (yaml.SafeLoader,), {})
    loader.add_multi_constructor("tag:yaml.org,2002:python/", python_value)
    try:
        settings = yaml.load(read_bytes(path), loader)
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise InputError(f"it is not an RL Zoo configuration ({error})") from None
    if not isinstance(settings, dict):
        raise InputError("it is not an RL Zoo configuration")
    return settings


def _names(wrappers: Any) -> list[str]:
    """Each entry is "module.Class", or a mapping from that to its arguments."""
    entries = wrappers if isinstance(wrappers, list) else [wrappers]
    paths = [next(iter(entry)) if isinstance(entry, dict) else entry for entry in entries if entry]
    return [str(path).rpartition(".")[2] for path in paths]
