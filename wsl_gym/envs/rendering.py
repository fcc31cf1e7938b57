"""A cell as text or as a picture: each flow's backlog, its rate against its best, who is served."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsl_gym.envs.observation import Observation, view

PICTURE_WIDTH = 320
_ROW_HEIGHT, _TOP = 12, 52
_MOST_ROWS_DRAWN = 48
_BACKLOG_BAR, _RATE_BAR = (58, 140), (208, 104)  # left edge and width, in pixels
_INK, _PALE, _SERVED = "#222222", "#d9d9d9", "#ffe9a8"
_SHORT, _LONG, _AT_BEST, _BELOW_BEST = "#0072b2", "#cc79a7", "#009e73", "#8c8c8c"
# Backlog bars are full at this many slots' worth of the cell's best rate.
_FULL_BACKLOG_SLOTS = 16


class _Bars(NamedTuple):
    row: int
    long_lived: bool
    queue: float
    rate: float
    best_rate: float
    backlog_share: float
    rate_share: float
    best_share: float


def render_frame(mode: str | None, observation: Observation, served: int | None) -> Any:
    if mode is None:
        return None
    return (as_text if mode == "ansi" else as_picture)(observation, served)


def render_batch(
    mode: str | None, observations: Observation, served: NDArray[np.int64] | None
) -> tuple[Any, ...]:
    rows = [None] * len(observations) if served is None else served.tolist()
    return tuple(render_frame(mode, *lane) for lane in zip(observations, rows, strict=True))


def as_text(observation: Observation, served: int | None) -> str:
    lines = [_summary(observation), f"row  {'kind':<6}{'backlog':<28}rate / best"]
    for flow in _flows(observation):
        backlog = "#" * math.ceil(16 * flow.backlog_share)
        rate = ("=" * round(10 * flow.rate_share)).ljust(round(10 * flow.best_share), ".")
        lines.append(
            f"{flow.row:>3}  {'long' if flow.long_lived else 'short':<6}"
            f"{backlog:<16}{flow.queue:>10.7g}  {rate:<10} {flow.rate:.7g} / {flow.best_rate:.7g}"
            + ("  <- served" if flow.row == served else "")
        )
    return "\n".join(lines) + "\n"


def as_picture(observation: Observation, served: int | None, title: str = "") -> NDArray[np.uint8]:
    from PIL import Image, ImageDraw, ImageFont

    rows = len(view(observation).rows)
    step = _ROW_HEIGHT * min(1, _MOST_ROWS_DRAWN / rows)
    picture = Image.new(
        "RGB", (PICTURE_WIDTH, 16 * math.ceil((_TOP + rows * step + 4) / 16)), "white"
    )
    pen = ImageDraw.Draw(picture)
    pen.font = ImageFont.load_default(10)
    pen.text((8, 3), title, _INK, ImageFont.load_default(14))
    pen.text((8, 22), _summary(observation), _INK)
    pen.text((_BACKLOG_BAR[0], 38), "backlog", _BELOW_BEST)
    pen.text((_RATE_BAR[0], 38), "rate against best", _BELOW_BEST)
    pen.line((8, _TOP + rows * step + 1, PICTURE_WIDTH - 8, _TOP + rows * step + 1), _PALE)

    def bar(row: int, place: tuple[int, int], share: float, colour: str) -> None:
        if share > 0:
            top = _TOP + (row + 0.15) * step
            pen.rectangle((place[0], top, place[0] + place[1] * share, top + 0.6 * step), colour)

    for flow in _flows(observation):
        if flow.row == served:
            top = _TOP + flow.row * step
            pen.rectangle((4, top - 1, PICTURE_WIDTH - 4, top + step), _SERVED)
        if step == _ROW_HEIGHT:
            label = "served" if flow.row == served else "long" if flow.long_lived else "short"
            pen.text((8, _TOP + flow.row * step - 1), label, _INK)
        bar(flow.row, _BACKLOG_BAR, flow.backlog_share, _LONG if flow.long_lived else _SHORT)
        bar(flow.row, _RATE_BAR, flow.best_share, _PALE)
        at_best = flow.rate == flow.best_rate
        bar(flow.row, _RATE_BAR, flow.rate_share, _AT_BEST if at_best else _BELOW_BEST)
    return np.array(picture)


def _summary(observation: Observation) -> str:
    cell = view(observation)
    return f"{cell.short_flows:.0f} short flows, long-lived backlog {cell.long_queue:.7g}"


def _flows(observation: Observation) -> Iterator[_Bars]:
    cell = view(observation)
    top_rate = max(float(cell.peak_rate.max()), 1)
    for row in np.flatnonzero(cell.present).tolist():
        queue, rate, best = (float(part[row]) for part in (cell.queue, cell.rate, cell.best_rate))
        backlog = min(1, math.log1p(queue / top_rate) / math.log1p(_FULL_BACKLOG_SLOTS))
        shares = (backlog, rate / top_rate, best / top_rate)
        yield _Bars(row, bool(cell.long_lived[row]), queue, rate, best, *shares)
