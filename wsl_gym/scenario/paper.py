"""The paper's traffic, in which a letter stands for a class or a stream on one of its links."""

from typing import Any

from wsl_gym.errors import InputError, brief, check_names
from wsl_gym.files import blamed_on
from wsl_gym.scenario.base import Description
from wsl_gym.scenario.links.rates import PAPER_LINKS
from wsl_gym.scenario.settings import setting
from wsl_gym.scenario.traffic import FlowClass, Stream

PAPER_ARRIVAL_RATE = 0.55
_PAPER_MAX_PACKETS = 10


class PaperLinks(Description):
    """Traffic on the paper's links, in place of a scenario's own."""

    short_links: str | None = setting(default=None, symbol="LETTERS", basic=True)
    """A class of short flows for each letter: G, P or R.

    They replace `classes`, and share the arrival rate equally.
    """
    long_links: str | None = setting(default=None, symbol="LETTERS", basic=True)
    """An L-flow for each letter; '' or none for no L-flows.

    They replace `streams`.
    """


def _letters(setting: str, letters: Any) -> str:
    if letters is None or letters == "none":
        return ""
    with blamed_on(setting):
        if not isinstance(letters, str):
            raise InputError(f"must be letters such as 'GGP', not {brief(letters)}")
        check_names(letters.upper(), PAPER_LINKS, "link")
    return letters.upper()


def paper_classes(letters: str, arrival_rate: float) -> list[FlowClass]:
    return [
        FlowClass(name=letter, arrival_rate=arrival_rate / len(letters), link=PAPER_LINKS[letter])
        for letter in _letters("short_links", letters)
    ]


def paper_streams(letters: str) -> list[Stream]:
    return [
        Stream(link=PAPER_LINKS[letter], max_packets=_PAPER_MAX_PACKETS)
        for letter in _letters("long_links", letters)
    ]
