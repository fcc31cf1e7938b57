"""What each of the engine's tricks buys: the speed with it, over that of a copy without it."""

import argparse
import tempfile
from pathlib import Path

from builds import ROOT, Build, Edit, compiling
from timing import measure, print_table, ratio

WITHOUT: dict[str, list[Edit]] = {
    "prefetching": [("engine/cells.py", "4 * 2**20", "2**60")],
    "no reference counts": [("engine/jit.py", '"_nrt": False', '"_nrt": True')],
    "no type checks": [("engine/jit.py", "if numba.config.BOUNDSCHECK else", "if True else")],
    "no wrappers for helpers": [
        ("engine/jit.py", '"no_cpython_wrapper": True, "no_cfunc_wrapper": True, ', "")
    ],
}
CASES = ("gym.make", "1,024 envs", "10,240 envs", "predict", "wslo")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tricks", nargs="*", default=list(WITHOUT))
    today, rows = Build(ROOT), []
    for trick in parser.parse_args().tricks:
        with tempfile.TemporaryDirectory() as folder:
            plain = Build.edited(WITHOUT[trick], Path(folder))
            rates = [measure({"with": today.work(c), "without": plain.work(c)}) for c in CASES]
            cold = {"with": compiling(ROOT), "without": compiling(Path(folder))}
            rates.append(measure(cold, rounds=2))
        rows.append((trick, *(ratio(each["with"], each["without"]) for each in rates)))
    print_table(("Trick", *CASES, "compiling"), rows)


if __name__ == "__main__":
    main()
