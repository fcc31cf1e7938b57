"""The description of a carrier."""

from wsl_gym import limits
from wsl_gym.scenario.base import Description
from wsl_gym.scenario.settings import Whole, setting


class Carrier(Description):
    """The resource blocks of a slot, and how the base station learns their rates.

    Each block is given to one flow, which sends at the rate that it last reported. If the true
    rate has fallen below that, the bits are lost and are queued again. With any link but a
    `FadingLink`, the blocks are independent copies of the link.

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

    @property
    def reports_are_perfect(self) -> bool:
        """Whether the reported rate is always the true one."""
        return self.report_delay == 0 and self.report_period == 1
