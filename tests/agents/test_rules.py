from collections import Counter

import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, Scenario, make_agent
from wsl_gym.engine.cells import Truth
from wsl_gym.engine.layout import CELL_V0
from wsl_gym.engine.model import NO_DEADLINE

# Flows are (queue, rate, best_rate). Long flows take the first rows.
AT_BEST, BELOW_BEST, FINISHING = (60, 30, 30), (60, 10, 30), (5, 10, 30)


def choices(agent, observation, sources=None, times=600):
    truth = None
    if sources:
        truth = Truth(Scenario.paper(), np.tile([*sources, 0, 0], (times, 1)))
    actions, _ = make_agent(agent).predict(np.tile(observation, (times, 1)), truth=truth)
    counts = Counter(actions.tolist())
    assert min(counts.values()) > 0.75 * times / len(counts), "ties are not uniform"
    return set(counts)


def aged(flow, age):
    return (*flow, {"age": age, "mean_rate": 20})


def old(flow, age):
    return (*flow, {"age": age})


@pytest.mark.parametrize(
    ("agent", "short", "long", "expected"),
    [
        # α × workload is 50 × 2 = 100, and the comparison with queue × rate is strict.
        ("wslu", [AT_BEST], [(9, 11, 50)], {1}),
        ("wslu", [AT_BEST], [(10, 10, 50)], {0}),
        ("wslu:alpha=50.5", [AT_BEST], [(10, 10, 50)], {1}),
        ("wslu", [(61, 30, 30)], [(14, 10, 50)], {1}),
        ("wslu", [AT_BEST, BELOW_BEST], [(19, 10, 50)], {1}),
        ("wslu", [AT_BEST], [(20, 10, 50), (5, 50, 50), (25, 10, 50)], {1, 2}),
        ("wslu", [], [(0, 50, 50), (1, 5, 25)], {1}),
        ("wslu", [AT_BEST, BELOW_BEST, FINISHING], [], {0, 2}),
        ("wslu", [BELOW_BEST, (10, 10, 30)], [], {1}),
        ("wslu", [BELOW_BEST, BELOW_BEST], [(1, 50, 50)], {1, 2}),
        ("wslu", [(9, 0, 0), AT_BEST], [], {1}),
        ("wslu", [], [], {0}),
        ("wslo", [old(BELOW_BEST, 9), old(AT_BEST, 5), old(FINISHING, 4)], [], {1}),
        ("wslo", [old(AT_BEST, 5), old(FINISHING, 5), old(AT_BEST, 2)], [], {0, 1}),
        ("wslo:age_cap=4", [old(AT_BEST, 9), old(AT_BEST, 4), old(AT_BEST, 3)], [], {0, 1}),
        ("wslo", [old(BELOW_BEST, 9), old(BELOW_BEST, 1)], [], {0, 1}),
        ("wsls", [(90, 30, 30), AT_BEST, (20, 10, 30)], [], {1}),
        ("maxweight", [(2, 50, 50), (11, 9, 50)], [(10, 10, 50)], {0, 1}),
        ("delay", [old((1, 50, 50), 2), old((99, 10, 50), 9)], [old((5, 5, 25), 19)], {1}),
        ("random", [AT_BEST], [(0, 10, 50)], {0, 1}),
        ("roundrobin", [(*AT_BEST, {"waited": 2}), (*BELOW_BEST, {"waited": 3})], [], {1}),
        ("maxrate", [AT_BEST, BELOW_BEST], [(0, 50, 50)], {1}),
        ("pf", [(*AT_BEST, {"mean_served": 4}), (*BELOW_BEST, {"mean_served": 1})], [], {1}),
        ("pf", [(*AT_BEST, {"mean_served": 0.1}), BELOW_BEST], [], {1}),
        ("rb", [(*AT_BEST, {"mean_rate": 25}), (*BELOW_BEST, {"mean_rate": 8})], [], {1}),
        ("srpt", [AT_BEST, (19, 10, 50)], [], {1}),
        ("srpt", [AT_BEST], [(1, 10, 50)], {0}),
        ("srpt:power=2", [AT_BEST, (19, 10, 50)], [], {0}),
        ("srpt:alpha=50", [AT_BEST], [(1, 10, 50)], {1}),
        ("hol", [(*AT_BEST, {"waited": 2}), (*BELOW_BEST, {"waited": 5})], [], {0}),
        ("hol", [(*AT_BEST, {"waited": 2}), (*BELOW_BEST, {"waited": 7})], [], {1}),
        # 1.5 log(1.1 + 1) = 1.11, against 0.5 log(1.1 + 8) = 1.10 and 0.5 log(1.1 + 9) = 1.16.
        ("log", [aged(AT_BEST, 10), aged(BELOW_BEST, 80)], [], {0}),
        ("log", [aged(AT_BEST, 10), aged(BELOW_BEST, 90)], [], {1}),
        # The slower flow wins once its lead over 1 + √mean passes log 3: 2 / 2.41, then 3 / 2.58.
        ("exp", [aged(AT_BEST, 10), aged(BELOW_BEST, 30)], [], {0}),
        ("exp", [aged(AT_BEST, 10), aged(BELOW_BEST, 40)], [], {1}),
    ],
)
def test_cases_worked_by_hand(cell, agent, short, long, expected):
    assert choices(agent, cell(short, long)) == expected


DUE = {"deadline": 10, "age": 2}


def wide_cell(*flows):
    """Each flow is the columns in which it differs from a new one at its best rate."""
    observation = np.zeros(CELL_V0.size(len(flows)), np.float32)
    v = wsl_gym.view(observation)
    usual = dict.fromkeys(("present", "age", "weight", "at_best", "mean_served"), 1)
    usual |= dict.fromkeys(("rate", "best_rate", "peak_rate", "mean_rate"), 30)
    usual |= {"queue": 60, "workload": 2, "deadline": NO_DEADLINE}
    for row, flow in enumerate(flows):
        for name, value in (usual | flow).items():
            getattr(v, name)[row] = value
    v.slots_left[:] = (v.deadline - v.age + 1).clip(0)
    v.short_flows[...], v.total_workload[...], v.blocks[...] = len(flows), v.workload.sum(), 1
    return observation


@pytest.mark.parametrize(
    ("agent", "first", "second", "expected"),
    [
        ("edf", {"deadline": 9, "age": 5}, {"deadline": 4, "rate": 1}, {1}),
        ("edf", {"deadline": 9, "age": 6}, {"deadline": 4, "rate": 29}, {0}),
        ("edf", {"deadline": 4, "age": 6}, {"deadline": 4, "age": 7}, {1}),
        ("edf", {"age": 9999}, {"deadline": 9999}, {1}),
        ("edf", {"deadline": 1, "rate": 0}, {}, {1}),
        ("edf", {"deadline": 1, "queue": 0, "retry_bits": 9}, {"rate": 0}, {1}),
        # 2 / 10 × 30 / 30 = 0.2, against 2 × 6 / 20 × 9 / 30 = 0.18, and 0.22 at rate 11.
        ("mlwdf", DUE, {"deadline": 20, "age": 6, "weight": 2, "rate": 9}, {0}),
        ("mlwdf", DUE, {"deadline": 20, "age": 6, "weight": 2, "rate": 11}, {1}),
        ("mlwdf", DUE, {"age": 19}, {0}),
        ("mlwdf:patience=50", DUE, {"age": 19}, {1}),
        ("weighted_maxrate", {}, {"weight": 3, "rate": 10}, {0, 1}),
        # One slot left makes a flow count 1 + 1 / 2 times, and being late 1 + urgency times.
        ("weighted_maxrate", {}, {"deadline": 1, "rate": 20}, {0, 1}),
        ("weighted_maxrate:urgency=2", {}, {"deadline": 1, "age": 2, "rate": 10}, {0, 1}),
        ("weighted_pf", {}, {"weight": 4, "mean_served": 4}, {0, 1}),
        ("weighted_srpt", {}, {"weight": 2, "queue": 120}, {0, 1}),
        ("weighted_wslo", {"age": 6}, {"weight": 2, "age": 3}, {0, 1}),
        ("weighted_wslo", {}, {"weight": 9, "at_best": 0}, {0}),
        ("weighted_sized", {"queue": 64}, {"weight": 2, "queue": 255}, {1}),
        ("weighted_sized", {"queue": 64}, {"weight": 2, "queue": 257}, {0}),
        # ln(1.1 + 5 × 2 / 10) = 0.742, against ln(1.1 + 5 × 19 / 100) = 0.718, and 0.765 at 21.
        ("deadline_log", DUE, {"age": 19}, {0}),
        ("deadline_log", DUE, {"age": 21}, {1}),
        # 6 × (0.9 − 0.2) / (1 + √3.3) = 1.491, against ln(30 / 7) = 1.455 and ln(30 / 6) = 1.609.
        ("deadline_exp", DUE, {"deadline": 10, "age": 9, "rate": 7}, {1}),
        ("deadline_exp", DUE, {"deadline": 10, "age": 9, "rate": 6}, {0}),
        # 30 / √(4 + 1), against 15 / √(1 + 1) and 20 / √(1 + 1).
        ("las:a=0", {"age": 4}, {"rate": 15}, {0}),
        ("las:a=0", {"age": 4}, {"rate": 20}, {1}),
        # Each needs two slots. One is nearer its deadline, until it cannot make it.
        ("in_time", DUE, {"deadline": 2}, {1}),
        ("in_time", DUE, {"deadline": 1}, {0}),
        # (1/2)² × (1/2)³ / √Q against 1 / √2048, which are equal at Q = 2.
        ("blend", {"queue": 2048}, {"rate": 15, "queue": 1}, {1}),
        ("blend", {"queue": 2048}, {"rate": 15, "queue": 3}, {0}),
        ("blend:b=1", {}, {"rate": 10, "peak_rate": 10, "mean_rate": 10, "weight": 4}, {1}),
        # A full view counts as 64 bits. After 64 more, it is worth half of 1 / 8 at e = 1.
        ("blend:view=60:e=1", {"age": 64}, {"queue": 59, "weight": 0.47}, {0}),
        ("blend:view=60:e=1", {"age": 64}, {"queue": 59, "weight": 0.49}, {1}),
    ],
)  # fmt: skip
def test_weights_and_deadlines_worked_by_hand(agent, first, second, expected):
    assert choices(agent, wide_cell(first, second)) == expected


def test_ws_uses_the_true_largest_rates(cell):
    g, p, stream = 0, 1, 2
    assert choices("ws", cell([(99, 40, 40), (99, 25, 25)]), [g, p]) == {1}
    # The true workload is ⌈100 / 50⌉ = 2, where the learnt one is 10.
    observation = cell([(100, 10, 10)], [(10, 10, 50)])
    assert (choices("ws", observation, [stream, g]), choices("wslu", observation)) == ({0}, {1})
    with pytest.raises(InputError, match="oracle"):
        make_agent("ws").predict(observation)


def test_potential_improvement(cell):
    g, p = 0, 1
    # G at 30: 30 / 6 = 5. P at 20: 20 / 1 = 20. G at 40: 40 / 2 = 20.
    assert choices("pi", cell([(99, 30, 30), (99, 20, 20)]), [g, p]) == {1}
    assert choices("pi", cell([(99, 40, 40), (99, 15, 20)]), [g, p]) == {0}
    assert choices("pi", cell([(99, 40, 40), (99, 25, 25)]), [g, p]) == {1}
    assert choices("pi", cell([(99, 50, 50), (99, 25, 25)]), [g, p]) == {0}


def test_predict_has_sb3s_shapes_and_follows_its_seed(cell):
    observation = cell([AT_BEST] * 5)
    action, state = make_agent("wslu").predict(observation)
    assert isinstance(action, np.ndarray) and action.shape == () and state is None
    assert make_agent("wslu").predict(np.float64([observation] * 3))[0].shape == (3,)

    def sequence(seed):
        agent = make_agent("wslu", seed=seed)
        return [int(agent.predict(observation)[0]) for _ in range(20)]

    assert sequence(1) == sequence(1) != sequence(2)


@pytest.mark.filterwarnings("ignore:.*no cell has such values")
@pytest.mark.filterwarnings("ignore:.*lost what it knew")
@pytest.mark.parametrize("name", [n for n in wsl_gym.agent_names() if not make_agent(n).oracle])
def test_noise_in_place_of_an_observation_gives_a_row(name, cell):
    noise = np.random.default_rng(0).normal(0, 50, (50, cell().size))
    noise[::3, ::4], noise[::5, ::3] = np.nan, np.inf
    assert set(make_agent(name).predict(noise)[0].tolist()) <= {0, 1}
    with pytest.raises(InputError, match="does not fit"):
        make_agent(name).predict(np.zeros(100 + 1))


@pytest.mark.parametrize("name", wsl_gym.agent_names())
def test_every_agent_copes_with_outages(name):
    link = wsl_gym.DiscreteLink(rates=[0, 40], probabilities=[0.4, 0.6])
    classes = [wsl_gym.FlowClass(arrival_rate=0.1, link=link)]
    scenario = Scenario(classes=classes, streams=[wsl_gym.Stream(link=link)], learning_period=1)
    result = wsl_gym.evaluate(name, scenario, 20_000, 0, 2)
    assert result.throughput.mean == pytest.approx(0.1 * 29.8 + 1, rel=0.06)


def test_blend_chooses_alike_in_any_units():
    def in_units(unit):
        link = wsl_gym.DiscreteLink(rates=[8 * unit, 16 * unit, 32 * unit])
        size = wsl_gym.FixedSize(size=40 * unit)
        cell = Scenario(
            classes=[wsl_gym.FlowClass(arrival_rate=0.3, link=link, size=size)],
            streams=[wsl_gym.Stream(link=link, packet_bits=2 * unit)],
        )
        result = wsl_gym.evaluate("blend", cell, 5000, 0, 2)
        return result.flows.mean, result.long_queue.mean / unit, result.status

    assert in_units(1) == in_units(4096) and in_units(1)[2] == "stable"


@pytest.mark.filterwarnings("ignore:.*lost what it knew")
def test_blend_serves_a_stream_while_a_flow_is_in_an_outage(cell):
    observation = cell([(10**6, 0, 0), (20, 10, 10, {"mean_rate": 10})], long=[(500, 10, 10)])
    wsl_gym.view(observation).mean_first_rate[...] = 10
    wsl_gym.view(observation).mean_size[...] = 30
    wsl_gym.view(observation).total_workload[...] = 10**6 + 2
    # 10 × 500 is above 0.2 × 10² × (16 × 2 flows × (1 + 30 / 10)), which is 2,560.
    chosen = [wsl_gym.make_agent("blend", cap=cap).predict(observation)[0] for cap in (16, 32)]
    assert chosen == [0, 2]


def test_an_index_that_an_alpha_leaves_unused_is_not_quiet():
    users = Scenario(streams=[wsl_gym.Stream(link="G", saturated=True)] * 2)
    for agent, warns in ("las", True), ("moving_pf:alpha=50", True), ("moving_pf", False):
        assert any("never used" in each for each in make_agent(agent).cautions(users)) == warns
