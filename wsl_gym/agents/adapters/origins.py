"""Where code comes from: an installed library, or the user's own files."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from typing import Any


def is_library(module_name: str | None) -> bool:
    """False for scripts, notebooks and editable installs, which may change at any time."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name in ("__main__", "__mp_main__"):
        return False
    package = module.__name__.partition(".")[0]
    if package == "wsl_gym":
        return True
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
    if file is None:  # built into Python, or part of an extension module
        if package != module.__name__:
            return is_library(package)
        return package in sys.stdlib_module_names
    return _is_installed(file)


def comes_from(value: Any, package: str) -> bool:
    """Whether its class or a base is that package's. The package need not be imported."""
    return any(str(cls.__module__).partition(".")[0] == package for cls in type(value).__mro__)


@cache
def _is_installed(file: str) -> bool:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    path = Path(file).resolve()
    return any(path.is_relative_to(Path(home).resolve()) for home in homes)
