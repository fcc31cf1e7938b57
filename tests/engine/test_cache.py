"""The cache of kernels, in a package that holds only `jit.py`, one kernel and its constant."""

import importlib
import shutil
import sys

import numba
import pytest

from wsl_gym.engine import jit

KERNEL = """
from tiny.agents.sizes import UNITS
from tiny.engine.jit import kernel

@kernel
def units():
    return UNITS
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    for folder in ("agents", "engine"):
        (tmp_path / "tiny" / folder).mkdir(parents=True)
    shutil.copy(jit.__file__, tmp_path / "tiny/engine")
    (tmp_path / "tiny/agents/network.py").write_text(KERNEL)
    (tmp_path / "tiny/agents/sizes.py").write_text("UNITS = 8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return tmp_path / "tiny"


def imported_afresh():
    for name in [name for name in sys.modules if name.split(".")[0] == "tiny"]:
        del sys.modules[name]
    return importlib.import_module("tiny.agents.network")


def test_an_edit_to_a_constant_in_any_file_is_noticed(package):
    assert [imported_afresh().units() for _ in range(2)] == [8, 8]
    assert len(list(package.rglob("*.nbc"))) == 1
    (package / "agents/sizes.py").write_text("UNITS = 16")
    assert imported_afresh().units() == 16


def test_the_cache_is_empty_until_an_engine_kernel_of_this_source_is_compiled(package):
    shutil.copy(package / "agents/network.py", package / "engine")
    for units in (8, 16):
        (package / "agents/sizes.py").write_text(f"UNITS = {units}")
        imported_afresh()
        assert sys.modules["tiny.engine.jit"].cache_is_empty()
        importlib.import_module("tiny.engine.network").units()
        assert not sys.modules["tiny.engine.jit"].cache_is_empty()


def test_an_edit_between_import_and_compilation_leaves_nothing_stale(package):
    earlier = imported_afresh()
    (package / "agents/sizes.py").write_text("UNITS = 16")
    assert (earlier.units(), imported_afresh().units()) == (8, 16)
