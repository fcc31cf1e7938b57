import math
from collections import deque
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wsl_gym
from wsl_gym import DiscreteLink, FixedSize, FlowClass, Scenario, Stream, view

MARKOV = wsl_gym.MarkovLink(
    rates=[0, 10, 30], transitions=[[0.6, 0.4, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]]
)
FALLING = wsl_gym.TraceLink(samples=range(60, 0, -1), hold_slots=2)


def idle(observation):
    return len(view(observation).rows) - 1


@given(
    seed=st.integers(0, 2**64 - 1),
    agent=st.sampled_from(["wslo", "maxweight", "random", "pretrained"]),
    rate=st.floats(0, 3),
)
def test_bits_are_conserved_and_flows_keep_their_order(play, seed, agent, rate):
    slots = list(play(60, agent, seed, arrival_rate=rate, max_flows=6))
    for (before, _, action, after), (following, *_) in pairwise(slots):
        old, new = view(before), view(following)
        queues = old.queue.copy()
        assert after["sent"] == min(queues[action], old.rate[action])
        queues[action] -= after["sent"]
        stayed = (new.present[3:] > 0) & (new.age[3:] > 1)
        assert new.queue[3:][stayed].tolist() == [q for q in queues[3:] if q > 0]
        assert (new.age[3:][stayed] == old.age[3:][queues[3:] > 0] + 1).all()
        assert ((new.queue[:3] - queues[:3] >= 0) & (new.queue[:3] - queues[:3] <= 10)).all()
        assert after["blocked"] == 0 or after["flows"] == 6


@pytest.mark.parametrize("period", [0, 1, 2, 16, None])
@pytest.mark.parametrize("link", ["R", MARKOV, FALLING], ids=["independent", "markov", "trace"])
def test_best_rate_is_the_largest_of_the_last_d_plus_one_draws(play, link, period):
    scenario = Scenario(streams=[Stream(link=link)], learning_period=period)
    seen = view([slot[0] for slot in play(600, idle, scenario=scenario)])
    rates = seen.rate[:, 0]
    starts = [0 if period is None else max(0, t - period) for t in range(len(rates))]
    best = [rates[start : t + 1].max() for t, start in enumerate(starts)]
    assert seen.best_rate[:, 0].tolist() == best
    assert (seen.at_best[:, 0] == ((rates == best) & (rates > 0))).all()
    assert (seen.workload[:, 0] == np.ceil(seen.queue[:, 0] / np.maximum(best, 1))).all()
    assert (seen.peak_rate[:, 0] == np.maximum.accumulate(rates)).all()
    assert seen.mean_rate[:, 0] == pytest.approx(rates.cumsum() / np.arange(1, 601))


def test_a_rate_leaves_the_window_after_exactly_d_slots(play):
    link = wsl_gym.TraceLink(samples=[9, 1, 2, 1, 1, 1])
    scenario = Scenario(streams=[Stream(link=link)], learning_period=2)
    seen = view([slot[0] for slot in play(20, idle, scenario=scenario)])
    peak = seen.rate[:, 0].tolist().index(9)
    assert seen.best_rate[peak : peak + 7, 0].tolist() == [9, 9, 9, 2, 2, 1, 9]


def test_a_new_flow_does_not_inherit_the_window_of_the_place_it_takes(play):
    for observation, *_ in play(500, max_flows=2):
        seen = view(observation)
        new = (seen.age == 1) & (seen.long_lived == 0)
        assert (seen.best_rate[new] == seen.rate[new]).all()
        assert (seen.waited[new] == 1).all() and not seen.mean_served[new].any()


def test_a_streams_age_is_that_of_its_oldest_bit(play):
    scenario = Scenario(streams=[Stream(link=DiscreteLink(rates=[0, 2, 7]), packet_rate=0.6)])
    rng, bits, served = np.random.default_rng(0), deque(), 0
    slots = play(2000, lambda _: int(rng.random() < 0.7), scenario=scenario)
    for slot, (observation, _, _, after) in enumerate(slots):
        seen = view(observation)
        bits.extend([slot] * int(seen.queue[0] - len(bits)))
        assert seen.age[0] == (slot - bits[0] + 1 if bits else 0)
        assert seen.mean_served[0] == pytest.approx(served / (slot + 1))
        served += after["sent"]
        for _ in range(after["sent"]):
            bits.popleft()
    assert served > 1000


@pytest.mark.parametrize("treat_as", ["long", "short", "short_whole"])
def test_an_m_flow_ends_drains_and_leaves(play, treat_as):
    stream = Stream(link=DiscreteLink(rates=[2]), packet_rate=4, duration=20, treat_as=treat_as)
    slots = list(play(80, scenario=Scenario(streams=[stream])))
    seen, total = view([slot[0] for slot in slots]), sum(slot[3]["sent"] for slot in slots)
    assert seen.long_lived[:, 0].tolist() == [treat_as == "long"] * 20 + [0] * 60
    assert seen.present[20, 0] and not seen.rows[-1].any()
    assert (seen.total_workload[20], seen.short_flows[20]) == (seen.workload[20, 0], 0)
    assert seen.queue[0, 0] == (total if treat_as == "short_whole" else seen.long_queue[0])
    assert total == pytest.approx(80, abs=30)
    assert slots[-1][3]["invalid_action"]


@pytest.mark.parametrize("scenario", ["default", "markov", "drive-test"])
def test_traffic_does_not_depend_on_actions(play, scenario):
    def traffic(agent):
        arrivals, rates = [], {}
        for slot, (observation, *_) in enumerate(
            play(300, agent, scenario=scenario, max_flows=400)
        ):
            seen = view(observation)
            streams = int(seen.streams)
            arrivals.append(seen.queue[streams:][seen.age[streams:] == 1].tolist())
            rates.update({(slot, "stream", row): seen.rate[row] for row in range(streams)})
            for row in range(streams, streams + int(seen.short_flows)):
                born = slot - int(seen.age[row]) + 1
                if len(arrivals[born]) == 1:
                    rates[slot, "born", born] = seen.rate[row]
        return arrivals, rates

    (arrivals, rates), (idle_arrivals, idle_rates) = traffic("wslo"), traffic(idle)
    assert arrivals == idle_arrivals
    assert len(rates) > 100 and rates.items() <= idle_rates.items()


def test_a_flow_that_finishes_on_arrival_has_delay_one():
    classes = [FlowClass(arrival_rate=0.3, link=DiscreteLink(rates=[5]), size=FixedSize(size=5))]
    result = wsl_gym.evaluate("wslu", Scenario(classes=classes, max_flows=1), 100_000, 0, 4)
    assert (result.delay.mean, result.delay_std.mean, result.delay_p99.mean) == (1, 0, 1)
    accepted = 1 - math.exp(-0.3)
    assert result.blocking.mean == pytest.approx(1 - accepted / 0.3, rel=0.02)
    assert result.cost.mean == pytest.approx(accepted + 20 * (0.3 - accepted), rel=0.02)


def test_the_discrete_time_m_d_1_queue_matches_its_closed_form():
    classes = [FlowClass(arrival_rate=0.7, link=DiscreteLink(rates=[5]), size=FixedSize(size=5))]
    result = wsl_gym.evaluate("wslo", Scenario(classes=classes, max_flows=None))
    assert result.delay.mean == pytest.approx(1 + 0.7 / (2 * 0.3), rel=0.01)


def test_gigabyte_flows_keep_exact_flags_and_dynamics(play):
    link, size = DiscreteLink(rates=[4 * 10**9]), FixedSize(size=8 * 10**9 + 1)
    scenario = Scenario(classes=[FlowClass(arrival_rate=50, link=link, size=size)], max_flows=1)
    slots = list(play(3, scenario=scenario))
    seen = view([slot[0] for slot in slots])
    assert seen.queue[1, 0] == seen.rate[1, 0]  # float32 has lost the last bit
    assert seen.can_finish[:, 0].tolist() == [0, 0, 1]
    assert seen.workload[:, 0].tolist() == [3, 2, 1]
    assert [slot[3]["sent"] for slot in slots] == [4 * 10**9, 4 * 10**9, 1]


def test_a_starved_stream_stays_exact_over_ten_million_slots():
    # SRPT never serves the stream while a one-bit flow waits, and one always does.
    mice = FlowClass(arrival_rate=30, link=DiscreteLink(rates=[9]), size=FixedSize(size=1))
    stream = Stream(link=DiscreteLink(rates=[1]), packet_bits=10**9)
    scenario = Scenario(classes=[mice], streams=[stream], max_flows=1)
    result = wsl_gym.evaluate("srpt", scenario, 10**7, 0, 1)
    assert result.long_queue.mean == pytest.approx(10**9 * 10**7 / 2, rel=2e-3)
    assert result.status == "growing"
