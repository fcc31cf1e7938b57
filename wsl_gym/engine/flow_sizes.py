"""Drawing the size of a short flow."""

import math

from wsl_gym.engine.arrays import Bits, Floats
from wsl_gym.engine.draws import draw, uniform
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import EMPIRICAL, EXPONENTIAL, LOGNORMAL, PARETO, ClassModel


@inline
def draw_size(flow_class: ClassModel, curves: Floats, bits: Bits) -> int:
    chance = uniform(bits)
    size = flow_class.scale
    if flow_class.size_kind == EXPONENTIAL:
        size *= -math.log(chance)
    elif flow_class.size_kind == PARETO:
        cut = (flow_class.scale / flow_class.upper) ** flow_class.spread
        size *= (cut + chance * (1 - cut)) ** (-1 / flow_class.spread)
    elif flow_class.size_kind == LOGNORMAL:
        normal = math.sqrt(-2 * math.log(chance)) * math.cos(2 * math.pi * uniform(draw(bits, 0)))
        size *= math.exp(flow_class.spread * normal)
    elif flow_class.size_kind == EMPIRICAL:
        size = _quantile(curves[flow_class.curve : flow_class.curve + flow_class.points], chance)
    return max(1, int(min(size, flow_class.max_units) + 0.5)) * flow_class.unit


@inline
def _quantile(curve: Floats, chance: float) -> float:
    low, high = 0, len(curve) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if curve[middle, 0] < chance:
            low = middle
        else:
            high = middle
    along = (chance - curve[low, 0]) / (curve[high, 0] - curve[low, 0])
    return curve[low, 1] + along * (curve[high, 1] - curve[low, 1])
