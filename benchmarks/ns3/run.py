"""Let an agent schedule an LTE cell in ns-3, and its twin in wsl-gym, on the same flows.

Delays are in milliseconds, with 95% intervals over the seeds.
"""

import argparse
import sys

import simulator
import tables
import twin
from scheduler import blind_agent

from wsl_gym.errors import InputError, whole_number


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent", help="a name, file.py:rule or policy.json, as for make_agent")
    parser.add_argument("--seeds", type=int, default=4, help="how many, counted from 0")
    parser.add_argument("--seconds", type=int, default=20, help="of arrivals, for each seed")
    arguments = parser.parse_args()
    try:
        seeds = range(whole_number("seeds", arguments.seeds, 1, 1000))
        slots = 1000 * whole_number("seconds", arguments.seconds, 5, 1000)
        for sentence in blind_agent(arguments.agent).cautions(twin.TWIN):
            print(f"warning: {sentence}", file=sys.stderr)
        # The twin comes first, since `evaluate` checks the agent. Each run has a new one.
        runs = {
            name: [run(blind_agent(arguments.agent), seed, slots) for seed in seeds]
            for name, run in (("wsl-gym", twin.run), ("ns-3", simulator.run))
        }
    except InputError as error:
        raise SystemExit(f"error: {error}") from None
    except Warning as warning:
        raise SystemExit(f"error: no score is given after this warning: {warning}") from None
    columns = [["", *tables.HEADER], *([name, *tables.figures(own)] for name, own in runs.items())]
    for line in zip(*columns, strict=True):
        print("{:<16}{:>18}{:>18}".format(*line))


if __name__ == "__main__":
    main()
