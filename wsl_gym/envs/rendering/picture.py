"""A slot as a picture, with its legend and scales. Importing this loads Pillow."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from wsl_gym.envs.observation import view
from wsl_gym.envs.rendering.scene import UNUSED, Scale, Scene

_WIDTH, _MARGIN = 320, 8
_ROW_HEIGHT, _TOP, _FOOT = 12, 64, 34
_MOST_ROWS_DRAWN = 48
_BACKLOG_LEFT, _BACKLOG_WIDTH, _RATE_LEFT = 50, 126, 194
_LEAST_BLOCK_WIDTH, _CAPTION_LEFT = 4, 110
_INK, _PALE, _SERVED = "#222222", "#d9d9d9", "#ffe9a8"
_SHORT, _LONG, _AT_BEST, _BELOW_BEST = "#0072b2", "#cc79a7", "#009e73", "#8c8c8c"
_REPEAT = "#d55e00"
_RATE_SHADES = ("#e6f5f0", "#b3e2d5", "#73cab2", "#33b18f")


def as_picture(
    scene: Scene, title: str = "", scale: Scale | None = None, rows: int | None = None
) -> NDArray[np.uint8]:
    """The frames of a film share a `scale`, and may leave out the `rows` that none uses."""
    sheet = _Sheet(scene, scale or Scale.of([scene]), rows or len(scene.rates))
    sheet.text(_MARGIN, 3, title, size=14 if len(title) < 42 else 10)
    sheet.text(_MARGIN, 22, scene.summary())
    sheet.draw_scales()
    for row in scene.rows_in_use:
        sheet.draw_flow(row)
    sheet.draw_legend()
    return np.array(sheet.picture)


def banner(slot: int, text: str, width: int) -> NDArray[np.uint8]:
    picture = Image.new("RGB", (width, 20), _PALE)
    pen = ImageDraw.Draw(picture)
    pen.text((_MARGIN, 3), f"slot {slot:,}", _INK, _font(12))
    while ", " in text and _CAPTION_LEFT + _font(12).getlength(text) > width:
        text = text.rpartition(", ")[0]
    pen.text((_CAPTION_LEFT, 3), text, _INK, _font(12))
    return np.array(picture)


class _Sheet:
    def __init__(self, scene: Scene, scale: Scale, rows: int) -> None:
        self.scene, self.scale, self.cell = scene, scale, view(scene.observation)
        self.step = _ROW_HEIGHT * min(1, _MOST_ROWS_DRAWN / rows)
        self.bottom = _TOP + rows * self.step
        width = max(_WIDTH, _RATE_LEFT + _LEAST_BLOCK_WIDTH * len(scene.owners) + _MARGIN)
        # Video encoders want sides that are multiples of 16.
        across, down = (16 * math.ceil(side / 16) for side in (width, self.bottom + _FOOT))
        self.right = across - _MARGIN
        self.picture = Image.new("RGB", (across, down), "white")
        self.pen = ImageDraw.Draw(self.picture)

    def text(
        self, x: float, y: float, text: str, ink: str = _INK, size: int = 10, anchor: str = "la"
    ) -> None:
        self.pen.text((x, y), text, ink, _font(size), anchor)

    def draw_scales(self) -> None:
        self.text(_BACKLOG_LEFT, 37, "backlog (bits)", _BELOW_BEST)
        ticks = [
            (_BACKLOG_LEFT + _BACKLOG_WIDTH * self.scale.backlog_share(bits), _short(bits))
            for bits in self.scale.bits * np.array([0, 0.01, 0.1, 1])
        ]
        if self.scene.has_grid:
            blocks = len(self.scene.owners)
            self.text(_RATE_LEFT, 37, "block", _BELOW_BEST)
            ticks += [(self._block_edge(block + 0.5), str(block)) for block in (0, blocks - 1)]
        else:
            self.text(_RATE_LEFT, 37, "rate (bits per slot)", _BELOW_BEST)
            ticks += [(_RATE_LEFT, "0"), (self.right - _MARGIN, _short(self.scale.rate))]
        for x, label in ticks:
            self.text(x, 49, label, _BELOW_BEST, anchor="ma")
            self.pen.line((x, _TOP - 4, x, _TOP - 2), _BELOW_BEST)
        self.pen.line((_MARGIN, self.bottom + 1, self.right, self.bottom + 1), _PALE)

    def draw_flow(self, row: int) -> None:
        cell, scene, top = self.cell, self.scene, _TOP + row * self.step
        if service := scene.service(row):
            self.pen.rectangle((4, top, self.right + 4, top + max(self.step - 1, 0)), _SERVED)
        if self.step == _ROW_HEIGHT:
            kind = "long" if cell.long_lived[row] else "short"
            left = scene.slots_left(row)
            ink = _REPEAT if service == "repeat" else _INK
            self.text(_MARGIN, top - 1, f"{_short(left)} left" if left else service or kind, ink)
        backlog = _BACKLOG_WIDTH * self.scale.backlog_share(float(cell.queue[row]))
        self._bar(top, _BACKLOG_LEFT, backlog, _LONG if cell.long_lived[row] else _SHORT)
        if self.step == _ROW_HEIGHT and (words := scene.remark(row)):
            self._label(top, words)
        if scene.has_grid:
            self._draw_blocks(row, top)
            return
        rate, best = float(cell.rate[row]), float(cell.best_rate[row])
        per_bit = (self.right - _MARGIN - _RATE_LEFT) / self.scale.rate
        self._bar(top, _RATE_LEFT, per_bit * best, _PALE)
        self._bar(top, _RATE_LEFT, per_bit * rate, _AT_BEST if rate == best else _BELOW_BEST)

    def draw_legend(self) -> None:
        lines: list[list[tuple[Any, str]]] = [
            [([_SHORT], "short flow"), ([_LONG], "long-lived flow"), ([_SERVED], "served")]
        ]
        if self.scale.has_repeats:
            lines[0].append(([_REPEAT], "repeat"))
        if self.scene.has_grid:
            rates = f"rate, 0 to {_short(self.scale.rate)} bits"
            unused = f"{np.count_nonzero(self.scene.owners == UNUSED)} unused"
            lines.append([(_RATE_SHADES, rates), ([_INK], "got the block"), ([], unused)])
        else:
            lines.append(
                [([_AT_BEST], "at its best"), ([_BELOW_BEST], "below it"), ([_PALE], "best rate")]
            )
        for place, line in enumerate(lines):
            x, y = float(_MARGIN), self.bottom + 5 + 13 * place
            for colours, label in line:
                for colour in colours:
                    self.pen.rectangle((x, y + 3, x + 7, y + 10), colour)
                    x += 8
                self.text(x + 3, y, label)
                x += _font(10).getlength(label) + 14

    def _draw_blocks(self, row: int, top: float) -> None:
        for block in np.flatnonzero(~np.isnan(self.scene.rates[row])).tolist():
            share = self.scene.rates[row, block] / self.scale.rate
            shade = _RATE_SHADES[min(int(share * len(_RATE_SHADES)), len(_RATE_SHADES) - 1)]
            left, right = self._block_edge(block), self._block_edge(block + 1) - 2
            self.pen.rectangle((left, top, right, top + max(self.step - 2, 0)), shade)
            if self.scene.owners[block] == row and block in self.scene.repeats:
                # It fills the block, so that it differs in grey print too.
                self.pen.rectangle((left, top, right, top + max(self.step - 2, 0)), _REPEAT)
            elif self.scene.owners[block] == row:
                inset, rise = (right - left) // 4, self.step // 4
                lower = max(top + rise, top + self.step - 2 - rise)
                self.pen.rectangle((left + inset, top + rise, right - inset, lower), _INK)

    def _label(self, top: float, words: str) -> None:
        """At the right end of the backlog's column, on white, since a bar may reach there."""
        right = _BACKLOG_LEFT + _BACKLOG_WIDTH + _MARGIN
        left = right - _font(10).getlength(words) - 3
        self.pen.rectangle((left, top + 1, right + 1, top + _ROW_HEIGHT - 2), "white")
        self.text(right, top - 1, words, anchor="ra")

    def _block_edge(self, block: float) -> int:
        return int(_RATE_LEFT + block * ((self.right - _RATE_LEFT) // len(self.scene.owners)))

    def _bar(self, top: float, left: float, length: float, colour: str) -> None:
        if length > 0:
            box = (left, top + 0.15 * self.step, left + length, top + 0.75 * self.step)
            self.pen.rectangle(box, colour)


@cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)


def _short(number: float) -> str:
    thousands = min(int(math.log10(max(number, 1)) // 3), 4)
    return f"{number / 1000**thousands:.3g}{' kMGT'[thousands].strip()}"
