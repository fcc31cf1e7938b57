"""The share of PPO's time that each task's env takes, and how long `wsl-gym score` takes.

PPO is the entry MaskablePPO of train/one_million.py, whose large batches make it several times as
quick a step as SB3's defaults. It runs for an episode, or 4,000 steps a lane if that is less.
The models are those that its script has left in runs/1m. It needs an idle machine.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import torch
from timing import print_table

import wsl_gym
from wsl_gym.sb3 import TaskVecEnv

sys.path.append(str(Path(__file__).parents[1] / "train"))
from one_million import ENTRIES

RULE = """
import wsl_gym

@wsl_gym.index_rule(alpha=100)
def rule(flow, cell):
    return flow.rate**2 / flow.queue
"""


class TimedEnv(TaskVecEnv):
    """Its `seconds` are all that it spends on steps, resets and masks."""

    seconds = 0.0

    def _timed(self, call: Any, *arguments: Any) -> Any:
        started, before = time.perf_counter(), self.seconds
        answer = call(*arguments)
        self.seconds = before + time.perf_counter() - started  # a step may call `reset`
        return answer

    def reset(self) -> Any:
        return self._timed(super().reset)

    def step(self, actions: Any) -> Any:
        return self._timed(super().step, actions)

    def env_method(self, method_name: str, *arguments: Any, **keywords: Any) -> Any:
        return self._timed(super().env_method, method_name)


def env_share(task: wsl_gym.Task) -> tuple[str, ...]:
    entry = ENTRIES["MaskablePPO"]
    envs = TimedEnv(task, full_info=False, **entry.env)
    model = entry.algorithm(entry.policy, envs, seed=0, **entry.settings).learn(1)  # to compile
    started, envs.seconds = time.perf_counter(), 0.0
    model.learn(min(task.episode_steps, 4000) * envs.num_envs)
    seconds = time.perf_counter() - started
    each = 1e6 * envs.seconds / model.num_timesteps
    return task.name, f"{each:.1f}", f"{envs.seconds / seconds:.0%}"


def scoring_seconds(agent: str) -> str:
    started = time.perf_counter()
    subprocess.run(["wsl-gym", "score", agent, "--validation"], check=True, capture_output=True)
    return f"{time.perf_counter() - started:.0f}"


if __name__ == "__main__":
    torch.set_num_threads(1)
    print_table(
        ("Task", "µs a step", "Share of PPO's time"), map(env_share, wsl_gym.TASKS.values())
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "mine.py")).write_text(RULE)
        scoring_seconds("sized")  # to compile
        agents = {
            "A built-in rule": "sized",
            "Your own rule": f"{path}:rule",
            "A MaskablePPO model for each task": "runs/1m/MaskablePPO/{task}-0.zip",
        }
        print_table(("Agent", "Seconds"), [(k, scoring_seconds(v)) for k, v in agents.items()])
