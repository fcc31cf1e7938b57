import gymnasium as gym
import numpy as np
from PIL import Image, ImageSequence

import wsl_gym
from wsl_gym.envs.rendering.scene import Scale, Scene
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


def test_a_repeat_is_shown_on_its_own_flow_whatever_was_chosen():
    settings = {"scenario": "full-buffer", "link_adaptation": True, "report_delay": 200}
    env = gym.make("WSLCell-v0", render_mode="ansi", **settings)
    vector = gym.make_vec("WSLCell-v0", 2, render_mode="ansi", **settings)
    (_, info), _ = env.reset(seed=0), vector.reset(seed=0)
    repeats = 0
    for slot in range(20):
        expected = np.full((6, 12), ".")
        for block in range(12):
            # All six may be served, unless a repeat takes the block.
            allowed, chosen = np.flatnonzero(info["action_mask"]), (slot + block // 4) % 6
            is_repeat = len(allowed) == 1
            expected[allowed[0] if is_repeat else chosen, block] = "r" if is_repeat else "x"
            repeats += is_repeat and allowed[0] != chosen
            info = env.step(chosen)[-1]
            vector.step(np.array([chosen, 0]))
        assert [line[39:] for line in env.render().splitlines()[2:]] == list(map("".join, expected))
        assert vector.render()[0] == env.render()
    assert repeats > 12


def test_flows_that_leave_together_keep_their_blocks():
    link = wsl_gym.make_scenario("nr-walking").links[0].replace(mean_snr_db=40)
    flows = TINY_FLOWS.classes[0].replace(link=link)
    scenario = wsl_gym.Scenario(classes=[flows], carrier={"blocks": 4, "link_adaptation": True})
    env = gym.make("WSLCell-v0", scenario=scenario, render_mode="ansi")
    env.reset(seed=0)
    assert [env.step(row)[-1]["sent"] for row in (1, 0, 1, 2)] == [0, 0, 0, 15]
    shown = grid(env.render())
    assert [shown[row] for row in ("0", "1", "2", "unused")] == [".x..", "x...", "...x", "..x."]


def test_a_film_marks_the_repeats_of_a_lone_flow(tmp_path):
    def has_mark(**settings):
        cell = wsl_gym.make_scenario("full-buffer", **settings)
        lone = cell.replace(streams=cell.streams[:1])
        render_gif(tmp_path / "a.gif", "wslo", lone, frames=10, every=7)
        frames = ImageSequence.Iterator(Image.open(tmp_path / "a.gif"))
        first_row = np.array([np.array(frame.convert("RGB"))[88, 200] for frame in frames], int)
        return (abs(first_row - (0xD5, 0x5E, 0)).max(axis=1) < 10).any()

    assert has_mark(target_error=0.5, step_db=2) and not has_mark()


def test_the_frames_of_an_empty_cell_differ_by_their_slot_number(tmp_path):
    render_gif(tmp_path / "a.gif", "wslo", wsl_gym.Scenario.paper(0, long_links=""), frames=3)
    assert Image.open(tmp_path / "a.gif").n_frames == 3  # Pillow would merge equal frames


def test_a_mapping_films_its_values_under_its_keys(tmp_path):
    def film(agents):
        render_gif(tmp_path / "a.gif", agents, frames=2, every=30)
        return (tmp_path / "a.gif").read_bytes()

    assert film({"wslo": "wslo"}) == film("wslo") != film({"wslo": "maxweight"})
    assert film({"Ours": "wslo"}) != film("wslo")


def first_slots(scenario, mode, slots=1):
    env = gym.make("WSLCell-v0", scenario=scenario, render_mode=mode)
    env.reset(seed=0)
    for _ in range(slots):
        env.step(env.action_space.n - 1)
    return env.render()


def test_a_full_buffer_is_called_full_and_sets_no_scale():
    scenario = wsl_gym.Scenario.paper(3, streams=[{"link": "G", "saturated": True}])
    summary, _, row, *_ = first_slots(scenario, "ansi").splitlines()
    assert summary.endswith("1 full buffer") and row.split()[2:4] == ["#" * 16, "full"]
    observation, _ = gym.make("WSLCell-v0", scenario=scenario).reset(seed=0)
    assert Scale.of([Scene.of([(observation, 0)])]).bits == 1000


def test_a_frame_shows_its_time_left():
    frames = {"period": 1, "size": {"kind": "fixed", "size": 5}, "deadline": 9}
    scenario = wsl_gym.Scenario(streams=[{"link": "G", "frames": frames}])
    assert first_slots(scenario, "ansi", 3).endswith("  7 slots left\n")


def hidden(size):
    flows = {"arrival_rate": 2, "link": "G", "size": {"kind": "fixed", "size": size}}
    return wsl_gym.Scenario(classes=[flows], visible_bits=60)


def test_a_hidden_queue_is_shown_as_a_lower_bound():
    shown = first_slots(hidden(5000), "ansi")
    rows = shown.splitlines()[2:]
    assert rows and all(" at least 60  " in row for row in rows)
    assert "at least" not in first_slots(hidden(59), "ansi")
    vector = gym.make_vec("WSLCell-v0", 2, scenario=hidden(5000), render_mode="ansi")
    vector.reset(seed=0)
    assert vector.render()[0] == shown


def test_no_picture_tells_hidden_sizes_apart():
    for mode in ("ansi", "rgb_array"):
        small, large = (first_slots(hidden(size), mode, 4) for size in (5000, 10**9))
        assert np.array_equal(small, large)
