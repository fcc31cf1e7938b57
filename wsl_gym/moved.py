"""The import paths of release 0.1 whose code has moved. They lead to today's modules."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    f"wsl_gym.evaluation.{old}": f"wsl_gym.{new}"
    for old, new in {
        "agent_spec": "agents.spec",
        "animation": "reports.animation",
        "comparison": "studies.comparison",
        "csv_output": "reports.csv_output",
        "executors": "studies.executors",
        "labels": "reports.labels",
        "plots": "reports.plots",
        "suite": "studies.suite",
        "sweep_store": "studies.sweep_store",
        "sweeps": "studies.sweeps",
        "tuning": "studies.tuning",
    }.items()
} | {"wsl_gym.agents.builtin": "wsl_gym.agents.compiled"}
# For a module that stayed: the names that left it, by their new home.
NAMES: dict[str, dict[str, tuple[str, ...]]] = {
    "wsl_gym.evaluation": {
        "wsl_gym.agents": ("make_agent",),
        "wsl_gym.reports": ("write_results_csv",),
        "wsl_gym.studies": (
            "SUITE", "Sweep", "Tuning", "compare", "run_suite", "sweep", "tune_alpha",
        ),
    },
    "wsl_gym.evaluation.result_files": {
        "wsl_gym.reports.result_csv": ("estimate_columns", "result_row", "write_results_csv"),
    },
    "wsl_gym.scenario.links": {"wsl_gym.scenario.link_kinds": ("AnyLink", "LINK_KINDS")},
    "wsl_gym.engine.model": {"wsl_gym.engine.building": ("build_model",)},
    "wsl_gym.studies.comparison": {"wsl_gym.evaluation.result": ("reference_of",)},
}  # fmt: skip


def moved_name(module: str, name: str) -> Any:
    """For the `__getattr__` of a module that has lost names."""
    if f"{module}.{name}" in MODULES:
        return importlib.import_module(MODULES[f"{module}.{name}"])
    for home, names in NAMES[module].items():
        if name in names:
            return getattr(importlib.import_module(home), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class MovedModules(MetaPathFinder, Loader):
    """Makes an old path import the very module that replaced it, so that pickles load too."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MODULES[module.__name__])
