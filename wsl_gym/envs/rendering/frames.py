"""A cell as text or as a picture: each flow's backlog, its rate against its best, who is served."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wsl_gym.envs.observation import Observation, view
from wsl_gym.envs.rendering.scene import NO_CHOICE, UNUSED, Decision, Scale, Scene


def remembered(recent: Sequence[Decision], observation: Observation, *rows: Any) -> list[Decision]:
    """`recent` and one more decision, less those that are more than a slot old."""
    blocks = int(np.max(getattr(view(observation), "blocks", 1)))
    return [*recent, (observation, *rows)][-blocks:]


def undecided(observation: Observation) -> list[Decision]:
    return [(observation, np.full(observation.shape[:-1], NO_CHOICE))]


def render_frame(
    mode: str | None, recent: Sequence[Decision], visible_bits: int | None = None
) -> Any:
    if mode is None:
        return None
    if mode == "ansi":
        return as_text(Scene.of(recent, visible_bits))
    from wsl_gym.envs.rendering.picture import as_picture

    return as_picture(Scene.of(recent, visible_bits))


def render_batch(
    mode: str | None, recent: Sequence[Decision], visible_bits: Sequence[int | None] = ()
) -> tuple[Any, ...]:
    return tuple(
        render_frame(mode, [tuple(part[lane] for part in each) for each in recent], visible)
        for lane, visible in enumerate(visible_bits or [None] * len(recent[0][0]))
    )


def as_text(scene: Scene) -> str:
    cell, scale = view(scene.observation), Scale.of([scene])
    key = "x: got it" + ", r: repeat" * bool(scene.repeats)
    heading = f"blocks ({key})" if scene.has_grid else "rate / best"
    lines = [scene.summary(), f"row  {'kind':<6}{'backlog':<28}{heading}"]
    for row in scene.rows_in_use:
        queue, kind = float(cell.queue[row]), "long" if cell.long_lived[row] else "short"
        share = (
            scale.backlog_share(queue) if scene.has_grid else _share_in_slots(queue / scale.rate)
        )
        bar, remark = "#" * math.ceil(16 * share), scene.remark(row)
        backlog = f"{bar:<16}{queue:>10.7g}"
        if remark:  # a long one covers the end of the bar
            backlog = f"{bar:<26.{max(25 - len(remark), 0)}}"[: -len(remark)] + remark
        service = _blocks(scene, row) if scene.has_grid else _rate(scene, scale, row)
        if left := scene.slots_left(row):
            service += f"  {left} slot{'s' * (left > 1)} left"
        lines.append(f"{row:>3}  {kind:<6}{backlog}  {service}")
    if scene.has_grid and UNUSED in scene.owners:
        lines.append(f"{'unused':>37}  {_blocks(scene, UNUSED)}")
    return "\n".join(lines) + "\n"


def _share_in_slots(slots: float) -> float:
    """Text has no scale, so a bar is full at 16 slots' worth of the cell's best rate."""
    return min(1, math.log1p(slots) / math.log1p(16))


def _blocks(scene: Scene, row: int) -> str:
    return "".join(
        " " if owner == NO_CHOICE else "." if owner != row else "xr"[block in scene.repeats]
        for block, owner in enumerate(scene.owners)
    )


def _rate(scene: Scene, scale: Scale, row: int) -> str:
    cell = view(scene.observation)
    rate, best = float(cell.rate[row]), float(cell.best_rate[row])
    bar = ("=" * round(10 * rate / scale.rate)).ljust(round(10 * best / scale.rate), ".")
    service = scene.service(row)
    return f"{bar:<10} {rate:.7g} / {best:.7g}" + f"  <- {service}" * bool(service)
