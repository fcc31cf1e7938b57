import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import wsl_gym
from wsl_gym.envs.wrappers.candidates import find_candidates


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


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_view_equals_single_views_side_by_side(mode):
    def single():
        return wsl_gym.CandidateFlows(gym.make("WSLDownlink-v0", **settings))

    settings = {"max_episode_steps": 7, "arrival_rate": 2}
    native = gym.make_vec("WSLDownlink-v0", 3, autoreset_mode=mode, **settings)
    native = wsl_gym.VectorCandidateFlows(native)
    reference = gym.vector.SyncVectorEnv([single] * 3, autoreset_mode=mode)
    assert native.observation_space == reference.observation_space
    assert native.action_space == reference.action_space

    def agree(*outcomes):
        np.testing.assert_equal(*(list(info.pop("final_obs", [])) for *_, info in outcomes))
        np.testing.assert_equal(*outcomes)
        return outcomes[0]

    agree(native.reset(seed=5), reference.reset(seed=5))
    for slot, actions in enumerate(np.random.default_rng(0).integers(0, 6, (30, 3))):
        ended = agree(native.step(actions), reference.step(actions))[3]
        if slot == 3 or (mode is AutoresetMode.DISABLED and ended.any()):
            mask = np.array([False, True, False]) if slot == 3 else ended
            agree(*(envs.reset(options={"reset_mask": mask}) for envs in (native, reference)))
    np.testing.assert_equal(native.action_masks(), reference.call("action_masks"))
    with pytest.raises(wsl_gym.InputError, match="action 6"):
        native.step([0, 6, 0])


def test_each_view_names_the_one_that_fits_the_env():
    with pytest.raises(wsl_gym.InputError, match="a single env takes CandidateFlows"):
        wsl_gym.VectorCandidateFlows(gym.make("WSLDownlink-v0"))
