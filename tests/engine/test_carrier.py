import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym import Carrier, FixedSize, FlowClass, Scenario, Stream, evaluate, view

MARKOV = wsl_gym.MarkovLink(
    rates=(5, 20, 50), transitions=((0.8, 0.2, 0), (0.2, 0.7, 0.1), (0, 0.6, 0.4))
)
TRACE = wsl_gym.TraceLink(samples=tuple(7 * n * n % 61 for n in range(59)), hold_slots=2)
FADING = wsl_gym.FadingLink(
    mean_snr_db=(3, 12), bandwidth_hz=1e5, slot_seconds=1e-4, doppler_hz=500
)
STALE = Carrier(blocks=3, report_delay=2, report_period=3, retry_delay=4)
LINKS = pytest.mark.parametrize("link", ["G", MARKOV, TRACE, FADING], ids=list("GMTF"))


def steps(scenario, slots, choose):
    """Yield (observation, row, next info) for each block."""
    env = gym.make("WSLCell-v0", scenario=scenario, max_episode_slots=None).unwrapped
    observation, _ = env.reset(seed=3)
    for step in range(slots * scenario.blocks):
        row = int(choose(observation, step))
        following, _, _, _, info = env.step(row)
        yield observation, row, info
        observation = following


def endless(link, carrier, **settings):
    """Row 0 is a stream that always has bits, and no short flow ever finishes."""
    return Scenario(
        classes=[FlowClass(arrival_rate=0.1, link=link, size=FixedSize(size=10**7))],
        streams=[Stream(link=link, packet_rate=50, packet_bits=20)],
        carrier=carrier,
        max_flows=4,
        **settings,
    )


def by_slot(scenario, slots, choose=lambda observation, step: 0):
    """A view whose columns are [slot, block, row], and the bits sent [slot, block]."""
    observations, _, infos = zip(*steps(scenario, slots, choose), strict=True)
    shape = (slots, scenario.blocks)
    return view(np.reshape(observations, (*shape, -1))), np.reshape(
        [info["sent"] for info in infos], shape
    )


@pytest.mark.parametrize("name", ["default", "markov", "drive-test", "sim1-scheme1-whole"])
def test_one_block_with_perfect_reports_is_the_plain_cell_draw_for_draw(name):
    plain = wsl_gym.make_scenario(name, max_flows=8, learning_period=3)
    env, rows = gym.make("WSLDownlink-v0", scenario=plain), np.random.default_rng(0)
    expected, _ = env.reset(seed=3)
    for observation, row, info in steps(plain.replace(blocks=1), 300, lambda *_: rows.integers(6)):
        ours, theirs = view(observation), view(expected)
        assert (ours.rows[:, :13] == theirs.rows).all() and (ours.totals[:9] == theirs.totals).all()
        expected, _, _, _, plain_info = env.step(row)
        np.testing.assert_equal(info, plain_info)


@LINKS
@pytest.mark.parametrize("window", [0, 1, 7])
def test_rate_statistics_follow_from_the_reports(link, window):
    v, _ = by_slot(endless(link, STALE, learning_period=window), 150)
    slots = np.arange(150)
    reported = (slots - 2) // 3 * 3
    assert (v.report_age[:, :, 0] == (slots - reported)[:, None]).all()
    assert (v.block == np.arange(3)).all() and (v.blocks == 3).all()
    for row in range(5):
        here = v.present[:, 0, row] > 0
        rates = v.rate[here, :, row]
        top, ages = rates.max(axis=1), np.arange(1, len(rates) + 1)
        expected = {
            "best_rate": [top[max(age - 1 - window, 0) : age].max() for age in ages],
            "peak_rate": np.maximum.accumulate(top),
            "mean_rate": rates.mean(axis=1).cumsum() / ages,
        }
        for column, values in expected.items():
            for block in range(3):
                assert getattr(v, column)[here, block, row] == pytest.approx(values), column
        for block in range(3):
            assert v.rate_ahead[here, block, row] == pytest.approx(rates[:, block:].mean(axis=1))
        changed, renewed = np.diff(rates, axis=0).any(axis=1), np.diff(reported[here]) > 0
        assert changed.any() and not changed[~renewed].any()
        assert (rates[:, 0] != rates[:, 1]).any()


@LINKS
def test_a_transmission_fails_just_when_its_slots_own_report_turns_out_lower(link):
    v, sent = by_slot(endless(link, STALE), 400)
    measured = np.arange(0, 396, 3)
    promised, true = v.rate[measured, :, 0], v.rate[measured + 2, :, 0]
    assert (true < promised).any()
    assert (sent[measured] == np.where(true < promised, 0, promised)).all()
    lost = (v.rate[:, :, 0] - sent).sum(axis=1)
    assert (v.retry_bits[1:, 0, 0] == np.convolve(lost, np.ones(3))[:399]).all()


@LINKS
def test_traffic_and_channels_do_not_depend_on_actions(link):
    (a, sent), (b, other) = (
        by_slot(endless(link, STALE, learning_period=2), 100, choose)
        for choose in (lambda observation, step: 0, lambda observation, step: step % 5)
    )
    assert (sent != other).any()
    for name in ("present", "rate", "best_rate", "mean_rate", "arrival_rate", "mean_size"):
        assert (getattr(a, name) == getattr(b, name)).all()


@LINKS
def test_reports_and_retries_stay_with_their_flow_when_others_leave(link):
    classes = [FlowClass(arrival_rate=0.3, link=link, size=FixedSize(size=90))]
    scenario = Scenario(classes=classes, carrier=STALE, max_flows=60)
    kept, _ = by_slot(scenario, 100, lambda observation, step: 59)
    everyone, present, left, due = 0, [], {}, []
    for step, (observation, row, info) in enumerate(steps(scenario, 100, lambda _, n: n % 2)):
        v, (slot, block) = view(observation), divmod(step, 3)
        for flow in range(everyone, everyone := int(kept.short_flows[slot, 0])):
            present.append(flow)
            left[flow] = 90
        waiting = [sum(n for f, n, back in due if f == flow and back > slot) for flow in present]
        assert v.short_flows == len(present)
        assert v.retry_bits[: len(present)].tolist() == waiting
        assert (v.queue + v.retry_bits)[: len(present)].tolist() == [left[f] for f in present]
        assert (v.rate[: len(present)] == kept.rate[slot, block, present]).all()
        if row < len(present):
            flow, offered = present[row], min(v.queue[row], v.rate[row])
            assert info["sent"] in (0, offered)
            due.append((flow, offered - info["sent"], slot + 4))
            left[flow] -= info["sent"]
            if not left[flow]:
                present.remove(flow)
    assert everyone - len(present) > 5 and any(bits for _, bits, _ in due)


def test_bits_are_conserved_and_littles_law_holds_with_retries_and_streams():
    scenario = Scenario.paper(0.15, max_flows=None, carrier=STALE)
    result = evaluate("pf", scenario, 80_000, 1000, 2, workers=1)
    assert result.status == "stable" and result.error_rate.mean > 0.2
    assert result.flows.mean == pytest.approx(0.15 * result.delay.mean, rel=0.02)
    offered = 0.15 * scenario.classes[0].size.mean_bits + 3
    assert result.throughput.mean == pytest.approx(offered, rel=0.02)


def test_two_in_five_blind_transmissions_fail_on_g_links_with_late_reports():
    # Of five equally likely rates, the next is lower in 10 of 25 pairs. Flows must last many
    # slots, or the retries of their last bits would weigh the pairs unequally.
    classes = [FlowClass(arrival_rate=0.002, link="G", size=FixedSize(size=5000))]
    scenario = Scenario(classes=classes, carrier=Carrier(report_delay=1))
    result = evaluate("random", scenario, 100_000, 0, 2, workers=1)
    assert result.error_rate.mean == pytest.approx(0.4, abs=0.006)


@pytest.mark.parametrize(
    "size", [FixedSize(size=100), wsl_gym.EmpiricalSize(sizes=(20, 180), cumulative=(0, 1))]
)
def test_round_robin_on_a_constant_rate_is_processor_sharing(size):
    link = wsl_gym.DiscreteLink(rates=[1])
    classes = [FlowClass(arrival_rate=0.01, link=link, size=size)]
    scenario = Scenario(classes=classes, carrier=Carrier(blocks=2), max_flows=None)
    result = evaluate("roundrobin", scenario, 400_000, 0, 2, workers=1)
    assert result.utilisation.mean == pytest.approx(0.5, rel=0.04)
    assert result.flows.mean == pytest.approx(0.5 / (1 - 0.5), rel=0.1)


def test_independent_blocks_multiply_the_capacity():
    one = Scenario.paper(long_links="", max_flows=None)
    assert one.replace(blocks=4).capacity == pytest.approx(4 * one.capacity)
    # With four times the bits for each stream too, the streams take the same share.
    streams = [stream.replace(packet_bits=4) for stream in Scenario.paper().streams]
    wide = Scenario.paper(streams=streams, blocks=4)
    assert wide.capacity == pytest.approx(4 * Scenario.paper().capacity)
    below, above = (
        evaluate("wslo", one.replace(blocks=4, load=load), 8000, 0, 1, flow_limit=300, workers=1)
        for load in (0.93, 1.07)
    )
    assert (below.status, above.status) == ("stable", "unstable")


def test_a_lone_flow_gets_what_the_cqi_table_gives_under_rayleigh_fading():
    from wsl_gym.scenario.links.rates import CQI_TABLES

    link = FADING.replace(mean_snr_db=12, bandwidth_hz=1e7, cqi_table=2, overhead=0.2)
    efficiency = np.array(CQI_TABLES[2])
    reached = np.exp(-(2 ** efficiency[1:] - 1) * 10**0.2 / 10**1.2)
    expected = 2 * 800 * np.diff(efficiency) @ reached
    lone = Scenario(streams=[Stream(link=link, packet_bits=10**6, packet_rate=20)])
    result = evaluate("pf", lone.replace(blocks=2), 65_536, 0, 1, workers=1)
    assert result.throughput.mean == pytest.approx(expected, rel=0.01)
    assert 2 * link.mean_rate == pytest.approx(expected, rel=0.001)
    assert (result.error_rate.mean, np.isnan(result.load)) == (0, True)


def test_a_back_off_lowers_the_report_only():
    # The gain rises and falls by 6 dB in turn, and each report is of the slot before.
    link = wsl_gym.FadingLink(mean_snr_db=10, bandwidth_hz=1e6, slot_seconds=1e-3, gains=[1.6, 0.4])
    lone = Scenario(streams=[Stream(link=link, packet_bits=1000, packet_rate=50)])
    bold, careful = (
        evaluate("pf", lone.replace(report_delay=1, backoff_db=db), 100, 0, 1, workers=1)
        for db in (0, 6.1)
    )
    assert (bold.error_rate.mean, careful.error_rate.mean) == (0.5, 0)
    # log2(1 + 4 / 10^0.2) = 1.82 reaches CQI 7. Backed off, 1.80 and 0.70 reach 7 and 4.
    assert (bold.throughput.mean, careful.throughput.mean) == (1477 / 2, (1477 + 602) / 2)


def test_no_absent_row_is_chosen_while_every_short_flow_awaits_a_retry():
    m_flow = wsl_gym.Stream(link="G", duration=5)
    scenario = wsl_gym.Scenario.paper(0.05, "G", streams=[m_flow], report_delay=1, retry_delay=9)
    assert wsl_gym.evaluate("wslo", scenario, 3000, 0, 2).invalid_actions.mean == 0
