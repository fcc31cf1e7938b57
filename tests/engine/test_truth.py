"""An oracle is told the rates at each flow's own mean SNR."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from numpy.lib.recfunctions import drop_fields

import wsl_gym
from wsl_gym import FadingLink, FlowClass, Scenario, Stream
from wsl_gym.agents.rules.link_facts import fact_table, truth_of
from wsl_gym.engine.cells import RESTART, Cells, Truth

LINK = FadingLink(mean_snr_db=(-30, -6, 4, 20), bandwidth_hz=1e5, slot_seconds=1e-4, doppler_hz=500)
DRAWN = LINK.replace(mean_snr_db=(0, 8, 20))
CELL = Scenario(
    classes=[FlowClass(arrival_rate=0.1, link="P"), FlowClass(arrival_rate=0.5, link=DRAWN)],
    streams=[Stream(link=DRAWN)],
    carrier=wsl_gym.Carrier(blocks=2),
)


def told(link, level, rate):
    scenario = Scenario(classes=[FlowClass(arrival_rate=0.1, link=each) for each in ("G", link)])
    (tag,) = Truth(scenario, np.array([1]), np.array([level])).tags()
    return truth_of(fact_table(scenario), tag, rate)


@pytest.mark.parametrize("level", [1, 2, 3])
def test_a_flow_is_told_what_a_link_of_its_snr_alone_would_give(level):
    rates, chances = LINK.replace(mean_snr_db=LINK.mean_snr_db[level]).distribution
    for rate in rates:
        truth = told(LINK, level, rate)
        assert truth.max_rate == rates[-1]
        assert truth.improvement == pytest.approx(chances @ (rates - rate).clip(0))


def test_a_flow_that_can_never_send_is_told_the_whole_links_rates():
    assert told(LINK, 0, 0) == told(LINK, -1, 0) and told(LINK, 0, 0).max_rate == LINK.max_rate


def test_the_levels_are_those_that_the_flows_fade_around():
    steady = DRAWN.replace(gains=[[1, 1]], doppler_hz=10)
    scenario = CELL.replace(classes=[], streams=[Stream(link=steady), Stream(link="G")])
    envs = gym.make_vec("WSLCell-v0", 20, scenario=scenario)
    rates, truth = wsl_gym.view(envs.reset(seed=0)[0]).rate[:, 0], envs.unwrapped.truth()
    at_level = [steady.replace(mean_snr_db=snr).max_rate for snr in steady.mean_snr_db]
    assert rates.tolist() == np.take(at_level, truth.snr_levels[:, 0]).tolist()
    assert len(set(rates)) == 3 and (truth.snr_levels[:, 1] == -1).all()
    assert (truth.sources[:, :2] == [0, 1]).all()


class Relay:
    oracle = True

    def __init__(self):
        self.inner = wsl_gym.make_agent("pi")

    def predict(self, observations, truth=None):
        return self.inner.predict(observations, truth=truth)


def test_every_kind_of_run_tells_an_oracle_the_same():
    def cost(agent, **options):
        return wsl_gym.evaluate(agent, CELL, 150, 0, 1, warn=False, **options).cost.mean

    assert cost("pi") == cost(Relay()) == cost("pi", wrapper=gym.Wrapper) != cost("maxrate")


def test_a_truth_without_levels_works_as_released_but_warns():
    env, agent = gym.make("WSLCell-v0", scenario=CELL), wsl_gym.make_agent("pi")
    observation, _ = env.reset(seed=0)
    scenario, sources = truth = pickle.loads(pickle.dumps(env.unwrapped.truth()))
    assert truth.snr_levels[0, 0] >= 0
    with pytest.warns(RuntimeWarning, match="no snr_levels"):
        agent.predict(observation, truth=Truth(scenario, sources))


def test_cells_pickled_before_flows_had_tags_get_them():
    cells, old = Cells(CELL, 4, 5, wide=True), Cells.__new__(Cells)
    cells.seed(range(4))
    cells.order_all(RESTART)
    scenario, (totals, flows, *others), wide = cells.__getstate__()
    old.__setstate__((scenario, [totals, drop_fields(flows, "tag"), *others], wide))
    assert (old.truth().tags() == cells.truth().tags()).all()
