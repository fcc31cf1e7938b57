import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import wsl_gym
from wsl_gym import DiscreteLink, InputError, Scenario, Stream, capacity


@pytest.mark.parametrize(
    ("short", "long", "expected"), [("GP", "", 0.6745), ("GP", "GGP", 0.6206), ("R", "RRR", 0.9367)]
)
def test_reference_values(short, long, expected):
    assert capacity(Scenario.paper(0.1, short, long)) == pytest.approx(expected, abs=5e-5)


def spare_time_by_enumeration(streams):
    """Theorem 1 as written, with a variable for each joint state and stream."""
    states = list(itertools.product(*(zip(*s.link.distribution, strict=True) for s in streams)))
    rates = np.array([[rate for rate, _ in state] for state in states])
    chance = np.array([np.prod([p for _, p in state]) for state in states])
    count = len(streams)
    service = [(chance[:, None] * rates * (np.arange(count) == k)).ravel() for k in range(count)]
    solution = linprog(
        np.repeat(chance, count),
        A_ub=np.vstack([-np.array(service), np.kron(np.eye(len(states)), np.ones(count))]),
        b_ub=[-s.mean_bits for s in streams] + [1] * len(states),
    )
    return 1 - solution.fun if solution.success else 0


links = st.lists(st.integers(0, 30), min_size=1, max_size=3).map(
    lambda r: DiscreteLink(rates=[*r, 8])
)
streams = st.builds(Stream, link=links, packet_rate=st.floats(0.2, 7))


@given(st.lists(streams, min_size=1, max_size=3), st.booleans())
def test_it_equals_the_enumerated_programme(streams, repeat):
    streams = streams + streams[:repeat]
    scenario, spare = Scenario.paper(streams=streams), spare_time_by_enumeration(streams)
    if spare > 1e-6:
        assert capacity(scenario) == pytest.approx(spare * capacity("sim3-short"), abs=1e-5)
    else:
        assert scenario.load > 1e4


def test_twenty_distinct_long_flows():
    streams = [Stream(link=DiscreteLink(rates=[5, 10, 20 + k])) for k in range(20)]
    at_their_best = sum(1 / (20 + k) for k in range(20))
    expected = (1 - at_their_best) * capacity("sim3-short")
    assert capacity(Scenario.paper(streams=streams)) == pytest.approx(expected, abs=1e-5)


def test_more_distinct_long_flows_than_the_limit_still_run():
    scenario = Scenario.paper(streams=[Stream(link="G", packet_rate=k / 999) for k in range(1, 99)])
    with pytest.raises(InputError, match="98 distinct L-flows"):
        capacity(scenario)
    assert np.isnan(wsl_gym.evaluate("wslo", scenario, 100, 0).load)


def test_unsupportable_long_flows_are_named():
    with pytest.raises(InputError, match="unsupportable by themselves"):
        capacity(Scenario.paper(long_links="P" * 26))


def test_largest_stable_loads():
    maxweight = wsl_gym.max_stable_load("maxweight", slots=100_000, seeds=2, flow_limit=200)
    assert 0.20 < maxweight.arrival_rate.mean < 0.25
    assert wsl_gym.max_stable_load("ws", slots=50_000, seeds=2, flow_limit=200).load.mean > 0.95
