"""The sources of traffic: classes of short flows, and streams."""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wsl_gym import limits
from wsl_gym.errors import InputError
from wsl_gym.scenario.base import Description, Real, Unlimited, Whole
from wsl_gym.scenario.links.kinds import AnyLink
from wsl_gym.scenario.sizes import PAPER_SIZE, AnySize


class FlowClass(Description):
    """Short flows (the paper's S-flows), arriving at `arrival_rate` a slot with all their bits.

    Each costs `weight` in every slot that it is present. It is late if its delay exceeds
    `deadline` slots, and is then still served.
    """

    later_fields: ClassVar[tuple[str, ...]] = ("weight", "deadline")

    name: str = ""
    arrival_rate: Real = Field(ge=0, le=limits.MAX_ARRIVALS_PER_SLOT)
    link: AnyLink
    size: AnySize = PAPER_SIZE
    weight: Real = Field(default=1.0, ge=0, le=1e9)
    deadline: Annotated[Annotated[Whole, Field(ge=1, le=limits.MAX_DEADLINE)] | None, Unlimited] = (
        None
    )


class Stream(Description):
    """A flow that receives a Poisson number of packets in every slot.

    With no `duration` it is the paper's L-flow. With one it is an M-flow, which stops receiving
    after that many slots, drains and leaves. `treat_as` is what schedulers see of an M-flow:

    - "long": long-lived until its last packet has arrived, then short (the paper's Scheme 2).
    - "short": short throughout, with its buffered bits as its queue (Scheme 1).
    - "short_whole": short throughout, with all the bits it has yet to send as its queue.
    """

    link: AnyLink
    packet_rate: Real = Field(default=1.0, gt=0, le=limits.MAX_PACKETS_PER_SLOT)
    packet_bits: Whole = Field(default=1, ge=1, le=limits.MAX_STREAM_BITS_PER_SLOT)
    max_packets: Annotated[Annotated[Whole, Field(ge=1, le=2**31)] | None, Unlimited] = None
    duration: Annotated[
        Annotated[Whole, Field(ge=1, le=limits.MAX_STREAM_DURATION)] | None, Unlimited
    ] = None
    treat_as: Literal["long", "short", "short_whole"] = "long"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.duration is None and self.treat_as != "long":
            raise InputError(f"treat_as={self.treat_as!r} needs a duration")
        if self.packet_rate * self.packet_bits > limits.MAX_STREAM_BITS_PER_SLOT:
            raise InputError(
                "packet_rate × packet_bits exceeds the limit of "
                f"{limits.MAX_STREAM_BITS_PER_SLOT:,} bits a slot"
            )
        return self

    @property
    def mean_bits(self) -> float:
        """Bits received per slot while the stream lasts."""
        packets = clipped_poisson(self.packet_rate, self.max_packets)
        return float(packets @ np.arange(len(packets))) * self.packet_bits


def clipped_poisson(mean: float, clip: int | None) -> NDArray[np.float64]:
    """P(min(N, clip) = k) for k = 0, 1, …, without the tail that no run could draw."""
    if mean == 0:
        return np.ones(1)
    counts = np.arange(math.ceil(mean + 10 * math.sqrt(mean) + 20))
    log_factorials = np.cumsum(np.log(counts.clip(1)))
    mass = np.exp(counts * math.log(mean) - mean - log_factorials)
    return np.bincount(counts.clip(0, clip), mass / mass.sum()).astype(np.float64)
