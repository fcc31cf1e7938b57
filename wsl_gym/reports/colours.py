"""An agent's colour. It follows from the name alone, so it is the same in every plot."""

import zlib
from collections.abc import Sequence
from typing import Any

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY, _BLACK = COLOURS
# The agents that are compared by default have a colour to themselves.
_RESERVED = {
    "wslo": _BLUE,
    "maxweight": _RED,
    "pretrained": _GREEN,
    "delay": _PINK,
    "wslu": _SKY,
    "ws": _BLACK,
    "pf": _ORANGE,
    "pretrained-ftp": "#117733",
    "maxrate": "#882255",
    "roundrobin": "#999999",
    "srpt": "#332288",
}
_SHARED = (
    "#aa4499", "#999933", "#8c510a", "#e7298a", "#44aa99", "#7b3fe4", "#b2182b", "#66a61e",
    "#556677", "#ff8877", "#9999ee",
)  # fmt: skip
_DASHES = ("-", "--", ":", "-.")


def agent_colour(name: str) -> str:
    """Parameters do not count, so an agent keeps its colour when it is tuned."""
    first, *rest = name.split(":")
    bare = ":".join([first, *(part for part in rest if "=" not in part)])
    return _RESERVED.get(bare) or _SHARED[zlib.crc32(ascii(bare).encode()) % len(_SHARED)]


def line_styles(names: Sequence[str]) -> list[dict[str, Any]]:
    """Agents of one colour are told apart by their dashes."""
    colours = list(map(agent_colour, names))
    return [
        {"color": colour, "linestyle": _DASHES[colours[:place].count(colour) % len(_DASHES)]}
        for place, colour in enumerate(colours)
    ]
