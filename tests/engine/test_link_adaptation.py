import math
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym import Carrier, FlowClass, InputError, LinkAdaptation, Scenario, Stream, evaluate, view
from wsl_gym.evaluation.checks.cautions import setting_warnings

from .by_the_book import Cell, Piece, User

LINK = wsl_gym.FadingLink(
    mean_snr_db=(-8, 6, 20), bandwidth_hz=1e6, slot_seconds=1e-4, doppler_hz=500, backoff_db=1
)
VIDEO = wsl_gym.Frames(period=4, size=wsl_gym.NormalSize(mean=300, std=100), deadline=9)
STREAMS = [
    Stream(link=LINK, saturated=True),
    Stream(link=LINK, frames=VIDEO),
    Stream(link=LINK, packet_rate=0.3, packet_bits=100),
]
FILES = [FlowClass(arrival_rate=0.3, link=LINK, size=wsl_gym.ExponentialSize(mean=400))]
ENDLESS = 10**9


def drawn_cell(seed):
    pick = np.random.default_rng(seed).choice
    carrier = Carrier(
        blocks=pick([1, 3, 6]),
        report_delay=pick([0, 3]),
        report_period=pick([1, 4]),
        retry_delay=pick([1, 2, 5]),
        link_adaptation=LinkAdaptation(
            target_error=pick([0.1, 0.6]), step_db=pick([0.25, 8]), attempts=pick([1, 2, 4])
        ),
    )
    window = pick([0, 5, None])
    return Scenario(
        classes=FILES, streams=STREAMS, carrier=carrier, max_flows=5, learning_period=window
    )


def new_env(scenario):
    return gym.make("WSLCell-v0", scenario=scenario, max_episode_slots=None).unwrapped


def cells_of(env):
    return env._lanes.groups[0].cells


def streams_bits(scenario, seed, slots):
    """[slot, stream], from a plain cell of the same traffic in which nobody is served."""
    kept = [s.replace(frames=VIDEO.replace(deadline=None)) if s.frames else s for s in STREAMS]
    env = new_env(scenario.replace(streams=kept, carrier=None, arrival_rate=0))
    seen = [env.reset(seed=seed)[0], *(env.step(len(kept))[0] for _ in range(slots))]
    bits = np.diff(view(np.array(seen)).queue[:, : len(kept)], axis=0, prepend=0)
    bits[0, 0] = ENDLESS
    return bits.astype(int)


def admit(book, env, arriving):
    flows, (snrs, _) = cells_of(env).state.flows[0], LINK.snr_levels()
    for row in range(len(book.users), len(STREAMS) + cells_of(env).state.cells[0].short_flows):
        flow, is_short = flows[row], row >= len(STREAMS)
        user = User(LINK, snrs[flow.state], int(flow.key) >> 2, -LINK.backoff_db, is_short)
        user.pieces += [Piece(book.slot, int(flow.queue), int(flow.queue))] * is_short
        book.users.append(user)
    book.users[1].deadline = VIDEO.deadline
    for user, bits in zip(book.users, arriving, strict=False):
        user.pieces += [Piece(book.slot, bits, bits)] * bool(bits)
    for user in book.users:
        user.tops.append(max(book.rate(user, [block]) for block in range(book.scenario.blocks)))


def compare_step(book, seen, info):
    users, window = book.users, book.scenario.learning_period
    assert seen.short_flows == len(users) - len(STREAMS)
    for row, user in enumerate(users):
        assert seen.rate[row] == book.rate(user, [book.block])
        assert seen.best_rate[row] == max(user.tops[0 if window is None else -1 - window :])
        assert seen.queue[row] == (book.queue(user) if row else 2**62)
        assert seen.retry_bits[row] == book.retry_bits(user)
        served = user.newly_sent + book.granted(user)
        assert seen.mean_served[row] * len(user.tops) == pytest.approx(served, rel=1e-6)
    allowed = [users.index(repeat.user)] if (repeat := book.repeat()) else range(len(users))
    assert np.flatnonzero(info["action_mask"]).tolist() == list(allowed)
    if book.block == 0:
        assert info["long_queue"] == sum(p.undecoded for u in users[1:3] for p in u.pieces)
        assert seen.long_queue == (seen.queue + seen.retry_bits)[1:3].sum()


def play_beside_the_book(scenario, seed, slots):
    """Returns the book's counts, and the actions."""
    env, book, rows = new_env(scenario), Cell(scenario), np.random.default_rng(seed)
    (observation, info), actions = env.reset(seed=seed), []
    for arriving in streams_bits(scenario, seed, slots)[:slots].tolist():
        book.begin_slot()
        admit(book, env, arriving)
        for block in range(scenario.blocks):
            compare_step(book, view(observation), info)
            actions.append(int(rows.integers(env.action_space.n)))
            is_wasted = actions[-1] >= len(book.users) and not book.repeat()
            book.assign(actions[-1])
            observation, *_, info = env.step(actions[-1])
            assert info["sent"] == (book.end_slot() if block + 1 == scenario.blocks else 0)
            assert info["invalid_action"] == is_wasted
            book.counts["sent"] += info["sent"]
    return book.counts, actions


def replaying(actions):
    rows = iter(actions)
    return lambda observation: next(rows)


def test_every_step_follows_the_manual_in_random_cells():
    slots, met = 120, Counter()
    for seed in range(10):
        scenario = drawn_cell(seed)
        counts, actions = play_beside_the_book(scenario, seed, slots)
        result = evaluate(replaying(actions), scenario, slots=slots, warmup=0, seeds=[seed])
        assert result.error_rate.mean == pytest.approx(counts["errors"] / counts["first attempts"])
        assert result.utilisation.mean == pytest.approx(counts["used blocks"] / len(actions))
        assert result.throughput.mean * slots == pytest.approx(counts["sent"])
        late, timely = counts["late frames"], counts["timely frames"]
        assert result.late_frame_share.mean == pytest.approx(late / (late + timely))
        met += counts
    assert {"at a bound", "given up", "left together", "late frames"} <= met.keys()


@pytest.mark.parametrize("doppler_hz", [5, 100, 1000])
@pytest.mark.parametrize("target", [0.02, 0.1, 0.3])
def test_a_lone_full_buffer_fails_at_the_target_rate(doppler_hz, target):
    cell = wsl_gym.make_scenario("nr-walking", target_error=target)
    link = cell.links[0].replace(mean_snr_db=15, doppler_hz=doppler_hz)
    alone = cell.replace(classes=[], streams=[Stream(link=link, saturated=True)])
    result = evaluate("maxrate", alone, slots=40_000, warmup=2000, seeds=1)
    assert result.error_rate.mean == pytest.approx(target, abs=0.004)
    assert result.utilisation.mean == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agent", "flows", "mbits", "errors"),
    [("srpt", (1.22, 0.07), (23.1, 0.4), 0.118), ("moving_pf", (3.5, 0.9), (13.4, 1.0), 0.116)],
)
def test_it_agrees_with_a_separate_simulator(agent, flows, mbits, errors):
    """Its figures have 95% intervals, over 16 seeds of 600,000 slots."""
    cell = wsl_gym.make_scenario("nr-driving", arrival_rate=2.2 * 0.5e-3)
    result = evaluate(agent, cell, slots=600_000, seeds=16)
    for ours, (mean, ci95) in ((result.flows, flows), (result.flow_throughput.scaled(2e-3), mbits)):
        assert abs(ours.mean - mean) < math.hypot(ours.ci95, ci95)
    assert result.error_rate.mean == pytest.approx(errors, abs=0.003)


def test_bits_are_conserved_and_traffic_ignores_the_agent():
    cell = drawn_cell(3).replace(streams=[], max_flows=None, arrival_rate=0.05, attempts=1)
    run = {"slots": 3000, "warmup": 0, "seeds": 1, "record": True}
    one, other = (evaluate(agent, cell, **run) for agent in ("maxrate", "moving_pf"))
    assert one.flow_records[["arrival", "size"]].equals(other.flow_records[["arrival", "size"]])
    assert not one.flow_records.delay.equals(other.flow_records.delay)
    env, sent, sizes = new_env(cell.replace(max_flows=50)), 0, one.flow_records["size"]
    observation, _ = env.reset(seed=0)
    for _ in range(500 * cell.blocks):
        observation, *_, info = env.step(int(np.argmax(view(observation).queue > 0)))
        sent += info["sent"]
    seen = view(observation)
    unknown = cells_of(env).airs.reporters["decoded"][0, : int(seen.short_flows)].sum()
    left = seen.queue.sum() + seen.retry_bits.sum() - unknown
    assert sent + left == sizes[one.flow_records.arrival <= 500].sum()


@pytest.mark.parametrize("row", range(4), ids=["full buffer", "frames", "packets", "file"])
def test_no_outcome_shows_before_it_could_be_known(row):
    """One transmission is made to succeed in a cell, and to fail in its copy."""
    large = FILES[0].replace(size=wsl_gym.FixedSize(size=10**5))
    cell = drawn_cell(0).replace(classes=[large], blocks=2, retry_delay=5, attempts=2, max_flows=9)
    lucky, nobody = new_env(cell), 11
    lucky.reset(seed=0)
    for _ in range(10 * cell.blocks):
        lucky.step(nobody)
    lucky.step(row)
    unlucky = pickle.loads(pickle.dumps(lucky))
    cells_of(lucky).airs.flights["received"][:], cells_of(unlucky).airs.flights["received"][:] = (
        1e9,
        0,
    )
    for step in range(5 * cell.blocks - 1):
        (one, *_, info), (other, *_, other_info) = lucky.step(nobody), unlucky.step(nobody)
        assert (info["sent"] > other_info["sent"]) == (step == 0)
        is_known = step == 5 * cell.blocks - 2
        assert np.array_equal(one, other) != is_known
        assert np.array_equal(info["action_mask"], other_info["action_mask"]) != is_known


def test_slot_weights_of_one_are_max_rate():
    """Rates are often tied, and `SlotWeights` then takes the first row."""
    cell, run = drawn_cell(1).replace(blocks=3), {"slots": 200, "warmup": 0, "seeds": 1}
    by_slot = evaluate(lambda _: np.ones(8), cell, wrapper=wsl_gym.SlotWeights, **run)
    by_block = evaluate(
        lambda seen: np.argmax(view(seen).rate * (view(seen).queue > 0)), cell, **run
    )
    assert (by_slot.cost, by_slot.error_rate) == (by_block.cost, by_block.error_rate)


def test_a_model_is_told_of_repeats_by_its_mask():
    class Noting:
        def predict(self, observations, action_masks):
            alone.append(action_masks.sum() == 1)
            return action_masks.argmax(axis=1), None

    alone, cell = [], drawn_cell(1).replace(attempts=4)
    evaluate(Noting(), cell, slots=100, warmup=0, seeds=1)
    env, expected = new_env(cell), []
    _, info = env.reset(seed=0)
    for _ in range(100 * cell.blocks):
        expected.append(info["action_mask"].sum() == 1)
        info = env.step(0)[-1]
    assert alone == expected and any(alone)


def test_it_is_set_in_code_files_and_keywords(tmp_path):
    plain = wsl_gym.make_scenario("ftp-driving")
    cell = plain.replace(target_error=0.01).replace(attempts=2, blocks=6)
    assert cell.link_adaptation == LinkAdaptation(target_error=0.01, attempts=2)
    assert plain.replace(link_adaptation=True).link_adaptation == LinkAdaptation()
    assert cell.replace(link_adaptation=False, blocks=12) == plain
    assert cell.replace(link_adaptation=True) == cell.replace(link_adaptation=np.True_) == cell
    for off in (False, np.False_, None):
        assert wsl_gym.make_scenario("default", link_adaptation=off).carrier is None
    for scenario, version in ((cell, 3), (plain, 2)):
        scenario.to_file(path := tmp_path / "cell.toml")
        assert Scenario.from_file(path) == scenario
        assert f"format_version = {version}" in path.read_text()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"short_links": "G"}, "must be a FadingLink, not a DiscreteLink"),
        ({"classes": [FILES[0].replace(link=LINK.replace(bandwidth_hz=2e4))]}, "carries no bit"),
        ({"streams": [Stream(link=LINK, frames=VIDEO.replace(deadline=None))]}, "need a deadline"),
        ({"target_error": 1}, "target_error: must be less than 1"),
        ({"attempts": 33}, "attempts: must be less than or equal to 32"),
        ({"link_adaptation": "on"}, "must be true, false or a LinkAdaptation"),
        ({"link_adaptation": {"step": 1}}, "step_db"),
        ({"link_adaptation": False, "attempts": 2}, "attempts needs link_adaptation"),
    ],
)
def test_what_cannot_adapt_is_refused(settings, cause):
    cell = Scenario(classes=FILES, carrier=Carrier(link_adaptation=True))
    with pytest.raises(InputError, match=cause):
        cell.replace(**settings)


@pytest.mark.parametrize(
    ("target", "warmup", "warns"), [(0.1, 1000, False), (0.002, 1000, True), (0.002, 40_000, False)]
)
def test_a_slow_outer_loop_needs_a_long_warm_up(target, warmup, warns):
    cell = wsl_gym.make_scenario("xr", target_error=target)
    assert ("settled" in " ".join(setting_warnings(cell, warmup, 100_000))) == warns


def test_slowdown_counts_a_flow_too_weak_for_any_cqi_at_the_lowest():
    weak = wsl_gym.FadingLink(mean_snr_db=-16, bandwidth_hz=1e6, slot_seconds=1e-4, doppler_hz=500)
    files = FlowClass(arrival_rate=0.1, link=weak, size=wsl_gym.FixedSize(size=10 * weak.rates[1]))
    cell = Scenario(classes=[files], carrier=Carrier(link_adaptation=True), max_flows=1)
    result = evaluate("maxrate", cell, slots=2000, warmup=0, seeds=1)
    assert result.slowdown.mean == pytest.approx(result.delay.mean / 10, rel=0.01)
