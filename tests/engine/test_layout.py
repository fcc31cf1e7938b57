"""All that reads or writes an observation follows the declarations of its totals and columns."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym.engine import layout as declared
from wsl_gym.engine.cells import HOLD, Cells, new_outputs
from wsl_gym.engine.layout import CELL_V0, DOWNLINK_V0, LAYOUTS, Cell, Flow, layout_of, rows_in
from wsl_gym.engine.observe import cell_of, flow_at
from wsl_gym.envs.downlink import DownlinkEnv
from wsl_gym.envs.observation import observation_space

TOTALS = (
    "short_flows streams free_places total_workload long_queue arrival_rate mean_size "
    "mean_first_rate rate_repeats"
)
COLUMNS = (
    "present long_lived queue rate best_rate workload age can_finish at_best peak_rate "
    "mean_rate mean_served waited"
)
ADDED_COLUMNS = "weight deadline slots_left retry_bits report_age rate_ahead"


def test_the_layouts_of_released_ids_are_frozen():
    assert {k.env_id: (" ".join(k.total_names), " ".join(k.column_names)) for k in LAYOUTS} == {
        "WSLDownlink-v0": (TOTALS, COLUMNS),
        "WSLCell-v0": (f"{TOTALS} block blocks", f"{COLUMNS} {ADDED_COLUMNS}"),
    }


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_length_tells_its_layout_and_rows(layout):
    for rows in range(1, 300):
        assert (layout_of(layout.size(rows)), rows_in(layout.size(rows))) == (layout, rows)


def test_what_the_first_id_lacks_is_read_as_the_second_shows_it_with_no_setting_used():
    first, second = (gym.make(layout.env_id).reset(seed=1)[0] for layout in LAYOUTS)
    shown = wsl_gym.view(second)
    assert 0 < shown.present.sum() < len(shown.rows)
    assert cell_of(first) == cell_of(second) == Cell(*shown.totals)
    for row, values in enumerate(shown.rows):
        assert flow_at(first, row) == flow_at(second, row) == Flow(*values)


def test_help_explains_every_part():
    for record in (Cell, Flow):
        for name, entry in declared.entries_of(record).items():
            line = f"{name}: {entry.meaning}"
            assert line in record.__doc__ and line in wsl_gym.ObservationView.__doc__


def test_the_released_flag_and_indices_still_work():
    assert observation_space(3, wide=True) == observation_space(3, True)
    assert observation_space(3, True) == observation_space(3, CELL_V0) != observation_space(3)
    assert (declared.QUEUE, declared.RATE_REPEATS, declared.wide_at(1, 2)) == (2, 8, 32)
    cells = Cells(wsl_gym.make_scenario(), 2, 20, wide=False)
    cells.restart()
    assert cells.layout == DOWNLINK_V0 and not cells.wide
    told, bare = cells.look(23, CELL_V0), cells.order_all(HOLD, new_outputs(2, 23, wide=True))
    assert np.array_equal(told.observation, bare.observation)


def test_entries_of_a_later_id_leave_the_released_observations_as_they_are(tmp_path):
    engine = shutil.copytree(Path(wsl_gym.__file__).parent, tmp_path / "wsl_gym") / "engine"
    entry = '    new: Annotated[float, Entry("New", env_id="Later-v0", unused=0)]\n'
    layout = (engine / "layout.py").read_text("utf-8")
    layout, count = re.subn(r"(?s)(class (?:Cell|Flow)\(.*?\n)(?=\n\n)", rf"\1{entry}", layout)
    observe = (engine / "observe.py").read_text("utf-8")
    observe, filled = re.subn(r"= (Cell|Flow)\(\n", r"\g<0>new=7,", observe)
    assert count == filled == 2
    (engine / "layout.py").write_text(layout, "utf-8")
    (engine / "observe.py").write_text(observe, "utf-8")
    code = """
import gymnasium as gym, wsl_gym
for env in map(gym.make, ("WSLDownlink-v0", "WSLCell-v0")):
    env.reset(seed=0)
    seen = [env.step(0)[0] for _ in range(9)][-1]
    print(seen.tolist(), wsl_gym.make_agent("srpt").predict(seen))
"""
    today, later = (
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=folder, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
        )
        for folder in (None, tmp_path)
    )
    assert today == later


def test_a_subclass_chooses_its_layout_as_released():
    class Wide(DownlinkEnv):
        wide = True

    assert DownlinkEnv.wide is False
    assert Wide().reset(seed=0)[0].shape == Wide().observation_space.shape == (CELL_V0.size(23),)
