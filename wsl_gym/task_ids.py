"""The ids of the benchmark's tasks, which are registered without importing the simulator."""

import gymnasium

EPISODE_STEPS = {
    "Paper": 2000,
    "Deadlines": 2000,
    "Bursts": 4000,
    "SlowFading": 16_000,
    "HiddenSizes": 8000,
    "AnyCell": 4000,
    "Carrier": 8000,
    "Frames": 4000,
}


def task_id(name: str) -> str:
    return f"WSLBench/{name}-v0"


def register_tasks() -> None:
    for name, steps in EPISODE_STEPS.items():
        gymnasium.register(
            task_id(name),
            entry_point="wsl_gym.benchmark.envs:TaskEnv",
            vector_entry_point="wsl_gym.benchmark.envs:TaskVectorEnv",
            max_episode_steps=steps,
            kwargs={"task": name},
        )
