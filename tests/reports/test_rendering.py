import gymnasium as gym
import numpy as np
from PIL import Image

import wsl_gym
from wsl_gym.reports.animation import render_gif

# Every flow fits in one block, and several arrive at once.
TINY_FLOWS = wsl_gym.Scenario(
    classes=[{"arrival_rate": 8, "link": "G", "size": {"kind": "fixed", "size": 5}}],
    carrier={"blocks": 4},
)
ACTIONS = (1, 0, 19, 0)


def grid(text):
    return {line.split()[0]: line[39:43] for line in text.splitlines()[2:]}


def played(mode, actions=ACTIONS):
    env = gym.make("WSLCell-v0", scenario=TINY_FLOWS, render_mode=mode)
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env.render()


def test_the_grid_follows_flows_as_their_rows_move_up():
    shown = grid(played("ansi"))
    rows = [shown[row] for row in ("0", "1", "2", "3", "unused")]
    assert rows == [".x..", "x...", "...x", "....", "..x."]
    assert grid(played("ansi", (*ACTIONS, 0)))["0"] == "x   "


def test_a_picture_shows_who_got_an_earlier_block():
    first, other = played("rgb_array", (1, 19, 19, 19)), played("rgb_array", (2, 19, 19, 19))
    assert first.shape == other.shape == played("rgb_array", ()).shape
    assert (first != other).any()


def test_the_vector_envs_draw_what_the_single_env_does():
    from wsl_gym.sb3 import CellVecEnv

    for mode in ("ansi", "rgb_array"):
        vector = gym.make_vec("WSLCell-v0", 2, scenario=TINY_FLOWS, render_mode=mode)
        native = CellVecEnv(2, TINY_FLOWS, seed=0, render_mode=mode)
        vector.reset(seed=0)
        native.reset()
        for action in ACTIONS:
            vector.step(np.array([action, 0]))
            native.step(np.array([action, 0]))
        assert np.array_equal(vector.render()[0], played(mode))
        assert np.array_equal(native.get_images()[0], played(mode))


def test_the_frames_of_an_empty_cell_differ_by_their_slot_number(tmp_path):
    render_gif(tmp_path / "a.gif", "wslo", wsl_gym.Scenario.paper(0, long_links=""), frames=3)
    assert Image.open(tmp_path / "a.gif").n_frames == 3  # Pillow would merge equal frames


def test_a_mapping_films_its_values_under_its_keys(tmp_path):
    def film(agents):
        render_gif(tmp_path / "a.gif", agents, frames=2, every=30)
        return (tmp_path / "a.gif").read_bytes()

    assert film({"wslo": "wslo"}) == film("wslo") != film({"wslo": "maxweight"})
    assert film({"Ours": "wslo"}) != film("wslo")
