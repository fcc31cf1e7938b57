import gymnasium as gym

from wsl_gym.agents.adapters.views import is_harmless


def test_a_wrapper_is_not_harmless_for_its_name_alone():
    class TimeLimit(gym.ObservationWrapper):
        pass

    assert is_harmless(gym.wrappers.TimeLimit) and not is_harmless(TimeLimit)
