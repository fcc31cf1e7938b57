"""A carrier: several resource blocks a slot, channel reports that lag, and retries."""

from pydantic import Field

from wsl_gym import limits
from wsl_gym.scenario.base import Description, Whole


class Carrier(Description):
    """Each of `blocks` is given to one flow in every slot, at the rate that the flow reported.

    A report is made every `report_period` slots and takes `report_delay` slots to arrive. If the
    true rate has fallen below it, the bits are lost and are queued again after `retry_delay`.
    """

    blocks: Whole = Field(default=1, ge=1, le=limits.MAX_BLOCKS)
    report_delay: Whole = Field(default=0, ge=0, le=limits.MAX_LAG)
    report_period: Whole = Field(default=1, ge=1, le=limits.MAX_LAG)
    retry_delay: Whole = Field(default=1, ge=1, le=limits.MAX_LAG)

    @property
    def reports_are_perfect(self) -> bool:
        return self.report_delay == 0 and self.report_period == 1
