"""What earlier releases called things, for their programs and pickles. Nothing else uses it.

`names.toml` leads each old path to today's code. The modules beside it hold the released helpers
that the package itself no longer needs.
"""

import importlib
import sys
import tomllib
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

_TABLE = tomllib.loads(Path(__file__).with_name("names.toml").read_text("utf-8"))
MODULES = {
    f"wsl_gym.{old}": f"wsl_gym.{new}"
    for new, replaced in _TABLE["modules"].items()
    for old in replaced.split()
}
NAMES = {
    (f"wsl_gym.{module}", old): (f"wsl_gym.{home}", new or old)
    for module, homes in _TABLE["names"].items()
    for home, names in homes.items()
    for old, _, new in (each.partition("=") for each in names.split())
}
_LOST_SOMETHING = {module for module, _ in NAMES} | {old.rpartition(".")[0] for old in MODULES}


def moved_name(module: str, name: str) -> Any:
    """The `__getattr__` of a module that has lost names or submodules."""
    if (module, name) in NAMES:
        home, new = NAMES[module, name]
        return getattr(importlib.import_module(home), new)
    if f"{module}.{name}" in MODULES:
        return importlib.import_module(MODULES[f"{module}.{name}"])
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class MovedModules(MetaPathFinder, Loader):
    """Makes an old path import the very module that replaced it, and gives back the `NAMES`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, self)
        if name in _LOST_SOMETHING:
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
        # For `import *`.
        kept = getattr(module, "__all__", vars(module))
        lost = [old for home, old in NAMES if home == module.__name__]
        if lost:
            vars(module)["__all__"] = [name for name in (*kept, *lost) if not name.startswith("_")]
