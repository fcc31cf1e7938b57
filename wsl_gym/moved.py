"""Released import paths whose code has moved. They lead to today's code, for pickles too."""

import importlib
import sys
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MODULES = {
    f"wsl_gym.{old}": f"wsl_gym.{new}"
    for old, new in {
        "agents.after_state": "theory.after_state",
        "agents.builtin": "agents.release_0_1",
        "agents.indices": "agents.baselines",
        "agents.rule": "agents.release_0_1",
        "evaluation.agent_spec": "agents.spec",
        "evaluation.animation": "reports.animation",
        "evaluation.comparison": "studies.comparison",
        "evaluation.csv_output": "reports.csv_output",
        "evaluation.executors": "studies.executors",
        "evaluation.labels": "reports.labels",
        "evaluation.plots": "reports.plots",
        "evaluation.suite": "studies.suite",
        "evaluation.sweep_store": "studies.sweep_store",
        "evaluation.sweeps": "studies.sweeps",
        "evaluation.tuning": "studies.tuning",
    }.items()
}
# For one of today's modules: the names that left it, by their new home. "old=new" was renamed.
NAMES: dict[str, dict[str, str]] = {
    "agents.registry": {"agents.release_0_1": "_with_link_facts=inform"},
    "agents.release_0_1": {"agents.decide": "ABSENT PASSED_OVER Scratch"},
    "engine.model": {"engine.building": "build_model"},
    "envs.rendering": {"envs.picture": "as_picture"},
    "evaluation": {
        "agents": "make_agent",
        "reports": "write_results_csv",
        "studies": "SUITE Sweep Tuning compare run_suite sweep tune_alpha",
    },
    "evaluation.result": {"evaluation.summary": "summarise"},
    "evaluation.result_files": {
        "reports.result_csv": "estimate_columns result_row write_results_csv"
    },
    "evaluation.runs": {
        "evaluation.batched_run": "BatchedRun",
        "evaluation.compiled_run": "CompiledRun",
    },
    "evaluation.statistics": {"evaluation.trends": "still_growing"},
    "evaluation.tally": {"evaluation.histograms": "delay_quantile"},
    "scenario.links": {"scenario.link_kinds": "AnyLink LINK_KINDS"},
    "studies.comparison": {"evaluation.result": "reference_of"},
    "theory.optimum": {"agents.release_0_1": "_with_values=inform"},
}


def moved_name(module: str, name: str) -> Any:
    """The `__getattr__` of a module that has lost names."""
    if f"{module}.{name}" in MODULES:
        return importlib.import_module(MODULES[f"{module}.{name}"])
    for home, names in NAMES.get(module.removeprefix("wsl_gym."), {}).items():
        for old, _, new in (each.partition("=") for each in names.split()):
            if name == old:
                return getattr(importlib.import_module(f"wsl_gym.{home}"), new or old)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class MovedModules(MetaPathFinder, Loader):
    """Makes an old path import the very module that replaced it, and gives back the `NAMES`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, self)
        if name.startswith("wsl_gym.") and name.removeprefix("wsl_gym.") in NAMES:
            spec = PathFinder.find_spec(name, path)
            if spec and isinstance(spec.loader, SourceFileLoader):
                spec.loader = _WithMovedNames(name, spec.loader.path)
                return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MODULES[module.__name__])


class _WithMovedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(moved_name, module.__name__)
