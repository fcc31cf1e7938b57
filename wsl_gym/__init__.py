"""A Gymnasium environment of a wireless downlink in which flows arrive and leave."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

import gymnasium

from wsl_gym.errors import InputError as InputError
from wsl_gym.moved import MovedModules
from wsl_gym.providers import provide
from wsl_gym.task_ids import register_tasks
from wsl_gym.version import __version__ as __version__

if TYPE_CHECKING:
    from wsl_gym.agents import *  # noqa: F403
    from wsl_gym.benchmark import *  # noqa: F403
    from wsl_gym.envs import *  # noqa: F403
    from wsl_gym.evaluation import *  # noqa: F403
    from wsl_gym.reports import *  # noqa: F403
    from wsl_gym.scenario import *  # noqa: F403
    from wsl_gym.studies import *  # noqa: F403
    from wsl_gym.theory import *  # noqa: F403
    from wsl_gym.training.adaptation import adapt as adapt

gymnasium.register(
    "WSLDownlink-v0",
    entry_point="wsl_gym.envs.downlink:DownlinkEnv",
    vector_entry_point="wsl_gym.envs.vector:DownlinkVectorEnv",
    max_episode_steps=1000,
)
# It truncates by itself, since its limit is in slots and a slot may take several steps.
gymnasium.register(
    "WSLCell-v0",
    entry_point="wsl_gym.envs.cell:CellEnv",
    vector_entry_point="wsl_gym.envs.cell:CellVectorEnv",
)
register_tasks()
provide("optimal agent", "wsl_gym.theory.optimum:optimal_agent")
provide("model adapter", "wsl_gym.sb3.adapter:adapt_model")
provide("stock model", "wsl_gym.sb3.adapter:is_stock")
provide("model reducer", "wsl_gym.sb3.adapter:reduce_model")
provide("gradient learning", "wsl_gym.sb3.learner")
provide("adaptation", "wsl_gym.training.adaptation")
provide("result display", "wsl_gym.reports.table:result_html")
sys.meta_path.insert(0, MovedModules())

# Loaded on first use, lightest first, so that `import wsl_gym` does not wait for Numba.
_PUBLIC = ["scenario", "envs", "agents", "evaluation", "reports", "studies", "theory", "benchmark"]
_PUBLIC += ["training.adaptation"]


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return ["InputError", *_public_names()]
    if not name.startswith("_"):
        for package in _PUBLIC:
            module = importlib.import_module(f"{__name__}.{package}")
            if name == package:
                return module
            if name in module.__all__:
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_public_names()})


def _public_names() -> list[str]:
    modules = (importlib.import_module(f"{__name__}.{package}") for package in _PUBLIC)
    return list(dict.fromkeys(name for module in modules for name in module.__all__))
