"""A GIF of agents side by side on the same traffic."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from wsl_gym.agents.spec import agent_list, make_agent
from wsl_gym.envs.arguments import RENDER_FPS, capped_scenario
from wsl_gym.envs.cell import CellEnv
from wsl_gym.envs.downlink import DownlinkEnv
from wsl_gym.envs.rendering import as_picture
from wsl_gym.errors import check_names, printable, whole_number
from wsl_gym.files import PathLike, check_writable, write_atomically
from wsl_gym.limits import MAX_SLOTS
from wsl_gym.scenario.named import ScenarioLike

MAX_FRAMES, MAX_PANELS = 1000, 8
_COLOURS = 32


def render_gif(
    path: PathLike,
    agents: Any,
    scenario: ScenarioLike = None,
    *,
    frames: int = 150,
    every: int = 1,
    seed: int = 0,
) -> None:
    """Start from an empty cell, and draw one slot in `every`."""
    check_names([Path(path).suffix.lower()], [".gif"], "file type")
    check_writable(path)
    frames = whole_number("frames", frames, 1, MAX_FRAMES)
    every = whole_number("every", every, 1, MAX_SLOTS // frames)
    made = [make_agent(agent) for agent in agent_list(agents)]
    whole_number("the number of agents", len(made), 1, MAX_PANELS)
    scenario = capped_scenario(scenario, {})
    films = [
        _film(
            agent,
            (CellEnv if agent.sees_wide(scenario) else DownlinkEnv)(scenario),
            frames,
            every,
            seed,
        )
        for agent in made
    ]
    strips = [np.hstack(panels) for panels in zip(*films, strict=True)]

    # One palette and no dithering, so that a frame stores only what changed.
    palette = Image.fromarray(np.vstack(strips[:: max(1, frames // 8)])).quantize(
        _COLOURS, Image.Quantize.MAXCOVERAGE
    )
    first, *rest = (
        Image.fromarray(strip).quantize(palette=palette, dither=Image.Dither.NONE)
        for strip in strips
    )
    content = io.BytesIO()
    first.save(
        content, "GIF", save_all=True, append_images=rest, duration=1000 // RENDER_FPS, loop=0
    )
    write_atomically(path, content.getvalue())


def _film(agent: Any, env: DownlinkEnv, frames: int, every: int, seed: int) -> list[Any]:
    agent.prepare(env.scenario)
    name = printable(agent.name)[:24] + (" (oracle)" if agent.oracle else "")
    observation, info = env.reset(seed=seed)
    pictures, total_cost = [], 0.0
    for slot in range(frames * every):
        action, _ = agent.predict(observation, truth=env.truth() if agent.uses_truth else None)
        total_cost += info["cost"]
        if slot % every == 0:
            title = f"{name}: mean cost {total_cost / (slot + 1):.1f}"
            pictures.append(as_picture(observation, int(action), title))
        observation, *_, info = env.step(action)
    return pictures
