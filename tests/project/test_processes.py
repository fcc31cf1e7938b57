"""What only a fresh process can show: imports, caches, signals."""

import os
import shutil
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import pytest

import wsl_gym

STEP = """
import gymnasium as gym
env = gym.make("wsl_gym:WSLDownlink-v0")
env.reset(seed=0)
print(sum(env.step(3)[1] for _ in range(50)))
"""
# All kernels are cached alike, and this one compiles quickly. It counts 2 streams and 2 flows.
MASKS = """
import numpy as np
from wsl_gym.engine.cells import allowed_actions
from wsl_gym.engine.layout import DOWNLINK_V0
print(allowed_actions(np.full((1, DOWNLINK_V0.size(9)), 2)).sum())
"""


def start(code, cwd=None, **variables):
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} if variables else None
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=cwd, env=env and env | variables, **pipes
    )


def output_of(process):
    output, _ = process.communicate(timeout=300)
    assert process.returncode == 0, output
    return output


@cache
def expected():
    return output_of(start(STEP))


@pytest.fixture
def install(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(wsl_gym.__file__).parent, tmp_path / "wsl_gym", ignore=ignored)


def test_a_cold_cache_filled_at_once_then_damaged_then_outdated(install):
    def run():
        return start(MASKS, install.parent, NUMBA_CACHE_DIR=str(install.parent / "cache"))

    assert [output_of(process) for process in [run() for _ in range(3)]] == ["4\n"] * 3
    (cached,) = install.parent.glob("cache/**/*.nbc")
    written = cached.stat().st_mtime_ns
    assert output_of(run()) == "4\n" and cached.stat().st_mtime_ns == written

    cached.write_bytes(cached.read_bytes()[:100])
    assert output_of(run()) == "4\n" and cached.stat().st_size > 100

    callee = install / "engine/observe.py"
    callee.write_text(callee.read_text().replace("cell.streams + cell.short_flows", "cell.streams"))
    assert output_of(run()) == "2\n"


def test_a_missing_extra_gives_its_install_command():
    code = "import sys; sys.modules['sb3_contrib'] = None\n"
    code += "from wsl_gym.cli import main; main(['train', '--recipe', 'ppo'])"
    process = start(code)
    output, _ = process.communicate()
    assert (
        process.returncode == 1 and 'pip install ".[train]"' in output and "Traceback" not in output
    )


def test_it_runs_where_no_cache_can_be_written(install):
    # Files in the directories' places stop even root from writing there.
    for folder in [install, *(path for path in install.iterdir() if path.is_dir())]:
        (folder / "__pycache__").touch()
    home = str(install / "__pycache__")
    assert output_of(start(STEP, install.parent, HOME=home, XDG_CACHE_HOME=home)) == expected()


def test_a_later_process_reads_an_envs_one_kernel_and_writes_none():
    watch = """
import sys
def print_mode(event, given):
    if event == "open" and ".nbc" in str(given[0]):
        print(given[1])
sys.addaudithook(print_mode)
"""
    earlier = expected()
    assert output_of(start(watch + STEP)) == f"r\n{earlier}"


def test_imports_stay_light():
    code = """
import sys, wsl_gym, wsl_gym.cli
assert not {"numba", "scipy", "pydantic"} & set(sys.modules)
wsl_gym.evaluate("pretrained", slots=10, warn=False)
print(sorted({"torch", "matplotlib", "stable_baselines3"} & set(sys.modules)))
"""
    assert output_of(start(code)) == "[]\n"


@pytest.mark.parametrize(
    "call",
    [
        "evaluate('pretrained', scenario, 10**9, progress=report)",
        "sweep('wslo', 'load', [0.01, 5, 6], scenario, slots=10**9, progress=report, out=out)",
    ],
)
def test_ctrl_c_stops_a_compiled_run(call, tmp_path):
    """The runs would take hours. How fast they stop is measured in benchmarks/."""
    process = start(f"""
import signal
from wsl_gym import Scenario, evaluate, sweep
signal.signal(signal.SIGINT, signal.default_int_handler)
out = {str(tmp_path)!r}
scenario = Scenario.paper(5, max_flows=2000)
evaluate("wslo", scenario, 10, 0, warn=False)
report = lambda done: print("running", flush=True)
{call}
""")
    try:
        assert process.stdout.readline() == "running\n"
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=60)[0]
    finally:
        process.kill()
