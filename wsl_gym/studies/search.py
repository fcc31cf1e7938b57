"""Minimising a slow, noisy function of a few parameters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Point = NDArray[np.float64]
_MOST_STRIDES = 8
_TRIALS_PER_AXIS = 12


@dataclass(frozen=True)
class Axis:
    """A parameter as a coordinate: 0 is its start, and 1 is a stride that should matter."""

    start: float
    stride: float  # a factor if `logarithmic`, else a difference
    logarithmic: bool
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    digits: int = 3  # finer than the noise, and they make a name that can be typed
    origin: float = 0  # what `start`, the strides and the digits are measured from
    reach: int = _MOST_STRIDES  # from the start to the edge of the search, in strides

    @classmethod
    def around(cls, start: float, factor: float = 2, whole: bool = False) -> "Axis":
        if start > 0:
            return cls(start, factor, True, whole=whole)
        return cls(start, max(-start, 1), False, whole=whole)

    @classmethod
    def near_one(cls, start: float) -> "Axis":
        """For a factor such as 0.999, in which the distance from 1 is what matters."""
        return cls(start - 1, 4, True, low=0.5, high=1.5, origin=1)

    @classmethod
    def between(cls, low: float, high: float, whole: bool = False) -> "Axis":
        digits = max(3, 2 + math.ceil(math.log10(max(-low, high) / (high - low))))
        if low > 0:
            scale = (math.sqrt(low * high), (high / low) ** 0.25, True)
        else:
            scale = ((low + high) / 2, (high - low) / 4, False)
        return cls(*scale, low, high, whole, digits, reach=2)

    def at(self, coordinate: float) -> float:
        if self.logarithmic:
            value = self.start * self.stride**coordinate
        else:
            value = self.start + self.stride * coordinate
        value = round(value) if self.whole else float(f"{value:.{self.digits}g}")
        value = round(self.origin + value, 12) if self.origin else value
        return min(max(value, self.low), self.high)

    def inside_of(self, value: float) -> float:
        """The value a stride further in, if this one is at the edge of the search; else itself."""
        if not self.logarithmic:
            coordinate = (value - self.start) / self.stride
        elif (factor := (value - self.origin) / self.start) > 0:
            coordinate = math.log(factor, self.stride)
        else:  # rounded to the origin
            return value
        at_edge = abs(coordinate) > self.reach - 0.25
        return self.at(coordinate - math.copysign(1, coordinate)) if at_edge else value


def minimise(loss: Callable[[tuple[float, ...]], float], axes: Sequence[Axis]) -> tuple[float, ...]:
    """Stride along each axis, to get off plateaus and into the right decade; then Nelder–Mead.

    `loss` is asked for some values again, so it should remember them.
    """
    from scipy import optimize

    def values(point: Point) -> tuple[float, ...]:
        return tuple(axis.at(float(x)) for axis, x in zip(axes, point, strict=True))

    def loss_at(point: Point) -> float:
        return loss(values(point))

    best, directions = np.zeros(len(axes)), np.eye(len(axes))
    if not axes:
        return ()
    for direction in directions:
        reach: tuple[int, ...] = (0, 1, -1, 2, -2)
        for _ in range(_MOST_STRIDES):
            last, best = best, min((best + k * direction for k in reach), key=loss_at)
            if (best == last).all():
                break
            reach = (0, 1, -1)
    options = {
        "initial_simplex": np.vstack([best, best + directions / 2]),
        "maxfev": _TRIALS_PER_AXIS * len(axes) + len(axes) ** 2,
        "xatol": 0.1,
        "fatol": math.inf,
    }
    polished = optimize.minimize(loss_at, best, method="Nelder-Mead", options=options).x
    return values(min((best, polished), key=loss_at))
