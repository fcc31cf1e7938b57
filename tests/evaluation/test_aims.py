from dataclasses import replace

import numpy as np
import pytest

import wsl_gym
from wsl_gym.evaluation.evaluate import make_protocol, play
from wsl_gym.evaluation.metrics.aims import aim, overall_aim
from wsl_gym.evaluation.result import CATALOGUE


@wsl_gym.index_rule
def hoards(flow, cell):
    """Keeps old flows for ever, so that the few new ones it admits are served at once."""
    return -flow.age


@pytest.mark.parametrize("metric", ["delay", "delay_median", "delay_p95", "delay_p99"])
@pytest.mark.parametrize("cheat", [wsl_gym.make_agent(hoards, alpha=1e9), "wslo:alpha=1e9"])
def test_blocking_or_starving_improves_a_delay_but_not_its_aim(metric, cheat):
    scenario, protocol = wsl_gym.make_scenario(load=0.95), make_protocol(30_000, 3000, 2)
    agents = [wsl_gym.make_agent(agent) for agent in (cheat, "wslo:alpha=200")]
    cheating, honest = wsl_gym.compare(agents, scenario, slots=30_000, warmup=3000, seeds=2)
    aims = [aim(metric, play(agent, scenario, protocol)[0]).mean() for agent in agents]
    if metric == "delay_median":
        assert cheating.delay_median.mean < honest.delay_median.mean
    assert aims[0] > aims[1]


def test_the_aim_of_a_quantile_is_that_of_all_flows_together():
    run = ("pf", wsl_gym.Scenario.paper(0.01, long_links=""))
    tally = play(wsl_gym.make_agent(run[0]), run[1], make_protocol(2000, 0, 200)).tally
    delays = np.repeat(np.arange(tally.delays.shape[1]), tally.delays.sum(axis=0))
    lost = tally.totals["unfinished"].sum() / tally.totals["arrived"].sum()
    together = np.quantile(delays, 0.99 / (1 - lost), method="inverted_cdf")
    assert together <= overall_aim("delay_p99", tally) <= together + 1
    assert overall_aim("cost", tally) == aim("cost", tally).mean()


def test_a_negative_metric_is_no_aim(monkeypatch):
    delay = CATALOGUE["delay"]
    shifted = replace(delay, measure=lambda sums: delay.measure(sums) - 50)
    monkeypatch.setitem(CATALOGUE, "delay", shifted)
    with pytest.raises(wsl_gym.InputError, match="negative"):
        wsl_gym.tune("wslo", metric="delay", slots=500, warmup=0, seeds=2)
