"""Search for the settings of the stock algorithms on the track `1m`, on validation seeds.

Each algorithm tries a list of changes in turn, and keeps each one that raises its mean score on
two tasks. Every trial is a whole run of a million steps, on a seed that no published run has. PPO
starts from what MaskablePPO has found. Finished trials are kept, so the command resumes. The
winners are the ENTRIES of train/one_million.py.
"""

import argparse
import hashlib
import json
import sys
from pathlib import Path
from typing import Any

import torch
from report import ROOT, Report
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

import wsl_gym

sys.path.append(str(ROOT / "train"))
from one_million import STEPS, Entry, falling, trained

TASKS, RUN = ("Paper", "HiddenSizes"), 100
PAGE = "baselines/results/benchmark.md"
ON_POLICY = {"n_steps": 128, "batch_size": 1024, "n_epochs": 3, "learning_rate": falling(1e-3),
             "gamma": 0.97, "gae_lambda": 0.9, "ent_coef": 0.003}  # fmt: skip
OFF_POLICY = {"buffer_size": 200_000, "learning_starts": 20_000, "batch_size": 256, "train_freq": 1,
              "target_update_interval": 10_000, "learning_rate": falling(1e-3), "gamma": 0.9,
              "exploration_fraction": 0.3}  # fmt: skip
CHANGES: dict[str, list[dict[str, Any]]] = {
    "MaskablePPO": [
        {"gamma": 0.9, "gae_lambda": 0.7},
        {"learning_rate": falling(3e-3)},
        {"n_steps": 32, "batch_size": 512},
        {"ent_coef": 0.02},
        {"gamma": 0.99, "gae_lambda": 0.8},
        {"deterministic": False},
    ],
    "PPO": [{"deterministic": False}, {"ent_coef": 0.0}],
    "DQN": [
        {"gamma": 0.97, "n_steps": 5},
        {"learning_rate": falling(3e-4)},
        {"target_update_interval": 2000},
    ],
}


def scores_of(entry: Entry, steps: int, keep: Path) -> list[float]:
    folder = keep / hashlib.sha256(f"{entry[:4]} {steps}".encode()).hexdigest()[:12]
    if not (path := folder / f"scores-{entry.deterministic}.json").exists():
        models = {task: trained(entry, task, RUN, steps, folder)["model"] for task in TASKS}
        card = wsl_gym.score(models, TASKS, split="validation", deterministic=entry.deterministic)
        path.write_text(json.dumps(list(card.by_task.values())))
    return list(json.loads(path.read_text()))


def search(name: str, start: Entry, report: Report, keep: Path) -> Entry:
    best, best_mean, rows = start, -1.0, []
    for change in [{}, *CHANGES[name][: 1 if report.quick else None]]:
        settings = best.settings | change
        deterministic = settings.pop("deterministic", best.deterministic)
        entry = best._replace(settings=settings, deterministic=deterministic)
        scores = scores_of(entry, 256 if report.quick else STEPS, keep)
        if is_better := (mean := sum(scores) / len(scores)) > best_mean:
            best, best_mean = entry, mean
        figures = (f"{each:.2f}" for each in (*scores, mean))
        rows.append((described(change or settings), *figures, "kept" * is_better))
        print(name, *rows[-1], flush=True)
    report.table(PAGE, f"search {name}", (name, *TASKS, "Mean", ""), rows)
    return best


def described(settings: dict[str, Any]) -> str:
    shown = {key: getattr(value, "start", value) for key, value in settings.items()}
    return ", ".join(f"`{key}={value}`" for key, value in shown.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=["PPO", "DQN"], help="PPO, DQN or both")
    parser.add_argument("--keep", type=Path, default=Path("runs/stock-settings"))
    report, arguments = Report.from_arguments(parser)
    torch.set_num_threads(1)
    if "PPO" in arguments.families:
        start = Entry(MaskablePPO, "MlpPolicy", ON_POLICY)
        found = search("MaskablePPO", start, report, arguments.keep)
        search("PPO", found._replace(algorithm=PPO, deterministic=True), report, arguments.keep)
    if "DQN" in arguments.families:
        search("DQN", Entry(DQN, "MlpPolicy", OFF_POLICY), report, arguments.keep)


if __name__ == "__main__":
    main()
