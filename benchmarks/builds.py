"""Other builds of the package, each in a process of its own, so that they can be timed in turns.

Run as a script, it is such a process: it does the case that each line of its input names.
"""

import os
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path

from timing import Work, best_rate, evaluating, predicting, wslo_stepping

ROOT = Path(__file__).resolve().parents[1]
# Only what every release has.
CASES: dict[str, Callable[[], Work]] = {
    "gym.make": partial(wslo_stepping, 1, 30_000),
    "1,024 envs": partial(wslo_stepping, 1024, 400),
    "10,240 envs": partial(wslo_stepping, 10_240, 60),
    "predict": partial(predicting, "wslo"),
    "short runs": partial(evaluating, "wslo", 2000),
    "a Python function": partial(evaluating, best_rate, 4000),
    **{
        name: partial(evaluating, name, 100_000)
        for name in ("wslo", "wslu", "ws", "maxweight", "pf", "srpt", "srpt:power=4", "pi")
    },
}
Edit = tuple[str, str, str]  # a file of the package, some of its text, and what replaces that


class Build:
    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, __file__],
            env={**os.environ, "PYTHONPATH": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    @classmethod
    def of_commit(cls, commit: str, folder: Path) -> "Build":
        command = ["git", "archive", commit, "wsl_gym"]
        with (
            subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as git,
            tarfile.open(fileobj=git.stdout, mode="r|") as archive,
        ):
            archive.extractall(folder, filter="data")
        return cls(folder)

    @classmethod
    def edited(cls, edits: Iterable[Edit], folder: Path) -> "Build":
        package = shutil.copytree(ROOT / "wsl_gym", folder / "wsl_gym")
        for name, old, new in edits:
            source = (package / name).read_text("utf-8")
            if old not in source:
                raise SystemExit(f"{name} no longer holds {old!r}")
            (package / name).write_text(source.replace(old, new), "utf-8")
        return cls(folder)

    def work(self, case: str) -> Work:
        def run() -> float:
            assert self._process.stdin and self._process.stdout
            print(case, file=self._process.stdin, flush=True)
            return float(self._process.stdout.readline())

        return run


if __name__ == "__main__":
    ready = cache(lambda case: CASES[case]())
    for line in sys.stdin:
        print(ready(line.strip())(), flush=True)
