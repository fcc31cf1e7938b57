"""The paper's claims as tests, each applied at the paper's own rate and at a rescaled load."""

from collections.abc import Callable, Mapping

from wsl_gym import Result

# (figure, curve, x) to its run. An x up to 0.13 is an arrival rate; a larger one is a load.
Measured = Mapping[tuple[str, str, float], Result]
Test = Callable[[Result, Result], bool]


def exceeds(metric: str, factor: float) -> Test:
    """The first run's metric is at least `factor` times the second's, beyond both intervals."""

    def test(first: Result, second: Result) -> bool:
        high, low = getattr(first, metric), getattr(second, metric)
        clear = high.mean - high.ci95 > low.mean + low.ci95 and high.mean >= factor * low.mean
        return not second.unstable and (first.unstable or clear)

    return test


def only_first_diverges(first: Result, second: Result) -> bool:
    return first.status != "stable" and second.status == "stable"


# "Significantly" and "much" are read as a factor of at least 1.25.
MUCH = 1.25
BUFFERED, WHOLE = "Scheme 1, buffered bits", "Scheme 1, whole size"
# Simulation, claim, figure, the two curves, the metric shown, literal rate, load, and the test.
CLAIMS: list[tuple[str, str, str, tuple[str, str], str, float, float, Test]] = [
    ("I", "M-flows queue 100 times more under Scheme 1 (Q is the buffered bits)",
     "sim1", (BUFFERED, "Scheme 2"), "long_queue", 0.12, 0.9, exceeds("long_queue", 100)),
    ("I", "The same (Q is the whole remaining size)",
     "sim1", (WHOLE, "Scheme 2"), "long_queue", 0.12, 0.9, exceeds("long_queue", 100)),
    ("II", "At light or medium load, D = ∞ has a significantly larger delay spread",
     "sim2", ("D = ∞", "D = 16"), "delay_std", 0.12, 0.5, exceeds("delay_std", MUCH)),
    ("II", "In heavy traffic D = 16 is unstable and D = ∞ is stable",
     "sim2", ("D = 16", "D = ∞"), "flows", 0.13, 0.85, only_first_diverges),
    ("III", "Without L-flows, MaxWeight explodes where WSLU does not",
     "sim3-short", ("maxweight", "wslu"), "flows", 0.12, 0.9, only_first_diverges),
    ("III", "Without L-flows, Delay explodes where WSLU does not",
     "sim3-short", ("delay", "wslu"), "flows", 0.12, 0.96, only_first_diverges),
    ("III", "With L-flows, MaxWeight is unstable at a small rate",
     "sim3-mixed", ("maxweight", "wslu"), "flows", 0.102, 0.5, only_first_diverges),
    ("III", "With L-flows, Delay is significantly worse than WSLU",
     "sim3-mixed", ("delay", "wslu"), "flows", 0.12, 0.7, exceeds("flows", MUCH)),
    ("IV", "Without L-flows, MaxWeight blocks much more than WSLU",
     "sim4-short", ("maxweight", "wslu"), "blocking", 0.12, 0.9, exceeds("blocking", MUCH)),
    ("IV", "Without L-flows, Delay blocks much more than WSLU",
     "sim4-short", ("delay", "wslu"), "blocking", 0.12, 0.9, exceeds("blocking", MUCH)),
    ("IV", "With L-flows, MaxWeight blocks much more than WSLU",
     "sim4-mixed", ("maxweight", "wslu"), "blocking", 0.12, 0.9, exceeds("blocking", MUCH)),
    ("IV", "With L-flows, Delay blocks much more than WSLU",
     "sim4-mixed", ("delay", "wslu"), "blocking", 0.12, 0.9, exceeds("blocking", MUCH)),
    ("V", "Without L-flows, WSLO holds nearly 75% fewer flows (read as at least 70%)",
     "sim5-short", ("wslu", "wslo"), "flows", 0.13, 0.96, exceeds("flows", 1 / 0.3)),
    ("V", "With L-flows, WSLO is much better than WSLU at high rates",
     "sim5-mixed", ("wslu", "wslo"), "flows", 0.13, 0.96, exceeds("flows", MUCH)),
    ("V", "Without L-flows, WSLU blocks much more than WSLO",
     "sim5-short-capped", ("wslu", "wslo"), "blocking", 0.13, 0.9, exceeds("blocking", MUCH)),
    ("V", "With L-flows, WSLU blocks much more than WSLO",
     "sim5-mixed-capped", ("wslu", "wslo"), "blocking", 0.13, 0.9, exceeds("blocking", MUCH)),
]  # fmt: skip


def claims(measured: Measured) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for simulation, claim, figure, curves, metric, rate, load, test in CLAIMS:
        literal, rescaled = ([measured[figure, curve, x] for curve in curves] for x in (rate, load))
        verdict = (
            "holds"
            if test(*literal)
            else "holds at rescaled load"
            if test(*rescaled)
            else "does not hold"
        )
        evidence = (
            f"λ {rate}: {_pair(literal, metric)}",
            f"load {load}: {_pair(rescaled, metric)}",
        )
        rows.append((simulation, claim, *evidence, f"**{verdict}**"))
    return rows


def _pair(results: list[Result], metric: str) -> str:
    spec = {"blocking": ".2%", "long_queue": ".1f"}.get(metric, ".2f")
    shown = (
        "diverged" if r.unstable else format(getattr(r, metric), spec) + " (growing)" * r.growing
        for r in results
    )
    return f"`{metric}` " + " against ".join(shown)
