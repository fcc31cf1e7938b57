"""Load that changes over time."""

import math
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from wsl_gym import limits
from wsl_gym.errors import InputError
from wsl_gym.scenario.base import Description, Real, Whole


class LoadPattern(Description):
    """Phases that follow in a cycle, each multiplying the arrival rate for a number of slots.

    The factors are rescaled so that the scenario's arrival rate stays the long-run mean. With
    `random`, a phase lasts a geometric time of that mean, which gives bursts.
    """

    factors: tuple[Annotated[Real, Field(ge=0, le=1e9)], ...] = Field(
        min_length=1, max_length=limits.MAX_PHASES
    )
    slots: tuple[Annotated[Whole, Field(ge=1, le=limits.MAX_SLOTS)], ...]
    random: StrictBool = False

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
