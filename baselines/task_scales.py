"""Measure the means and deviations by which each task's observation is standardised.

They are those of the squashed entries under random play, so they hold no knowledge of any rule.
Each stream's row has its own. All rows of short flows share theirs, so a flow looks the same in
any row. Benchmark 1 is frozen, so this writes into runs/, and checks that it has measured what
wsl_gym/envs/scales.json holds.
"""

import argparse
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from report import ROOT, Report

import wsl_gym
from wsl_gym import TASKS, Task

LANES, KEEP_ONE_IN = 128, 20
LEAST_DEVIATION = 0.05  # an entry that hardly moves under random play may move under other play
FLAGS = 2  # `present` and `long_lived` stay 0 or 1


def squashed_sample(task: Task, steps: int) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Observations with their standardisation undone, and which of their rows hold a flow."""
    envs, generator = gym.make_vec(task.id, LANES), np.random.default_rng(0)
    (_, info), seen = envs.reset(seed=0), []
    for step in range(steps):
        mask = info["action_mask"]
        observations, *_, info = envs.step((generator.random(mask.shape) * mask).argmax(axis=1))
        seen += [observations] * (step % KEEP_ONE_IN == 0)
    shown, space = np.concatenate(seen).astype(float), envs.single_observation_space
    assert isinstance(space, gym.spaces.Box)
    return (shown - space.low) / (space.high - space.low), wsl_gym.view(shown).present > 0


def statistics(values: NDArray[np.float64], flags: int = FLAGS) -> dict[str, list[float]]:
    mean, deviation = values.mean(axis=0), values.std(axis=0).clip(LEAST_DEVIATION)
    mean[:flags], deviation[:flags] = 0, 1
    return {"mean": abs(mean).round(2).tolist(), "deviation": deviation.round(2).tolist()}


def scales_of(task: Task, steps: int) -> list[dict[str, list[float]]]:
    """Those of the totals, of each stream's row, and of the other rows."""
    sample, present = squashed_sample(task, steps)
    rows, totals = wsl_gym.view(sample).rows, wsl_gym.view(sample).totals
    streams = 0 if task.has_random_cells else len(task.scenario.streams)
    parts = [*(rows[:, row] for row in range(streams)), rows[:, streams:][present[:, streams:]]]
    return [statistics(totals, flags=0), *(statistics(part) for part in parts if len(part))]


def main() -> None:
    report, _ = Report.from_arguments(argparse.ArgumentParser(description=__doc__))
    blocks = []
    for name, task in TASKS.items():
        scales = scales_of(task, 200 if report.quick else task.episode_steps - 1)
        blocks.append(f'"{name}": [\n  ' + ",\n  ".join(map(json.dumps, scales)) + "\n]")
    text, folder = "{\n" + ",\n".join(blocks) + "\n}\n", report.out or Path("runs")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scales.json").write_text(text, "utf-8")
    if not report.quick and text != (ROOT / "wsl_gym/envs/scales.json").read_text("utf-8"):
        raise SystemExit(f"{folder / 'scales.json'} differs from the frozen statistics")


if __name__ == "__main__":
    main()
