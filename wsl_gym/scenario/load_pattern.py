"""Load that changes over time."""

import math
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from wsl_gym import limits
from wsl_gym.errors import InputError
from wsl_gym.scenario.base import Description, Real, Whole
from wsl_gym.scenario.settings import setting


class LoadPattern(Description):
    """Phases that follow in a cycle, each multiplying the arrival rate of short flows.

    The factors are rescaled so that the scenario's arrival rate, and so its load, stays the
    long-run mean. A phase may exceed the capacity while the cell is still stable. Agents never
    observe the phase. A result of fewer than 20 cycles carries a warning.

    Examples:
        >>> rush = wsl_gym.LoadPattern(factors=[1, 3], slots=[900, 100])
        >>> [round(multiplier, 2) for multiplier in rush.multipliers]
        [0.83, 2.5]
    """

    factors: tuple[Annotated[Real, Field(ge=0, le=1e9)], ...] = setting(
        min_length=1, max_length=limits.MAX_PHASES
    )
    """How busy each phase is, relative to the others."""
    slots: tuple[Annotated[Whole, Field(ge=1, le=limits.MAX_SLOTS)], ...]
    """The number of slots that each phase lasts."""
    random: StrictBool = False
    """Whether a phase lasts a geometric time with that mean, so that bursts cannot be foreseen."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.factors) != len(self.slots):
            raise InputError(f"there are {len(self.factors)} factors but {len(self.slots)} slots")
        if not any(self.factors):
            raise InputError("every factor is 0, so nothing would arrive")
        return self

    @property
    def cycle(self) -> int:
        """The slots of one cycle, on average if the phases are random."""
        return sum(self.slots)

    @property
    def multipliers(self) -> tuple[float, ...]:
        """The factors as applied, whose mean over time is 1."""
        total = math.fsum(f * slots for f, slots in zip(self.factors, self.slots, strict=True))
        return tuple(factor * self.cycle / total for factor in self.factors)
