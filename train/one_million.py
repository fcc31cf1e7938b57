"""Train a Stable-Baselines3 algorithm on the benchmark's track `1m`, and write its card.

Copy this file, and put your algorithm in ENTRIES. Choose its settings with --validation. Finished
runs are kept, so the same command resumes. It notices new settings and edits to `train`. After an
edit to your own algorithm, policy or schedule, remove its runs.
"""

import argparse
import inspect
import json
import re
import time
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

import wsl_gym
from wsl_gym.sb3 import FlowPolicy, MaskablePairedRolloutBuffer, TaskVecEnv

STEPS, POINTS = 1_000_000, 20  # of a run, and of its learning curve


class Entry(NamedTuple):
    algorithm: Any
    policy: Any
    settings: dict[str, Any]
    env: dict[str, Any] = {"num_envs": 64}  # noqa: RUF012 (for TaskVecEnv)
    deterministic: bool = True  # when it is scored


def falling(rate: float) -> LinearSchedule:
    return LinearSchedule(rate, 0, 1)


# The stock algorithms' settings are those that baselines/stock_settings.py finds.
ON_POLICY = {"n_steps": 128, "batch_size": 1024, "n_epochs": 3, "learning_rate": falling(3e-3),
             "gamma": 0.99, "gae_lambda": 0.8, "ent_coef": 0.02}  # fmt: skip
OFF_POLICY = {"buffer_size": 200_000, "learning_starts": 20_000, "batch_size": 256, "train_freq": 1,
              "target_update_interval": 2000, "learning_rate": falling(3e-4), "gamma": 0.97,
              "exploration_fraction": 0.3, "n_steps": 5}  # fmt: skip
# Eight lanes share each seed, so that the luck of the traffic cancels in their advantages.
PAIRED = {"n_steps": 128, "batch_size": 1024, "n_epochs": 4, "learning_rate": falling(5e-3),
          "gamma": 0.995, "ent_coef": 0.005, "rollout_buffer_class": MaskablePairedRolloutBuffer,
          "rollout_buffer_kwargs": {"replicas": 8}}  # fmt: skip
RAW = {"num_envs": 64, "raw": True, "replicas": 8}
ENTRIES = {
    "PPO": Entry(PPO, "MlpPolicy", ON_POLICY),
    "MaskablePPO": Entry(MaskablePPO, "MlpPolicy", ON_POLICY),
    "DQN": Entry(DQN, "MlpPolicy", OFF_POLICY),
    "FlowPolicy": Entry(MaskablePPO, FlowPolicy, PAIRED, RAW),
}


def train(entry: Entry, task: str, seed: int, steps: int, path: Path) -> dict[str, Any]:
    """Save the model as `path`.zip. Return its steps, its seconds and its learning curve."""
    started, rewards = time.perf_counter(), []
    envs = TaskVecEnv(task, full_info=False, **entry.env)  # it refuses the test seeds
    normalised = VecNormalize(envs, norm_obs=False, gamma=entry.settings.get("gamma", 0.99))
    model = entry.algorithm(entry.policy, normalised, seed=seed, device="cpu", **entry.settings)

    def within_budget(*_: Any) -> bool:  # it cuts the last rollout short, and so leaves it unused
        rewards.append(normalised.get_original_reward().mean())
        return envs.steps_taken + envs.num_envs <= steps

    model.learn(steps, callback=within_budget)
    model.save(f"{path}.zip")
    normalised.save(f"{path}_vecnormalize.pkl")  # scoring finds it by this name
    curve = [float(part.mean()) for part in np.array_split(rewards, min(POINTS, len(rewards)))]
    return {"steps": envs.steps_taken, "seconds": time.perf_counter() - started, "curve": curve}


def trained(entry: Entry, task: str, run: int, steps: int, folder: Path) -> dict[str, Any]:
    """`train`, unless this very run has been finished before."""
    path, code = folder / f"{task}-{run}", zlib.crc32(inspect.getsource(train).encode())
    asked = re.sub(r" at 0x\w+", "", f"{entry[:4]}, for {steps} steps, by code {code}")
    record, model = path.with_suffix(".json"), path.with_suffix(".zip")
    if record.exists() and model.exists():
        print(f"reusing {model}", flush=True)
    else:
        print(f"training {model}", flush=True)
        folder.mkdir(parents=True, exist_ok=True)
        seed = 10_000 * (run + 1)  # the lanes take the seeds that follow
        record.write_text(json.dumps({"asked": asked, **train(entry, task, seed, steps, path)}))
    if (facts := json.loads(record.read_text()))["asked"] != asked:
        raise SystemExit(
            f"Remove {record}, or give --out. It is of\n{facts['asked']}, not\n{asked}"
        )
    return {**facts, "model": model.as_posix()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entry", choices=ENTRIES)
    parser.add_argument("--tasks", nargs="+", choices=wsl_gym.TASKS, default=list(wsl_gym.TASKS))
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--validation", action="store_true", help="score on validation seeds")
    parser.add_argument("--out", type=Path, default=Path("runs/1m"))
    given = parser.parse_args()
    if not 0 < given.steps <= STEPS or given.runs < (1 if given.validation else 3):
        parser.error(f"the track allows {STEPS:,} steps, and needs 3 runs unless --validation")
    entry, folder = ENTRIES[given.entry], given.out / given.entry
    torch.set_num_threads(1)
    runs = {
        task: [trained(entry, task, run, given.steps, folder) for run in range(given.runs)]
        for task in given.tasks
    }
    card = wsl_gym.score(
        {task: [run["model"] for run in runs[task]] for task in runs},
        given.tasks,
        split="validation" if given.validation else "test",
        name=given.entry,
        track="1m" if given.runs >= 3 else "open",
        steps=max(run["steps"] for task in runs for run in runs[task]),
        seconds=round(sum(run["seconds"] for task in runs for run in runs[task])),
        deterministic=entry.deterministic,
    )
    card.save(folder / f"{card.split}-card.json")
    print(card, f"It is saved in {folder}.", sep="\n")


if __name__ == "__main__":
    main()
