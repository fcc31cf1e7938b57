import pytest

import wsl_gym
from wsl_gym import InputError, make_scenario, optimal_cost


@pytest.mark.parametrize(("cap", "expected"), [(1, 3.7268), (2, 2.2678), (3, 1.7315), (4, 1.5438)])
def test_reference_values(cap, expected):
    assert optimal_cost(make_scenario("small", max_flows=cap)) == pytest.approx(expected, abs=6e-5)


def outage_cell():
    links = [wsl_gym.DiscreteLink(rates=rates) for rates in ([0, 6, 9], [4])]
    size = wsl_gym.ParetoSize(shape=1, min=2, max=20)
    classes = [wsl_gym.FlowClass(arrival_rate=0.25, link=link, size=size) for link in links]
    return wsl_gym.Scenario(classes=classes, max_flows=4, blocking_weight=3)


@pytest.mark.parametrize("scenario", [make_scenario("small", max_flows=3), outage_cell()])
def test_the_oracle_attains_it_and_others_do_not(scenario):
    optimal, *others = wsl_gym.compare("optimal,wslo,srpt,pi,pretrained", scenario)
    assert optimal.oracle
    assert optimal.cost.mean == pytest.approx(optimal_cost(scenario), abs=1.5 * optimal.cost.ci95)
    assert all(other.difference(optimal).mean > 0 for other in others)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (make_scenario("small", max_flows=5), "2,118,760 states"),
        (make_scenario("heavy-tails", max_flows=100_000), r"about 10\^\d+ states"),
        ("sim3-short", "needs a cap"),
        ("default", "short flows alone"),
        (make_scenario("markov", long_links="", max_flows=2), "independent"),
    ],
)
def test_what_cannot_be_solved_is_refused(scenario, message):
    with pytest.raises(InputError, match=message):
        optimal_cost(scenario)
