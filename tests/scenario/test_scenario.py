import copy
import math
import pickle

import numpy as np
import pytest

import wsl_gym
from wsl_gym import DiscreteLink, FlowClass, InputError, MarkovLink, RayleighLink, Scenario, Stream


def test_the_default_scenario():
    scenario = Scenario.paper()
    assert scenario == wsl_gym.make_scenario("default") == Scenario.paper(0.55, "GP", "GGP", 20, 16)
    assert [c.arrival_rate for c in scenario.classes] == [0.275, 0.275]
    assert scenario.load == pytest.approx(0.886, abs=5e-4)
    assert scenario.classes[0].size.mean_bits == pytest.approx(29.813, abs=5e-4)


def test_load_stands_in_for_a_rate_and_keeps_the_proportions():
    classes = [FlowClass(arrival_rate=3, link="G"), FlowClass(arrival_rate=1, link="P")]
    scenario = Scenario(classes=classes, load=0.9)
    assert scenario.load == pytest.approx(0.9)
    assert scenario.class_shares == pytest.approx([0.75, 0.25])
    assert Scenario.paper(load=0.5).arrival_rate == pytest.approx(0.5 * 0.6206, abs=1e-4)


def test_scenarios_are_frozen_hashable_and_picklable():
    scenario = wsl_gym.make_scenario("drive-test")
    with pytest.raises(ValueError, match="frozen"):
        scenario.max_flows = 3
    assert {scenario: 1}[pickle.loads(pickle.dumps(scenario))] == 1
    assert copy.deepcopy(scenario) is scenario


@pytest.mark.filterwarnings("ignore:The `construct` method is deprecated")
@pytest.mark.parametrize(
    "change",
    [
        lambda old, **new: old.replace(**new),
        lambda old, **new: old.model_copy(update=new),
        lambda old, **new: old.model_copy(update=new, deep=True),
        lambda old, **new: old.copy(update=new),
        lambda old, **new: type(old).__replace__(old, **new),  # what copy.replace calls
        lambda old, **new: type(old).model_construct(**{**dict(old), **new}),
        lambda old, **new: type(old).construct(**{**dict(old), **new}),
    ],
)
def test_every_way_to_a_changed_copy_takes_effect_or_raises(change):
    scenario, link = Scenario.paper(), DiscreteLink(rates=[1, 2])
    assert change(scenario, load=0.5).load == pytest.approx(0.5)
    assert change(scenario.streams[0], link="P") == scenario.streams[2]
    assert change(link, rates=[3, 9]).max_rate == 9
    assert scenario == Scenario.paper()
    with pytest.raises(InputError, match="max_flows"):
        change(scenario, max_flows=-1)
    with pytest.raises(InputError, match="nearest is 'load'"):
        change(scenario, laod=0.5)
    with pytest.raises(InputError, match=r"sum to 0\.2"):
        change(link, probabilities=[0.1, 0.1])


def test_no_part_of_a_change_is_dropped():
    scenario = Scenario.paper()
    with pytest.raises(InputError, match="long_links or streams, not both"):
        scenario.replace(long_links="G", streams=[])
    with pytest.raises(InputError, match="leave settings out"):
        scenario.copy(exclude={"streams"})
    with pytest.raises(ValueError, match="frozen"):
        scenario.load = 0.5
    assert Scenario.model_validate({**scenario.to_dict(), "load": 0.5}).load == pytest.approx(0.5)


def test_numpy_numbers_and_infinity_are_accepted():
    scenario = Scenario.paper(np.float32(0.5), max_flows=np.int64(7), learning_period=math.inf)
    assert (scenario.arrival_rate, scenario.max_flows, scenario.learning_period) == (0.5, 7, None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"arival_rate": 0.4}, "'arival_rate'.*nearest is 'arrival_rate'"),
        ({"maxflows": 3}, "nearest is 'max_flows'"),
        ({"long_links": "GX"}, "long_links.*'X'"),
        ({"short_links": 3}, "short_links"),
        ({"arrival_rate": 0.3, "load": 0.5}, "not both"),
        ({"short_links": "", "long_links": ""}, "at least one"),
        ({"short_links": "", "load": 0.5}, "class of short flows"),
        ({"max_flows": 0}, "max_flows"),
        ({"max_flows": 2.5}, "max_flows"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario.paper(**settings)


@pytest.mark.parametrize("value", [math.nan, -1, 1e30, 10**400, "3", True, [1], -math.inf])
@pytest.mark.parametrize(
    "setting", ["arrival_rate", "load", "max_flows", "learning_period", "blocking_weight"]
)
def test_bad_numbers_name_their_setting(setting, value):
    with pytest.raises(InputError, match=setting):
        Scenario.paper(**{setting: value})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DiscreteLink(rates=[1, 2], probabilities=[0.5, 0.4]), "sum to 0.9"),
        (lambda: DiscreteLink(rates=[1, 2], probabilities=[1]), "2 rates but 1"),
        (lambda: DiscreteLink(rates=[0, 9], probabilities=[1, 0]), "always 0"),
        (lambda: DiscreteLink(rates=range(70_000)), "65536"),
        (lambda: MarkovLink(rates=[1, 2], transitions=[[1, 0], [0, 1]]), "never meet"),
        (lambda: MarkovLink(rates=[1, 2], transitions=[[1, 0], [0.5, 0.6]]), r"transitions\[1\]"),
        (lambda: wsl_gym.TraceLink(samples=[1, math.nan]), "sample 1"),
        (lambda: wsl_gym.ParetoSize(shape=1, min=5, max=5), "below max"),
        (lambda: wsl_gym.EmpiricalSize(sizes=[1, 2, 3], cumulative=[0.5, 0.4, 1]), "falls"),
        (lambda: wsl_gym.FixedSize(size=10**13, unit=8), "limit"),
        (lambda: Stream(link="G", treat_as="short"), "needs a duration"),
        (lambda: Scenario.paper(carrier={"block": 2}), "carrier: unknown setting 'block'"),
        (lambda: Stream(link={"kind": "discrete", "rate": [1]}), "link: unknown setting 'rate'"),
        (lambda: wsl_gym.make_scenario("defualt"), "nearest is 'default'"),
    ],
)
def test_impossible_parts_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_markov_link_has_its_stationary_distribution():
    link = MarkovLink(rates=[99, 0, 10], transitions=[[0, 1, 0], [0, 0.7, 0.3], [0, 0.1, 0.9]])
    assert link.distribution.rates.tolist() == [0, 10]
    assert link.distribution.probabilities == pytest.approx([0.25, 0.75])


def test_rayleigh_fading_follows_the_cqi_table():
    link = RayleighLink(mean_snr_db=10, bandwidth_hz=1e7, slot_seconds=1e-3)
    rates, probabilities = link.distribution
    assert rates[[0, 1, -1]].tolist() == [0, 1523, 55547]
    assert probabilities[0] == pytest.approx(1 - math.exp(-(2**0.1523 - 1) / 10))
    assert probabilities[-1] == pytest.approx(math.exp(-(2**5.5547 - 1) / 10))


def test_mean_slots_of_huge_sizes_match_the_closed_form():
    assert wsl_gym.ExponentialSize(mean=8e9).mean_bits == pytest.approx(8e9, rel=1e-6)
    assert wsl_gym.FixedSize(size=10**9, unit=8).mean_slots(3) == pytest.approx(8e9 / 3, rel=1e-9)
