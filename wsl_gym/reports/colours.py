"""How agents are told apart in a figure: by colour, and in grey print by dashes and markers."""

import zlib
from collections.abc import Sequence
from itertools import cycle
from typing import Any

from wsl_gym.agents.notation import split_options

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
    "pretrained-ftp": "#005555",
    "maxrate": "#882255",
    "roundrobin": "#999999",
    "srpt": "#332288",
}
_SHARED = ("#aa22ff", "#555500", "#99bb00", "#881100", "#ff0044")
# Any two of these differ by more than 20 in CIEDE2000, where about 2 can just be seen.
_PALETTE = (*_SHARED, *_RESERVED.values())
_DASHES = (
    "-", "--", ":", "-.", (0, (8, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (2, 3.5)),
)  # fmt: skip
MARKERS = "osD^vP*<"


def agent_colour(name: str) -> str:
    """Its first choice. Parameters do not count, so an agent keeps its colour when it is tuned."""
    bare = split_options(name)[0]
    return _RESERVED.get(bare) or _SHARED[zlib.crc32(ascii(bare).encode()) % len(_SHARED)]


def line_styles(names: Sequence[str], drawn: Sequence[Any] = ()) -> list[dict[str, Any]]:
    """An agent whose colour an earlier line has gets a free one, for as long as there are any.

    `drawn` holds the colours of the lines that are already in the plot.
    """
    wanted = [*drawn, *map(agent_colour, names)]
    free = cycle([*(colour for colour in _PALETTE if colour not in wanted), *_PALETTE])
    return [
        {
            "color": next(free) if colour in wanted[:place] else colour,
            "linestyle": _DASHES[place % len(_DASHES)],
        }
        for place, colour in enumerate(wanted[len(drawn) :], len(drawn))
    ]
