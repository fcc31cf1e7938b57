from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym import DiscreteLink, FlowClass, InputError, PolicyWeights, Scenario, Stream
from wsl_gym.agents.registry import PRETRAINED


def ratio_to_tuned_wslo(scenario):
    learned, wslo = wsl_gym.compare("pretrained,wslo", scenario, tune=True, slots=40_000, seeds=4)
    assert not learned.unstable
    return learned.ratio(wslo).mean


def test_its_score_on_the_default_scenario():
    assert ratio_to_tuned_wslo("default") < 0.72


@pytest.mark.parametrize("scenario", ["light", "tight-cap", "sim3-mixed", "sim2-d16", "markov"])
def test_it_beats_tuned_wslo_elsewhere(scenario):
    assert ratio_to_tuned_wslo(scenario) < 1


def test_it_waits_for_good_rates_on_a_slow_channel_near_capacity():
    file = Path(__file__).parents[2] / "train/v1/scenarios/rare-peak-long.toml"
    scenario = wsl_gym.make_scenario(file, load=0.7)
    learned, srpt = wsl_gym.compare(["pretrained", "srpt:power=4"], scenario, seeds=4)
    assert learned.ratio(srpt).mean < 1.15  # a policy as greedy as power 2 costs nearly double


def test_it_is_within_five_percent_of_the_optimum():
    assert wsl_gym.evaluate("pretrained", "small").cost.mean < 1.05 * 1.5438


def test_scaling_sizes_and_rates_by_a_thousand_changes_no_choice():
    def choices(unit):
        links = [DiscreteLink(rates=[unit * step * k for k in range(6)]) for step in (10, 5)]
        size = wsl_gym.ExponentialSize(mean=30, max=150, unit=unit)
        scenario = Scenario(
            classes=[FlowClass(arrival_rate=0.25, link=link, size=size) for link in links],
            streams=[Stream(link=link, packet_bits=unit) for link in links],
        )
        envs, agent = (
            gym.make_vec("WSLDownlink-v0", 16, scenario=scenario),
            wsl_gym.make_agent("pretrained"),
        )
        observations, actions = envs.reset(seed=0)[0], []
        for _ in range(1000):
            actions.append(agent.predict(observations)[0])
            observations = envs.step(actions[-1])[0]
        return np.array(actions)

    assert (choices(1) == choices(1000)).all()


def test_weights_read_back_exactly(tmp_path):
    weights = PolicyWeights.load(PRETRAINED)
    weights.save(tmp_path / "copy.json")
    assert (PolicyWeights.load(tmp_path / "copy.json").stacked() == weights.stacked()).all()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 9'), "newer"),
        (lambda text: text.replace('"second":', '"other":'), "second is missing"),
        (lambda text: text.replace('"output": [\n  "', '"output": [\n  "1 2 3 4 '), "shape"),
        (lambda text: "[]", "not a wsl-gym policy"),
    ],
)
def test_damaged_weights_are_refused(damage, message, tmp_path):
    (tmp_path / "bad.json").write_text(damage(PRETRAINED.read_text()))
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        wsl_gym.make_agent(tmp_path / "bad.json")
