"""An object with other parameters keeps what it has learned, or is refused."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch

import wsl_gym
from wsl_gym import InputError, make_agent
from wsl_gym.agents.parameter_changes import given_parameters, scheduler_of, with_parameters

SHORT = {"slots": 300, "warmup": 0, "seeds": 2}


class Linear:
    def __init__(self, bias=0.0, size=2):
        self.bias, self.size, self.scale = bias, size, 2**bias
        self.weights, self.generator = np.zeros(size), np.random.default_rng()
        self.layer = torch.nn.Linear(2, 1)

    def fit(self):
        self.weights = np.array([1.0, -1.0])
        self.score = lambda cell: self.weights[0] * cell.rate + self.bias * cell.queue
        torch.nn.init.ones_(self.layer.weight)
        return self

    def predict(self, observations):
        return np.argmax(self.score(wsl_gym.view(observations)), axis=1)


@dataclass(frozen=True, slots=True)
class Fixed:
    row: int = 3

    def __call__(self, observation):
        return self.row


def test_a_fitted_object_is_swept_as_it_is():
    done = wsl_gym.sweep([Linear().fit()], "bias", [0.0, -1.0], workers=1, **SHORT)
    for bias in done.values:
        expected = wsl_gym.evaluate(Linear(bias).fit(), **SHORT)
        assert done.results["Linear", bias].cost == expected.cost
    kept = ["kept its weights, layer, score" in " ".join(r.warnings) for r in done.of("Linear")]
    assert kept == [False, True]


def test_what_the_constructor_works_out_follows_the_parameter():
    fitted = Linear().fit()
    variant = scheduler_of(with_parameters(make_agent(fitted), {"bias": 3.0}))
    assert (variant.bias, variant.scale, fitted.bias, fitted.scale) == (3, 8, 0, 1)
    assert variant.layer.weight.tolist() == [[1, 1]] and variant.layer is not fitted.layer
    assert variant.generator.random() == fitted.generator.random()


def test_a_parameter_that_would_undo_the_learning_is_refused():
    with pytest.raises(InputError, match=r"agent Linear.*its attribute weights.*Make each variant"):
        with_parameters(make_agent(Linear().fit()), {"size": 3})


@pytest.mark.parametrize("agent", [Fixed, Fixed(4)])
def test_a_callable_object_has_its_constructors_parameters(agent):
    variant = with_parameters(make_agent(agent), {"row": 5})
    assert (variant.name, scheduler_of(variant)) == ("Fixed:row=5", Fixed(5))


class Online:
    def __init__(self, rate=0.1):
        self.rate, self.weights = rate, torch.zeros(2, requires_grad=True)
        self.optimiser = torch.optim.SGD([self.weights], lr=rate)

    def __call__(self, observation): ...


def test_an_optimiser_stays_tied_to_its_weights_or_is_refused():
    online = Online()
    variant = scheduler_of(with_parameters(make_agent(online), {"rate": 0.5}))
    (group,) = variant.optimiser.param_groups
    assert group["lr"] == 0.5 and group["params"][0] is variant.weights
    online.history = [online.weights]
    with pytest.raises(InputError, match="is tied to what history has learned"):
        with_parameters(make_agent(online), {"rate": 0.5})


def offset(observation, row=0, step=0):
    return row + step


@pytest.mark.parametrize(
    ("agent", "options", "given"),
    [
        ("guarded:srpt:power=2:crowd=9", {}, {"power"}),
        ("wslo", {}, set()),
        (offset, {"step": 1}, {"step"}),
        (Fixed, {"row": 1}, {"row"}),
        (Fixed(1), {}, set()),
    ],
)
def test_the_given_parameters_are_known_whatever_the_name_says(agent, options, given):
    assert given_parameters(make_agent(agent, **options)) == given


def test_a_changed_parameter_replaces_the_one_in_the_name():
    agent = make_agent(offset, row=1, step=2)
    agent.name = "mine:offset:row=1,step=2"
    assert with_parameters(agent, {"step": 3}).name == "mine:offset:row=1:step=3"
    assert given_parameters(with_parameters(make_agent(offset), {"step": 3})) == {"step"}
