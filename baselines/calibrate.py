"""Find the arrival rates of the nr scenarios, which wsl_gym/scenario/named.py holds rounded.

At each, `moving_pf` uses 20%, 50% or 70% of the blocks. The search starts from today's rate, on
seeds that no published result uses. A share is known to about a twentieth of itself.
"""

import argparse

from report import Report

import wsl_gym

SHARES = {"-light": 0.2, "": 0.5, "-heavy": 0.7}
SEEDS = range(1_000_000, 1_000_016)
FILES_A_SEED, ROUNDS = 400, 2


def calibrate(report: Report, scenario: wsl_gym.Scenario, share: float) -> None:
    """The share is nearly proportional to the rate, so scaling the rate converges fast."""
    rate, per_second = scenario.arrival_rate, 1 / scenario.fading_links[0].slot_seconds
    for _ in range(ROUNDS):
        run = report.protocol(round(FILES_A_SEED / rate), warmup=20_000)
        run["seeds"] = SEEDS
        trial = scenario.replace(arrival_rate=rate)
        used = wsl_gym.evaluate("moving_pf", trial, warn=False, **run).utilisation
        print(f"{scenario.name}: {rate * per_second:.2f} files a second use {used:.1%}", flush=True)
        rate *= share / used.mean
    print(f"{scenario.name}: take {rate * per_second:.2f} for {share:.0%}", flush=True)


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    for name in ("nr-walking", "nr-driving"):
        for form, share in SHARES.items():
            calibrate(report, wsl_gym.make_scenario(name + form), share)


if __name__ == "__main__":
    main()
