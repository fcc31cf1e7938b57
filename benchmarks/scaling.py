"""How time and memory grow with flows, slots, envs and files. Needs Linux and an idle machine."""

import signal
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np
from timing import Work, measure, print_table, shown, wslo_stepping

import wsl_gym
from wsl_gym import Scenario


def slots_of(scenario: Scenario, slots: int) -> Work:
    def work() -> float:
        wsl_gym.evaluate("wslo", scenario, slots, 0, 1, warn=False)
        return slots

    return work


def time_per_slot() -> None:
    cases = {
        f"{flows:,} flows (a full cell)": slots_of(
            Scenario.paper(5, max_flows=flows), 20_000_000 // flows // 2
        )
        for flows in (20, 200, 2000)
    }
    for period in (16, 100_000):
        for cap in (20, 100_000):
            light = Scenario.paper(0.4, max_flows=cap, learning_period=period)
            cases[f"rate 0.4, cap {cap:,}, D {period:,}"] = slots_of(light, 1_000_000)
    print_table(
        ("WSLO with", "ns a slot"), [(n, shown(1e9 / r, ",.0f")) for n, r in measure(cases).items()]
    )


def peak_megabytes(slots: int) -> float:
    code = f"""
import wsl_gym
wsl_gym.evaluate("wslo", "sim3-mixed", {slots}, seeds=1)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    return int(subprocess.check_output([sys.executable, "-c", code])) / 1024


def batch_megabytes(lanes: int) -> float:
    tracemalloc.start()
    envs = gym.make_vec("WSLDownlink-v0", lanes)
    _held = envs.reset(seed=0), envs.step(np.zeros(lanes, np.int64))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def seconds_to_stop() -> float:
    code = """
import signal, wsl_gym
signal.signal(signal.SIGINT, signal.default_int_handler)
crowded = wsl_gym.Scenario.paper(5, max_flows=2000)
wsl_gym.evaluate("pretrained", crowded, 10, 0)
print(flush=True)
wsl_gym.evaluate("pretrained", crowded, 10**9)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:  # type: ignore[call-overload]
        process.stdout.readline()
        time.sleep(0.5)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait()
    return time.perf_counter() - start


def seconds_to_read(log: Path) -> float:
    start = time.perf_counter()
    wsl_gym.read_cqi_trace(log, bandwidth_hz=2e7, sample_seconds=1).to_link(0.01)
    return time.perf_counter() - start


def main() -> None:
    time_per_slot()
    rates = measure({"small": wslo_stepping(1024, 300), "large": wslo_stepping(10_240, 300)})
    rows = [
        (
            "Time of a step, 10,240 envs over 1,024",
            shown(10 * rates["small"] / rates["large"], ".1f"),
        ),
        (
            "Memory, 10,240 envs over 1,024",
            f"{batch_megabytes(10_240) / batch_megabytes(1024):.1f}",
        ),
        ("Peak MB of a process that runs 10⁷ slots", f"{peak_megabytes(10**7):.0f}"),
        ("Peak MB of a process that runs 10⁸ slots", f"{peak_megabytes(10**8):.0f}"),
        (
            "Seconds from Ctrl-C to exit, 2,000 flows",
            shown([seconds_to_stop() for _ in range(3)], ".2f"),
        ),
    ]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        lines = (f"{row},{row % 16}{',-98.5' * 24}\n" for row in range(10**6))
        log.write_text(f"Time,CQI{',Other' * 24}\n" + "".join(lines))
        reading = shown([seconds_to_read(log) for _ in range(3)], ".1f")
        rows.append(("Seconds to read a million rows of 26 columns", reading))
    print_table(("Measure", "Value"), rows)


if __name__ == "__main__":
    main()
