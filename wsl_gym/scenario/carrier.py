"""The description of a carrier, and of its link adaptation."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from wsl_gym import limits
from wsl_gym.errors import InputError, brief
from wsl_gym.scenario.base import Description
from wsl_gym.scenario.settings import Real, Whole, setting


class LinkAdaptation(Description):
    """How a base station holds its error rate: an outer loop, one CQI a slot, and combined repeats.

    A block's information is log2(1 + SNR / gap). Each flow has an offset, which is added to its
    reported SNR. It starts at −`backoff_db`, and stays within ±20 dB. The blocks that a flow gets
    in a slot form one transmission, with the best CQI that their mean reported information allows,
    and at least CQI 1. That is decoded once the true information of its blocks, summed over its
    attempts, reaches the CQI's efficiency on each.

    The base station learns the outcome `retry_delay` slots later. It then moves the offset, and
    repeats a failed transmission on the same blocks. Every link must be a `FadingLink`.

    Examples:
        >>> strict = wsl_gym.LinkAdaptation(target_error=0.01)
        >>> wsl_gym.make_scenario("nr-walking", link_adaptation=strict).link_adaptation.attempts
        4
    """

    format_version: ClassVar[int] = 3

    target_error: Real = setting(default=0.1, gt=0, lt=1, symbol="SHARE")
    """The share of first attempts that link adaptation lets fail."""
    step_db: Real = setting(default=0.25, ge=0, le=limits.MAX_OFFSET_DB, unit="dB")
    """How far a flow's offset falls when a first attempt fails.

    A success raises it by this × `target_error` / (1 − `target_error`). At 0 it never moves.
    """
    attempts: Whole = setting(default=4, ge=1, le=limits.MAX_ATTEMPTS)
    """The failures after which a transmission's bits return to the queue."""


def _as_adaptation(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return LinkAdaptation() if value else None
    if not isinstance(value, LinkAdaptation | dict | None):
        raise InputError(f"must be true, false or a LinkAdaptation, not {brief(value)}")
    return value


class Carrier(Description):
    """The resource blocks of a slot, and how the base station learns their rates.

    Each block is given to one flow. Without `link_adaptation`, it sends at the rate that it last
    reported, and if the true rate has fallen below that, the bits are lost and are queued again.
    With any link but a `FadingLink`, the blocks are independent copies of the link.

    Examples:
        >>> carrier = wsl_gym.Carrier(blocks=4, report_delay=1)
        >>> wsl_gym.make_scenario("default", carrier=carrier).blocks
        4
    """

    blocks: Whole = setting(default=1, ge=1, le=limits.MAX_BLOCKS)
    """Resource blocks to assign in each slot."""
    report_delay: Whole = setting(default=0, ge=0, le=limits.MAX_LAG, unit="slots")
    """How late a channel report arrives.

    A new flow has a report at once.
    """
    report_period: Whole = setting(default=1, ge=1, le=limits.MAX_LAG, unit="slots")
    """The time from one channel report to the next.

    Reports are made in the slots that are multiples of it.
    """
    retry_delay: Whole = setting(default=1, ge=1, le=limits.MAX_LAG, unit="slots")
    """The wait before lost bits can be sent again."""
    link_adaptation: Annotated[LinkAdaptation | None, BeforeValidator(_as_adaptation)] = setting(
        default=None, since=3, cell_only=True
    )
    """An outer loop, one CQI for a flow's blocks, and combined repeats.

    True stands for `LinkAdaptation()`, and False for None.
    """

    @property
    def reports_are_perfect(self) -> bool:
        """Whether the reported rate is always the true one."""
        return self.report_delay == 0 and self.report_period == 1

    @property
    def can_fail(self) -> bool:
        """Whether a transmission can be lost, as link adaptation lets some be on purpose."""
        return bool(self.link_adaptation) or not self.reports_are_perfect
