import ast
from collections import Counter
from pathlib import Path

import pytest

import wsl_gym
from wsl_gym.moved import MODULES, NAMES

PACKAGE = Path(wsl_gym.__file__).parent
# From the bottom up. A package may import only those before it, and the loose modules.
LAYERS = [
    "scenario", "engine", "envs", "agents", "evaluation", "theory", "reports", "studies",
    "training", "benchmark", "sb3", "cli", "moved",
]  # fmt: skip
LOOSE = {path.stem for path in PACKAGE.glob("*.py")}


def test_every_package_has_a_level_of_its_own():
    assert sorted(LAYERS) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    imported = set()
    for path in (PACKAGE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imported.update(f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
    ours = {name.split(".")[1] for name in imported if name.startswith("wsl_gym.")}
    assert ours and ours <= {*LOOSE, *LAYERS[: LAYERS.index(package) + 1]}
    assert "wsl_gym" not in imported or package == "cli"  # the top level reaches everything
    heavy = {name.split(".")[0] for name in imported} & {
        "torch",
        "stable_baselines3",
        "sb3_contrib",
    }
    assert bool(heavy) == (package == "sb3")


def test_no_folder_holds_more_than_fifteen_modules():
    sizes = Counter(path.parent for path in PACKAGE.rglob("*.py"))
    assert [folder for folder, modules in sizes.items() if modules > 15] == []


def test_our_own_code_imports_things_from_where_they_are_today():
    folders = (PACKAGE, *(PACKAGE.parent / name for name in ("baselines", "benchmarks", "train")))
    old = [
        (path.name, node.module, alias.name)
        for folder in folders
        for path in folder.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if (node.module, alias.name) in NAMES
        or {node.module, f"{node.module}.{alias.name}"} & MODULES.keys()
    ]
    assert old == []
