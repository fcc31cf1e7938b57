"""A GIF of agents side by side on the same traffic."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from wsl_gym.agents.making import make_agent
from wsl_gym.agents.notation import labelled_agents
from wsl_gym.envs.arguments import RENDER_FPS, capped_scenario
from wsl_gym.envs.cell import CellEnv
from wsl_gym.envs.downlink import DownlinkEnv
from wsl_gym.envs.rendering.picture import as_picture, banner
from wsl_gym.envs.rendering.scene import Scale, Scene
from wsl_gym.errors import check_names, printable, whole_number
from wsl_gym.evaluation.agent_facts import is_untrained_for
from wsl_gym.evaluation.metrics.declaration import BITS_PER_SLOT
from wsl_gym.evaluation.metrics.scenario_kinds import has_cost, is_judged_by_streams
from wsl_gym.files import PathLike, check_writable, write_atomically
from wsl_gym.limits import MAX_SLOTS
from wsl_gym.reports.labels import adaptation_of, scenario_name, settings_of
from wsl_gym.scenario.named import ScenarioLike
from wsl_gym.scenario.scenario import Scenario

MAX_FRAMES, MAX_PANELS = 1000, 8
_COLOURS = 64
_FEWEST_ROWS = 8


def render_gif(
    path: PathLike,
    agents: Any,
    scenario: ScenarioLike = None,
    *,
    frames: int = 150,
    every: int = 1,
    seed: int = 0,
) -> None:
    """Start from an empty cell, and draw one slot in `every`. `agents` may be `{label: agent}`."""
    check_names([Path(path).suffix.lower()], [".gif"], "file type")
    check_writable(path)
    frames = whole_number("frames", frames, 1, MAX_FRAMES)
    every = whole_number("every", every, 1, MAX_SLOTS // frames)
    labelled = [(label, make_agent(agent)) for label, agent in labelled_agents(agents)]
    whole_number("the number of agents", len(labelled), 1, MAX_PANELS)
    scenario = capped_scenario(scenario, {})
    for _, agent in labelled:
        agent.prepare(scenario)
    films = [_film(agent, label, scenario, frames, every, seed) for label, agent in labelled]
    scenes = [scene for film in films for _, scene in film]
    # Rows that are never in use are left out, since a large cell may be nearly empty.
    in_use = max(row + 1 for scene in scenes for row in [0, *scene.rows_in_use])
    scale, rows = Scale.of(scenes), min(len(scenes[0].rates), max(in_use, _FEWEST_ROWS))
    strips, caption = [], _caption(scenario)
    for frame, shots in enumerate(zip(*films, strict=True)):
        panels = np.hstack([as_picture(scene, title, scale, rows) for title, scene in shots])
        strips.append(np.vstack([banner(frame * every, caption, panels.shape[1]), panels]))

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


def _caption(scenario: Scenario) -> str:
    """A narrow film cuts off its end, so the link comes first."""
    parts = adaptation_of(scenario) + settings_of(scenario)
    return f"{scenario_name(scenario)}: {', '.join(parts)}"


def _film(
    agent: Any, label: str, scenario: Scenario, frames: int, every: int, seed: int
) -> list[tuple[str, Scene]]:
    """A title and a scene for each frame."""
    env = (CellEnv if agent.sees_wide(scenario) else DownlinkEnv)(scenario)
    name = printable(label or agent.name)[:24] + " (oracle)" * agent.oracle
    name += " (not trained for this)" * is_untrained_for(agent, scenario)
    observation, info = env.reset(seed=seed)
    shots, total_cost, sent = [], 0.0, 0
    for slot in range((frames - 1) * every + 1):
        total_cost += info["cost"]
        decisions = []
        for _block in range(scenario.blocks):
            action, _ = agent.predict(observation, truth=env.truth() if agent.uses_truth else None)
            decisions.append((observation, int(action), env._lanes.repeating_rows()[0]))
            observation, *_, info = env.step(action)
            sent += info["sent"]
        if slot % every == 0:
            score = _score(scenario, total_cost / (slot + 1), sent / (slot + 1))
            shots.append((f"{name}: {score}", Scene.of(decisions, scenario.visible_bits)))
    return shots


def _score(scenario: Scenario, cost: float, throughput: float) -> str:
    """From the means so far. Late frames cost little in a slot, so they need more digits."""
    if has_cost(scenario):
        return f"mean cost {cost:.{3 if is_judged_by_streams(scenario) else 1}f}"
    if seconds := scenario.slot_length:
        return f"{throughput * BITS_PER_SLOT.real_scale(seconds):.3g} {BITS_PER_SLOT.real_name}"
    return f"{throughput:.1f} {BITS_PER_SLOT.name}"
