import os
import subprocess
import sys
from pathlib import Path

import pytest


def run(*arguments, interpreted):
    env = {**os.environ, "NUMBA_DISABLE_JIT": str(int(interpreted))}
    command = [sys.executable, "-W", "error::RuntimeWarning", *arguments]
    return subprocess.run(command, env=env, text=True, capture_output=True, timeout=300)


@pytest.mark.slow
def test_the_engine_gives_the_same_numbers_with_the_compiler_off():
    script = Path(__file__).with_name("every_path.py")
    plain, compiled = (run(script, interpreted=flag) for flag in (True, False))
    assert plain.returncode == 0, plain.stderr
    assert plain.stdout == compiled.stdout


def test_with_the_compiler_off_a_rule_is_plain_python_and_its_errors_name_the_line(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import wsl_gym\n"
        "@wsl_gym.index_rule\n"
        "def mine(flow, cell):\n"
        "    print(repr(flow))\n"
        "    return flow.qeue\n"
        "wsl_gym.evaluate(mine, slots=10)\n"
    )
    outcome = run(tmp_path / "mine.py", interpreted=True)
    assert outcome.stdout.startswith("Flow(present=")
    assert "line 5 (return flow.qeue): it raised AttributeError" in outcome.stderr
