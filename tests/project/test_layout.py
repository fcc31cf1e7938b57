import ast
from pathlib import Path

import pytest

import wsl_gym

PACKAGE = Path(wsl_gym.__file__).parent
LAYERS = {
    "cli": 5, "sb3": 4, "evaluation": 4, "theory": 4, "studies": 4, "reports": 4,
    "agents": 4, "envs": 3, "engine": 2,
    "scenario": 1, "files": 0, "errors": 0, "limits": 0, "version": 0,
}  # fmt: skip


@pytest.mark.parametrize("package", [name for name, layer in LAYERS.items() if layer])
def test_imports_point_one_way(package):
    imported = set()
    for path in (PACKAGE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imported.add(node.module)
            elif isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
    ours = {name.split(".")[1] for name in imported if name.startswith("wsl_gym.")}
    assert ours and max(LAYERS[name] for name in ours) <= LAYERS[package]
    heavy = {name.split(".")[0] for name in imported} & {
        "torch",
        "stable_baselines3",
        "sb3_contrib",
    }
    assert bool(heavy) == (package == "sb3")
