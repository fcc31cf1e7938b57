"""The cells of the benchmark's tasks. They are frozen: any change needs a new benchmark."""

from functools import lru_cache
from statistics import geometric_mean

import numpy as np

from wsl_gym.evaluation.checks.cautions import memory_slots
from wsl_gym.scenario.links.fading import NormalSnr
from wsl_gym.scenario.links.rates import MarkovLink
from wsl_gym.scenario.named import SLOT_SECONDS, make_scenario
from wsl_gym.scenario.random_cells import random_scenario
from wsl_gym.scenario.scenario import Scenario
from wsl_gym.scenario.sizes import ExponentialSize, ParetoSize
from wsl_gym.scenario.traffic import FlowClass

# A step gives out one block. With few, a million steps see thousands of files or frames.
_BLOCKS = 4
# Where a flow stays for tens of slots, turning it away must cost more than keeping it.
_DEAR_BLOCKING = 500
RANDOM_CELL_ROWS = 32
_MOST_STREAMS, _LEAST_ARRIVALS, _LONGEST_MEMORY, _MOST_LOAD = 8, 0.05, 100, 0.9


def paper() -> Scenario:
    return make_scenario()


def deadlines() -> Scenario:
    return make_scenario("deadlines")


def bursts() -> Scenario:
    pattern = {"factors": [1, 3], "slots": [450, 50], "random": True}
    return make_scenario("bursts", load_pattern=pattern, max_flows=40)


def slow_fading() -> Scenario:
    """The paper's G and P rates, which move to each neighbouring level once in 20 slots."""
    moves = (np.eye(5, k=1) + np.eye(5, k=-1)) / 20
    transitions = (moves + np.diag(1 - moves.sum(axis=1))).round(2).tolist()
    size = ExponentialSize(mean=120, max=600)
    classes = [
        FlowClass(arrival_rate=1, link=MarkovLink(rates=rates, transitions=transitions), size=size)
        for rates in ((10, 20, 30, 40, 50), (5, 10, 15, 20, 25))
    ]
    return Scenario(classes=classes, load=0.85, max_flows=48, blocking_weight=_DEAR_BLOCKING)


def hidden_sizes() -> Scenario:
    return make_scenario("hidden-sizes", max_flows=32, blocking_weight=_DEAR_BLOCKING)


def carrier() -> Scenario:
    """The band of `nr-driving`, with files the size of web objects."""
    base = make_scenario("nr-driving", blocks=_BLOCKS)
    snr = NormalSnr(mean=12, std=6, min=3, max=28)
    files = base.classes[0].replace(
        arrival_rate=150 * SLOT_SECONDS,
        link=base.classes[0].link.replace(mean_snr_db=snr, bandwidth_hz=4.32e6),
        size=ParetoSize(shape=1.2, min=30_000, max=1_000_000),
    )
    settings = {"max_flows": 20, "visible_bits": 20_000, "blocking_weight": _DEAR_BLOCKING}
    return base.replace(classes=[files], **settings)


def frames() -> Scenario:
    """The band and the video of `xr`, with more and weaker users."""
    base = make_scenario("xr", blocks=_BLOCKS)
    user = base.streams[0]
    links = (user.link.replace(mean_snr_db=snr, bandwidth_hz=24.57e6) for snr in range(9, 24, 2))
    return base.replace(streams=[user.replace(link=link) for link in links])


@lru_cache(maxsize=512)
def random_cell(seed: int) -> Scenario | None:
    """`random_scenario`, made to fit one env. None if an episode would be too short to judge it.

    No observation shows the cost's weights, so they are not random: a slot's worth of buffered
    bits costs as much as a waiting flow, and a blocked flow as much as it would in a full cell.
    """
    cell = random_scenario(seed, version=1)
    links = [each.link for each in cell.classes] + [each.link for each in cell.streams]
    if (
        len(cell.streams) > _MOST_STREAMS
        or cell.arrival_rate < _LEAST_ARRIVALS
        or round(cell.load, 3) > _MOST_LOAD
        or max(map(memory_slots, links)) > _LONGEST_MEMORY
    ):
        return None
    places = RANDOM_CELL_ROWS - len(cell.streams)
    usual_rate = geometric_mean(each.link.mean_rate for each in cell.classes)
    return cell.replace(
        max_flows=places,
        long_queue_weight=float(f"{1 / usual_rate:.3g}"),
        blocking_weight=round(places / cell.arrival_rate),
    )
