"""How many short flows arrive in a slot, and what each is."""

import math

from wsl_gym.engine.arrays import Bits
from wsl_gym.engine.draws import draw, sample, uniform
from wsl_gym.engine.flow_sizes import draw_size
from wsl_gym.engine.jit import inline
from wsl_gym.engine.model import Model
from wsl_gym.engine.state import CellState


@inline
def start_phases(model: Model, cell: CellState) -> None:
    """Random phases start as they would be found after a long time."""
    settings, first = model.settings[0], 0
    if settings.random_phases:
        bits = draw(cell.arrival_key, -1)
        first = sample(model.tables, settings.phase_table, len(model.phases), bits)
    cell.phase, cell.phase_end = first - 1, 0


@inline
def count_arrivals(model: Model, cell: CellState) -> int:
    if cell.slot >= cell.phase_end:
        cell.phase = (cell.phase + 1) % len(model.phases)
        slots = model.phases[cell.phase].slots
        if model.settings[0].random_phases and slots > 1:
            chance = uniform(draw(cell.arrival_key, -2 - cell.slot))
            slots = 1 + int(math.log(chance) / math.log1p(-1 / slots))
        cell.phase_end += slots
    phase = model.phases[cell.phase]
    return sample(model.tables, phase.table, phase.levels, draw(cell.arrival_key, cell.slot))


@inline
def arrival(model: Model, cell: CellState, number: int) -> tuple[int, int, Bits]:
    """The class, the size and the channel's key of one of the slot's arrivals."""
    key = draw(draw(cell.arrival_key, cell.slot), number)
    source = sample(model.tables, model.settings[0].class_table, len(model.classes), draw(key, 0))
    return source, draw_size(model.classes[source], model.curves, draw(key, 2)), draw(key, 1)
