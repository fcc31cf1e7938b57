"""Find the twin's overhead, back-off and arrival rate, from a lone user's rate in ns-3.

No comparison of schedulers enters. Copy what it prints into twin.toml.
"""

import argparse
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from simulator import simulate
from tables import RESULTS, Report
from twin import LINK, TWIN, Arrival

import wsl_gym

SNRS_DB, SLOTS, SEEDS = (5, 10, 15, 20, 25), 40_000, range(500, 504)
PAYLOAD = 1448 / (1448 + 32 + 20 + 2 + 2)  # a segment's share beside TCP, IP, PDCP and RLC


def lone_user(link: wsl_gym.FadingLink, snr_db: float) -> wsl_gym.Result:
    user = wsl_gym.Stream(link=link.replace(mean_snr_db=snr_db), saturated=True)
    cell = wsl_gym.Scenario(streams=[user], carrier=TWIN.carrier, max_flows=1)
    return wsl_gym.evaluate("maxrate", cell, slots=SLOTS, warmup=0, seeds=SEEDS, warn=False)


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    slots = 2000 if report.quick else SLOTS
    flows = [Arrival(0, 10**8, 10 ** (snr / 10), n * SLOTS) for n, snr in enumerate(SNRS_DB)]
    theirs = [simulate(None, [flow], 1, slots) for flow in flows]
    rates = np.array([PAYLOAD * each.sent / each.slots for each in theirs])

    def excess(backoff_db: float) -> Any:
        """The logarithms of our rates over theirs, with no overhead. One only shifts them."""
        link = LINK.replace(backoff_db=backoff_db, overhead=0)
        return np.log([lone_user(link, snr).throughput.mean for snr in SNRS_DB] / rates)

    best = minimize_scalar(lambda db: excess(db).var(), bounds=(0, 12), options={"xatol": 0.05})
    backoff_db = round(float(best.x), 1)
    overhead = round(float(1 - np.exp(-excess(backoff_db).mean())), 2)
    link = LINK.replace(backoff_db=backoff_db, overhead=overhead)
    snrs, chances = link.snr_levels()
    slots_a_bit = chances @ np.exp(-np.interp(10 * np.log10(snrs), SNRS_DB, np.log(rates)))
    # As much as the cell would carry if each flow got a lone user's rate.
    arrival_rate = 1 / slots_a_bit / TWIN.classes[0].size.mean_bits
    print(f"overhead = {link.overhead}\nbackoff_db = {link.backoff_db}\n{arrival_rate = :.2g}")

    rows = []
    for snr, rate, output in zip(SNRS_DB, rates, theirs, strict=True):
        ours = lone_user(link, snr)
        megabits = f"{rate / 1000:.2f}", f"{ours.throughput.scaled(1e-3):.2f}"
        rows.append(
            [f"{snr}", *megabits, f"{output.error_rate:.1%}", f"{ours.error_rate.mean:.1%}"]
        )
    header = "Mean SNR, dB", "Mbit/s in ns-3", "In wsl-gym", "Errors in ns-3", "In wsl-gym"
    report.table(RESULTS, "lone user", header, rows)


if __name__ == "__main__":
    main()
