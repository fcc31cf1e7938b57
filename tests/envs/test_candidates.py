import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env

import wsl_gym
from wsl_gym.envs.candidates import find_candidates


def test_candidates_are_ranked_and_empty_places_serve_the_first(cell):
    short = [(90, 10, 50), (90, 25, 25), (9, 10, 50), (40, 0, 9), (30, 20, 50), (99, 5, 50)]
    features, rows = find_candidates(cell(short, long=[(0, 50, 50), (7, 10, 50)]))
    assert rows.tolist() == [[4, 3, 6, 2, 1, 4]]
    assert features[0, -40:-20].any() and not features[0, -20:].any()


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("scenario", ["default", "rayleigh", "small"])
def test_the_view_is_small_normalised_and_never_invalid(scenario):
    env = wsl_gym.CandidateFlows(gym.make("WSLDownlink-v0", scenario=scenario))
    check_env(env, skip_render_check=True)
    _, info = env.reset(seed=0)
    for slot in range(500):
        waiting = info["flows"]
        observation, _, _, _, info = env.step(slot % 6)
        assert observation.shape == (132,) and observation in env.observation_space
        assert not (waiting and info["invalid_action"])
