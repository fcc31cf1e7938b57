"""Today's speed over that of an earlier commit, in one run. Needs a git clone and idle cores."""

import argparse
import tempfile
from pathlib import Path

from builds import CASES, ROOT, Build
from timing import measure, print_table, ratio

ROUNDS = 25  # the differences are small


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="cffc1cd", help="by default, release 0.1")
    parser.add_argument("--only", nargs="+", choices=list(CASES), default=list(CASES))
    arguments = parser.parse_args()
    commit = arguments.commit
    with tempfile.TemporaryDirectory() as folder:
        today, earlier = Build(ROOT), Build.of_commit(commit, Path(folder))
        rows = []
        for case in arguments.only:
            rates = measure(
                {"today": today.work(case), "earlier": earlier.work(case)}, rounds=ROUNDS
            )
            rows.append((case, ratio(rates["today"], rates["earlier"])))
    print_table(("Path", f"Speed over {commit}"), rows)


if __name__ == "__main__":
    main()
