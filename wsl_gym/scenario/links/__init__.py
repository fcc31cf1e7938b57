"""Links: how many bits a flow could be sent in a slot. Here is each kind, by its name in files."""

from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from wsl_gym.errors import check_names
from wsl_gym.scenario.base import Description, by_kind, of_kind
from wsl_gym.scenario.links.fading import FadingLink
from wsl_gym.scenario.links.rates import (
    PAPER_LINKS,
    DiscreteLink,
    Link,
    MarkovLink,
    RayleighLink,
    TraceLink,
)

LINK_KINDS = by_kind(DiscreteLink, MarkovLink, RayleighLink, TraceLink, FadingLink)


def _as_link(value: Any) -> Description:
    if isinstance(value, str):
        check_names([value], PAPER_LINKS, "link")
        return PAPER_LINKS[value]
    return of_kind(value, LINK_KINDS)


AnyLink = Annotated[SerializeAsAny[Link], BeforeValidator(_as_link)]
