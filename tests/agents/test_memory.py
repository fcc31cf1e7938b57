import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wsl_gym
from wsl_gym import InputError, Stream, index_rule, make_agent, row_rule, view
from wsl_gym.evaluation.runs.compiled import CompiledRun

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
VIDEO = wsl_gym.Frames(period=9, size=wsl_gym.NormalSize(mean=40, std=20), jitter=1, deadline=12)
STREAMS = [
    Stream(link="G", frames=VIDEO),
    Stream(link="P", saturated=True),
    Stream(link="G", duration=30, treat_as="short"),
]
BLOCKING = wsl_gym.make_scenario("small", arrival_rate=0.9)
CARRIER = BLOCKING.replace(blocks=3, report_delay=1, retry_delay=2, visible_bits=20)
FADING = wsl_gym.FadingLink(
    mean_snr_db=(0, 15), bandwidth_hz=1e5, slot_seconds=1e-4, doppler_hz=500
)
ADAPTING = CARRIER.replace(
    classes=[wsl_gym.FlowClass(arrival_rate=0.9, link=FADING)],
    link_adaptation=wsl_gym.LinkAdaptation(target_error=0.3, attempts=2),
    visible_bits=None,
)
CELLS = [BLOCKING, CARRIER, CARRIER.replace(streams=STREAMS, retry_delay=1), ADAPTING]
CELLS += [ADAPTING.replace(streams=[each.replace(link=FADING) for each in STREAMS])]


def count(flow, cell, memory, cell_memory, sent):
    memory.slots += 1
    memory.sum[int(sent) // 10**8] += sent  # out of bounds for a huge rate
    cell_memory.told += sent


def check_total(cell, cell_memory, sent):
    if cell_memory.told != sent:
        raise ValueError("the flows' bits do not add up to the cell's")
    cell_memory.told = 0
    cell_memory.total += sent


@index_rule(
    memory={"slots": 1, "sum": [0]},
    after_slot=count,
    cell_memory={"told": 0, "total": 0},
    cell_after_slot=check_total,
)
def counting(flow, cell, memory, cell_memory, power=1.0):
    if not cell.block and memory.sum[0] != flow.served:
        raise ValueError("what was sent is not what was served")
    return memory.slots**power * flow.rate


def cost(agent, scenario, **options):
    return wsl_gym.evaluate(agent, scenario, 300, 0, [0], warn=False, **options).cost.mean


def own_loop(agent, scenario):
    env, agent = gym.make("WSLCell-v0", scenario=scenario), copy.copy(make_agent(agent))
    (observation, info), total, truth = env.reset(seed=0), 0, env.unwrapped.truth
    for step in range(300 * scenario.blocks):
        total += info["cost"]
        told = {"episode_start": step == 0, "truth": truth() if agent.oracle else None}
        observation, *_, info = env.step(agent.predict(observation, **told)[0])
    return total / 300


@pytest.mark.parametrize("scenario", [BLOCKING, CARRIER, ADAPTING])
def test_counting_slots_in_memory_is_the_age(scenario):
    assert cost(counting, scenario) == cost("delay", scenario)


@pytest.mark.parametrize("scenario", CELLS[:2])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_it_is_the_age_across_resets_and_whatever_was_really_served(scenario, mode):
    envs = gym.make_vec(
        "WSLCell-v0", 3, scenario=scenario, max_episode_slots=11, autoreset_mode=mode
    )
    (observations, _), generator = envs.reset(seed=0), np.random.default_rng(0)
    agent, by_age = copy.copy(counting), make_agent("delay")
    for _ in range(200):
        actions, _ = agent.predict(observations, episode_start=False)
        assert (actions == by_age.predict(observations)[0]).all()
        exploring = generator.random(3) < 0.3
        observations = envs.step(np.where(exploring, generator.integers(4, size=3), actions))[0]


@pytest.mark.parametrize("scenario", CELLS)
@pytest.mark.parametrize("agent", [counting, "moving_pf", "las", "guarded:moving_pf:crowd=3"])
def test_predict_chooses_as_evaluate_does(agent, scenario):
    assert own_loop(agent, scenario) == pytest.approx(cost(agent, scenario), rel=1e-12)


@pytest.mark.parametrize("agent", ["moving_pf", "las", "gittins"])
def test_so_it_does_with_link_adaptation_and_hidden_sizes(agent):
    hidden = ADAPTING.replace(visible_bits=20)
    assert own_loop(agent, hidden) == pytest.approx(cost(agent, hidden), rel=1e-12)


def test_moving_pf_is_its_formula_on_a_tracker():
    def remember(flow, cell, memory, sent):
        memory.average += 0.1 * (sent - memory.average)

    env, tracker = (
        gym.make("WSLCell-v0", scenario=CELLS[2]),
        wsl_gym.FlowTracker({"average": 0}, remember),
    )
    (observation, _), agent = env.reset(seed=0), make_agent("moving_pf:weight=0.1:exponent=2")
    for _ in range(300):
        tracker.update(observation)
        seen, (row, _) = view(observation), agent.predict(observation)
        index = (seen.queue > 0) * seen.rate / np.maximum(tracker.memory.average, 1) ** 2
        assert index[row] == pytest.approx(index.max())
        observation = env.step(row)[0]


@given(seed=st.integers(0, 999), scenario=st.sampled_from(CELLS), tells=st.booleans())
def test_a_tracker_knows_each_flow_and_its_bits(seed, scenario, tells):
    env, tracker = gym.make("WSLCell-v0", scenario=scenario), wsl_gym.FlowTracker({"note": -1})
    (observation, _), action, known = env.reset(seed=seed), None, {}
    for row in np.random.default_rng(seed).integers(env.action_space.n, size=60):
        tracker.update(observation, action if tells else None)
        present = view(observation).present > 0
        flows = env.unwrapped._lanes.groups[0].cells.state.flows[0]
        assert (tracker.served == flows["served"])[present].all()
        assert ((tracker.ids >= 0) == present).all()
        assert ((tracker.memory.note == tracker.ids) | (tracker.memory.note == -1))[present].all()
        tracker.memory.note[present] = tracker.ids[present]
        for number, key in zip(tracker.ids[present], flows["key"][present], strict=True):
            assert known.setdefault(number, key) == key or not tells
        observation, action = env.step(row)[0], row
    assert len(set(known.values())) == len(known)


def test_a_row_rule_has_both_kinds_of_memory():
    @row_rule(memory={"turn": 0}, cell_memory={"turns": 0})
    def longest_ago(flows, cell, memory, cell_memory):
        row = 0
        for other in range(len(flows)):
            if memory[other].turn < memory.turn[row]:
                row = other
        cell_memory.turns += 1
        memory[row].turn = cell_memory.turns
        return row

    def plain(observation):
        seen = view(observation)
        return np.argmax(np.where(seen.mean_served > 0, seen.waited, 1e9 * seen.present))

    assert cost(longest_ago, BLOCKING) == cost(plain, BLOCKING)


def test_a_copy_goes_on_alike_and_a_gap_is_never_quiet():
    env, agent = gym.make("WSLDownlink-v0"), make_agent("moving_pf")
    seen = [env.reset(seed=0)[0]]
    for step in range(60):
        if step == 30:
            twins = copy.copy(agent), pickle.loads(pickle.dumps(agent))
        action = agent.predict(seen[-1])[0]
        assert step < 30 or all(twin.predict(seen[-1])[0] == action for twin in twins)
        seen.append(env.step(action)[0])
    agent.predict(seen[-2])  # the last one again
    with pytest.warns(RuntimeWarning, match="neither follows the last one"):
        agent.predict(seen[20])
    with pytest.warns(RuntimeWarning, match="started afresh"):
        wsl_gym.FlowTracker().update(seen[20])

    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    assert cost("moving_pf", BLOCKING, wrapper=gym.Wrapper) == cost("moving_pf", BLOCKING)
    with pytest.raises(InputError, match="cannot act through these wrappers"):
        cost("moving_pf", BLOCKING, wrapper=Twice)


def test_an_empty_cell_asks_whether_an_episode_began():
    env, agent = gym.make("WSLCell-v0", scenario=BLOCKING, arrival_rate=0), copy.copy(counting)
    agent.predict(env.reset(seed=0)[0])
    with pytest.warns(RuntimeWarning, match="Give predict episode_start"):
        agent.predict(env.step(0)[0])


def test_a_reset_shows_although_a_lone_stream_has_the_rate_that_it_had():
    lone = wsl_gym.Scenario(streams=[Stream(link=wsl_gym.DiscreteLink(rates=[5]), packet_rate=0.2)])
    env, tracker = gym.make("WSLDownlink-v0", scenario=lone), wsl_gym.FlowTracker()
    for episode in range(20):
        tracker.update(env.reset(seed=episode)[0])
        assert (tracker.ids[0], tracker.served[0]) == (episode, 0)
        for _ in range(5):
            tracker.update(env.step(0)[0])


def test_what_after_slot_writes_is_checked_against_python():
    def wrap_round(flow, cell, memory):
        memory.large = int(flow.rate) * 2**62

    @index_rule(memory={"large": 0}, after_slot=wrap_round)
    def careless(flow, cell, memory):
        return flow.rate

    with pytest.raises(InputError, match=r"wrap_round.*sets large to .* in Python"):
        cost(careless, BLOCKING)


def test_the_cell_is_told_every_bit_although_sizes_are_hidden():
    blind = BLOCKING.replace(visible_bits=1)
    run = CompiledRun(counting, blind, 0, 1)
    run.play_period(300, lambda slots: None)
    env, agent = gym.make("WSLCell-v0", scenario=blind), copy.copy(counting)
    observation, _ = env.reset(seed=0)
    for step in range(301):
        observation = env.step(agent.predict(observation, episode_start=step == 0)[0])[0]
    opened = counting.definition.memory.opener()
    for memory in run.shown()[1].memory, agent._past.batch.memory[0]:
        assert opened(memory, 0)[0][0].total == run.tally.totals["sent"][0]


def test_an_estimate_of_a_large_hidden_flows_last_bits_is_not_quiet():
    link, size = wsl_gym.DiscreteLink(rates=[10**7]), wsl_gym.ExponentialSize(mean=5e6)
    files = wsl_gym.FlowClass(arrival_rate=0.5, link=link, size=size)
    with pytest.warns(RuntimeWarning, match="an estimate of the last bits"):
        own_loop(counting, wsl_gym.Scenario(classes=[files], visible_bits=1))


def test_only_the_flows_present_take_space():
    """The system gives no space to the part of an array that is never written."""
    run = CompiledRun(counting, BLOCKING.replace(arrival_rate=0.2, max_flows=None), 0, 100_000)
    run.play_period(20_000, lambda slots: None)
    assert run.tally.totals["finished"][0] > 3000
    assert np.flatnonzero(run._memory).max() < counting.memory_size(30)
    env, agent = gym.make("WSLDownlink-v0", max_flows=1000), make_agent("moving_pf")
    agent.predict(observation := env.reset(seed=0)[0])
    assert agent._past.batch.memory.size == agent.memory_size(view(observation).present.sum())


def rule(flow, cell, memory, weight=0.1):
    return memory.x


def returns(flow, cell, memory, sent):
    return memory.x + sent


def misspelt(flow, cell, memory, sent):
    memory.y = sent


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"memory": {f"x{n}": 0 for n in range(33)}}, "33 fields; the limit is 32"),
        ({"memory": {"x": np.zeros(1025)}}, "1,025 numbers; the limit is 1,024"),
        ({"memory": {"x": "0"}}, "must be a number or a list"),
        ({"memory": {"x": [[0, 1]]}}, "must be a number or a list"),
        ({"memory": {"x y": 0}}, "must be a name"),
        ({"memory": ["x"]}, "must be a dict"),
        ({"after_slot": returns}, "needs a memory"),
        ({"memory": {"x": 0}, "cell_memory": {"x": 0}}, "must take memory and cell_memory"),
        ({"memory": {"x": 0}, "after_slot": lambda flow, cell, memory, wieght: 0}, "'weight'"),
        ({"memory": {"x": 0}, "after_slot": lambda memory, sent: 0}, "must take flow, cell"),
        ({"memory": {"x": 0}, "after_slot": returns}, "must return nothing"),
        ({"memory": {"x": 0}, "after_slot": misspelt}, "unknown field 'y'"),
    ],
)
def test_a_wrong_declaration_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        cost(index_rule(**options)(rule), BLOCKING)


def test_a_row_rules_field_cannot_hide_behind_an_arrays_method():
    with pytest.raises(InputError, match="arrays have a 'mean'"):
        row_rule(memory={"mean": 0})


def test_the_fingerprint_covers_the_memory():
    declared = ({"x": 0}, None), ({"x": 1}, None), ({"x": 0}, returns), ({"x": 0}, None)
    first, *others, same = (
        index_rule(memory=m, after_slot=f)(rule).fingerprint() for m, f in declared
    )
    assert first == same and len({first, *others}) == 3


def test_an_error_names_the_functions_that_may_have_raised_it():
    fast = wsl_gym.DiscreteLink(rates=[10**8])
    with pytest.raises(InputError, match="it or count or check_total raised IndexError"):
        cost(counting, wsl_gym.Scenario(streams=[Stream(link=fast, saturated=True)]))


def test_calling_a_rule_does_not_run_its_after_slot():
    inner = make_agent("moving_pf")

    @index_rule(memory={"average": 0})
    def outer(flow, cell, memory):
        return inner(flow, cell, memory)

    with pytest.raises(InputError, match=r"calls moving_pf.* Declare after_slot as"):
        cost(outer, BLOCKING)
