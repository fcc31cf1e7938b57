from collections import Counter

import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, Scenario, make_agent
from wsl_gym.engine.cells import Truth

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
@pytest.mark.parametrize("name", [n for n in wsl_gym.agent_names() if n not in ("ws", "pi")])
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
