"""Users who stay: rules on full buffers and on video frames, and a check by Borst's formula.

Runs are on seeds 0 to 7. The rules for frames are tuned for the late share, on other seeds.

borst: Long files on G links under `maxrate`, with 38 bits offered a slot and their sizes hidden.
full-buffer: The scenario of that name.
frames: The xr scenario.
random-frames: Cells of video users on the paper's links, drawn at random, with rules as they ship.
"""

import numpy as np
from report import Report, label, run_parts, tuned_label

import wsl_gym
from wsl_gym import FlowClass, Frames, Scenario, Stream

TABLES = "baselines/results/users.md"
FAIR_RULES = ("maxrate", "moving_pf", "moving_pf:exponent=2", "pf", "roundrobin")
FRAME_RULES = ("in_time", "deadline_log", "deadline_exp", "mlwdf", "moving_pf", "edf")
G = wsl_gym.Scenario.paper().classes[0].link
OFFERED_BITS, RANDOM_CELLS = 38, 30


def borst(report: Report) -> None:
    flows = np.arange(1, 1000)
    best_rates = sum(10 * (1 - (lower / 5) ** flows) for lower in range(5))
    chances = np.cumprod(OFFERED_BITS / best_rates)
    expected, rows = flows @ chances / (1 + chances.sum()), []
    sizes = {
        "Fixed, 20,000 bits": wsl_gym.FixedSize(size=20_000),
        "Pareto, shape 1.2, 5,000 to 2,000,000 bits": wsl_gym.ParetoSize(
            shape=1.2, min=5000, max=2e6
        ),
    }
    for name, size in sizes.items():
        files = FlowClass(arrival_rate=OFFERED_BITS / size.mean_bits, link=G, size=size)
        cell = Scenario(classes=[files], max_flows=None, visible_bits=1)
        result = wsl_gym.evaluate("maxrate", cell, **report.protocol(60_000_000, warmup=1_000_000))
        rows.append((name, f"{result.flows:.2f}", f"{expected:.3f}"))
    report.table(TABLES, "borst", ("Sizes", "Flows", "Formula"), rows)


def full_buffer(report: Report) -> None:
    rows = []
    for result in wsl_gym.compare(FAIR_RULES, "full-buffer", **report.protocol(100_000)):
        to_mbits = 1e-6 / (result.scenario.slot_length or 1)
        weakest, *_, strongest = result.by_stream["throughput"]
        rates = (f"{each.scaled(to_mbits):.2f}" for each in (result.throughput, weakest, strongest))
        rows.append((label(result), *rates, f"{result.stream_fairness:.3f}"))
    header = ("Rule", "Cell, Mbit/s", "User at 2 dB", "User at 22 dB", "Jain's index")
    report.table(TABLES, "full-buffer", header, rows)


def frames(report: Report) -> None:
    trial = report.protocol(30_000, seeds=4, warmup=1000)
    tuned = [wsl_gym.tune(r, "xr", metric="late_frame_share", **trial).agent for r in FRAME_RULES]
    results = wsl_gym.compare(tuned, "xr", **report.protocol(100_000, warmup=1000))
    rows = [
        (
            tuned_label([result]),
            f"{result.late_frame_share:.2%}",
            f"{result.by_stream['late_share'][0]:.1%}",
            f"{result.ratio(results[0], 'late_frame_share'):.2f}",
        )
        for result in results
    ]
    header = ("Tuned rule", "Late frames", "Of the weakest user", "Over `in_time`")
    report.table(TABLES, "frames", header, rows)


def random_cell(seed: int) -> Scenario:
    """Its users together ask for 0.7 to 1.4 of the slots, were each served at its mean rate."""
    generator = np.random.default_rng(seed)
    users, share, streams = int(generator.integers(2, 9)), generator.uniform(0.7, 1.4), []
    for letter in generator.choice(list("GPR"), users):
        link, period = Stream(link=letter).link, generator.uniform(15, 60)
        mean = share / users * period * link.mean_rate
        size = wsl_gym.NormalSize(mean=mean, std=mean * generator.uniform(0.1, 0.5))
        deadline = round(period * generator.uniform(0.3, 1))
        video = Frames(period=period, size=size, jitter=period / 8, deadline=deadline)
        streams.append(Stream(link=link, frames=video))
    return Scenario(streams=streams, late_weight=1, long_queue_weight=0)


def random_frames(report: Report) -> None:
    late = []
    for seed in range(2 if report.quick else RANDOM_CELLS):
        results = wsl_gym.compare(
            FRAME_RULES, random_cell(seed), warn=False, **report.protocol(50_000)
        )
        late.append([result.late_frame_share.mean for result in results])
    shares = np.transpose(late)
    rows = [
        (
            f"`{rule}`",
            f"{wsl_gym.Estimate.of(own):.1%}",
            f"{wsl_gym.Estimate.of(own - shares[0]):.1%}",
            f"{(own - shares[0]).min():z.1%}",
        )
        for rule, own in zip(FRAME_RULES, shares, strict=True)
    ]
    header = ("Rule", "Late frames", "Less those of `in_time`", "The least such difference")
    report.table(TABLES, "random-frames", header, rows)


def main() -> None:
    parts = {
        "borst": borst,
        "full-buffer": full_buffer,
        "frames": frames,
        "random-frames": random_frames,
    }
    run_parts(parts, __doc__)


if __name__ == "__main__":
    main()
