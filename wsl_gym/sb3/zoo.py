"""RL Zoo's run directories: ENV.zip, beside a folder ENV that holds config.yml."""

import importlib
from pathlib import Path
from typing import Any, NamedTuple

from wsl_gym.errors import InputError, whole_number
from wsl_gym.files import blamed_on, read_bytes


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
