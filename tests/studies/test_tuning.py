from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, ResultWarning, tune
from wsl_gym.studies.search import Axis, minimise

SHORT = {"slots": 4000, "warmup": 500, "seeds": 2}
TINY = {"slots": 150, "warmup": 0, "seeds": 2}
RULE = """
import wsl_gym

@wsl_gym.index_rule
def rule(flow, cell, power=1.0):
    return flow.rate**power / flow.queue
"""


@wsl_gym.index_rule
def mine(flow, cell, power=-1.0, reverse=False):
    return flow.rate**power / flow.queue * (-1 if reverse else 1)


def function(observation, sign=-1.0):
    cell = wsl_gym.view(observation)
    return int(np.argmax(np.where(cell.present, sign * cell.rate, -np.inf)))


class Predictor:
    def __init__(self, sign=-1.0):
        self.sign = sign

    def predict(self, observations):
        return np.array([function(each, self.sign) for each in observations])


def test_the_search_finds_a_minimum_decades_away_and_keeps_to_ranges():
    def loss(values):
        return np.log(values[0] / 900) ** 2 + (values[1] + 2.5) ** 2 + (values[2] - 9) ** 2

    axes = [Axis.around(1, 4), Axis.around(0), Axis.between(1, 5, whole=True)]
    assert minimise(loss, axes) == (pytest.approx(900, rel=0.3), pytest.approx(-2.5, abs=0.3), 5)


def test_every_kind_of_parameter_of_a_rule_is_tuned_on_tuning_seeds():
    tuning = tune(mine, **SHORT)
    assert tuning.parameters["power"] > 2 and not tuning.parameters["reverse"]
    assert tuning.alpha == tuning.parameters["alpha"] > 0
    assert all(min(trial.seeds) >= 10**6 for trial in tuning.trials.values())
    assert wsl_gym.evaluate(tuning.agent, slots=50_000).cost.mean < 12.5


def test_the_metric_decides():
    for_cost, for_delay = (
        tune("wslo", over="alpha", metric=m, slots=30_000, seeds=2) for m in ("cost", "delay")
    )
    assert for_delay.alpha > 2 * for_cost.alpha
    assert tune(mine, "small", {"power": (-3, 3)}, "throughput", **SHORT).parameters["power"] > 1


@pytest.mark.parametrize("agent", [function, Predictor, Predictor(-2.0)])
def test_functions_classes_and_objects_are_tuned_and_swept(agent):
    tuning = tune(agent, "small", **TINY)
    assert tuning.parameters["sign"] >= 0 and ":sign=" in tuning.agent.name
    done = wsl_gym.sweep([agent], "sign", [-1, 1], "small", workers=1, **TINY)
    worst, best = done.of(done.agents[0])
    assert best.cost.mean < worst.cost.mean


def test_tuning_keeps_an_agents_wrapper():
    seen = []

    def wrapper(env):
        seen.append(env)
        return gym.Wrapper(env)

    tuned = tune("srpt", "small", "power", wrapper=wrapper, **TINY).agent
    seen.clear()
    wsl_gym.evaluate(tuned, "small", **TINY)
    assert seen


def test_tune_alpha_takes_a_users_rule():
    own = wsl_gym.tune_alpha(wsl_gym.make_agent(mine, power=4), **SHORT)
    assert own.alpha == wsl_gym.tune_alpha("srpt:power=4", **SHORT).alpha


def test_srpts_power_is_tuned_unless_it_is_given():
    free, fixed = wsl_gym.compare("srpt,srpt:power=1", "small", tune=True, **SHORT)
    assert 1.5 < float(free.agent.split("=")[1]) < 4 and fixed.agent == "srpt:power=1"


def test_the_command_line_tunes_and_sweeps_a_rule_in_a_file(cli):
    Path("own.py").write_text(RULE)
    flags = ("--scenario", "small", "--slots", 2000, "--seeds", 2)
    cli("compare", "--agents", "own:rule:power=4,srpt:power=4", *flags, "--json", "r.json")
    own, built_in = wsl_gym.load_results("r.json")
    assert own.cost == built_in.cost
    assert "rule:power=" in cli("compare", "--agents", "own.py:rule", "--tune", "power", *flags)
    assert "nearest is 'power'" in cli("compare", "--agents", "srpt", "--tune", "powr", fails=True)
    assert "rule:power=3" in cli("sweep", "--agents", "own:rule", "--over", "power=2,3", *flags)
    Path("own.py").write_text(RULE.replace("/ flow.queue", "* flow.queue"))
    assert "other settings" in cli(
        "sweep", "--agents", "own.py:rule", "--over", "power=2", *flags, fails=True
    )


def test_a_rule_reaches_sweep_workers():
    done = wsl_gym.sweep([mine, function], "power", [2, 4], "small", workers=2, **TINY)
    assert done.results["mine", 4].cost == wsl_gym.evaluate("srpt:power=4", "small", **TINY).cost


@pytest.mark.parametrize(
    ("agent", "settings", "message"),
    [
        ("maxweight", {}, "no parameter"),
        ("srpt", {"over": ["powr"]}, "nearest is 'power'"),
        ("srpt", {"over": {"power": (3, 1)}}, "low, high"),
        ("srpt", {"metric": "dellay"}, "nearest is 'delay'"),
    ],
)
def test_mistakes_are_named(agent, settings, message):
    with pytest.raises(InputError, match=message):
        tune(agent, **settings)


def test_results_warn_once_and_trials_do_not():
    overloaded = wsl_gym.make_scenario("small", load=1.2)
    for run in (
        lambda: wsl_gym.evaluate("wslo", overloaded),
        lambda: wsl_gym.compare("srpt", overloaded, tune=True),
        lambda: wsl_gym.sweep("wslo", "load", [1.2], "small"),
    ):
        with pytest.warns(ResultWarning, match="load") as caught:
            run()
        assert len(caught) == 1 and caught[0].filename == __file__
