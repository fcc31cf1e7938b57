"""Links: how many bits a flow could be sent in a slot. Here is each kind, by its name in files."""

from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from wsl_gym.errors import check_names
from wsl_gym.scenario.base import Description, by_kind, of_kind
from wsl_gym.scenario.links import rates
from wsl_gym.scenario.links.fading import FadingLink

LINK_KINDS = by_kind(
    rates.DiscreteLink, rates.MarkovLink, rates.RayleighLink, rates.TraceLink, FadingLink
)


def _as_link(value: Any) -> Description:
    if isinstance(value, str):
        check_names([value], rates.PAPER_LINKS, "link")
        return rates.PAPER_LINKS[value]
    return of_kind(value, LINK_KINDS)


AnyLink = Annotated[SerializeAsAny[rates.Link], BeforeValidator(_as_link)]
