from dataclasses import replace

import pytest

import wsl_gym


@pytest.fixture(scope="session")
def recorded():
    return wsl_gym.compare("maxweight,wslo", slots=2000, warmup=100, seeds=2, record=True)


@pytest.fixture(scope="session")
def swept():
    settings = {"slots": 500, "warmup": 0, "seeds": 2, "workers": 1}
    return wsl_gym.sweep("maxweight,wslo", "max_flows", [3, None], "small", **settings)


@pytest.fixture(scope="session")
def made_up(recorded):
    """A stable result with no warnings, whose given metrics have these means ± 0."""

    def result(agent="wslo", scenario=None, **changes):
        plain = {"growing": False, "warnings": (), "scenario": scenario or recorded[1].scenario}
        for name, value in changes.items():
            plain[name] = wsl_gym.Estimate.of([value] * 2) if type(value) is float else value
        return replace(recorded[1], agent=agent, **plain)

    return result
