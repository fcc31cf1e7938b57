"""What each of the engine's tricks buys: the speed with it, over that of a copy without it."""

import argparse
import tempfile
from pathlib import Path

from builds import ROOT, Build, Edit
from timing import measure, print_table, ratio

_AS_FUNCTION_TYPES = (
    "numba.types.FunctionType(*a.nopython_signatures) if numba.extending.is_jitted(a) "
    "else numba.typeof(a) for a in arguments"
)
WITHOUT: dict[str, list[Edit]] = {
    "prefetching": [("engine/cells.py", "4 * 2**20", "2**60")],
    "no reference counts": [("engine/jit.py", '"_nrt": False', '"_nrt": True')],
    "no type checks": [("engine/jit.py", "if numba.config.BOUNDSCHECK else", "if True else")],
    "our own call by address": [
        ("evaluation/runs/compiled.py", "call_at(score, (", "score(*("),
        ("agents/compiled.py", "address_of(self._kept)", "self._kept"),
        ("engine/jit.py", "map(numba.typeof, arguments)", _AS_FUNCTION_TYPES),
    ],
}
CASES = ("gym.make", "1,024 envs", "10,240 envs", "predict", "wslo", "short runs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tricks", nargs="*", default=list(WITHOUT))
    today, rows = Build(ROOT), []
    for trick in parser.parse_args().tricks:
        with tempfile.TemporaryDirectory() as folder:
            plain = Build.edited(WITHOUT[trick], Path(folder))
            rates = [measure({"with": today.work(c), "without": plain.work(c)}) for c in CASES]
        rows.append((trick, *(ratio(each["with"], each["without"]) for each in rates)))
    print_table(("Trick", *CASES), rows)


if __name__ == "__main__":
    main()
