import subprocess

import pytest

from wsl_gym.cli import precompile


@pytest.fixture
def started(monkeypatch):
    processes = []

    class Noted(subprocess.Popen):
        def __init__(self, *arguments, **settings):
            super().__init__(*arguments, **settings)
            processes.append(self)

    monkeypatch.setattr(subprocess, "Popen", Noted)
    return processes


def test_a_first_run_compiles_the_built_ins_aside_and_leaves_no_process(
    started, monkeypatch, tmp_path
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(precompile, "cache_is_empty", lambda: True)
    with precompile.precompiling(["mine.py:rule", "maxweight:seed=9", "model.zip"], workers=2):
        (second,) = started
        assert second.args[-2:] == [precompile.__name__, "maxweight:seed=9"]
        assert second.wait() == 0 and list(tmp_path.rglob("*maxweight*.nbc"))
    with pytest.raises(KeyboardInterrupt), precompile.precompiling(["pf"], workers=2):
        raise KeyboardInterrupt
    assert started[1].wait(timeout=10) != 0


@pytest.mark.parametrize(
    ("agents", "workers", "empty"), [(["pf"], 1, True), (["pf"], 2, False), (["a.py:b"], 2, True)]
)
def test_no_process_starts_where_it_could_not_help(agents, workers, empty, started, monkeypatch):
    monkeypatch.setattr(precompile, "cache_is_empty", lambda: empty)
    with precompile.precompiling(agents, workers):
        assert not started
