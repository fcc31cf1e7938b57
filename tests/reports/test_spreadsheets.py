import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

import wsl_gym


def test_a_frame_has_a_row_for_each_result(recorded, swept):
    frame = wsl_gym.to_dataframe(recorded).set_index("agent")
    assert frame.loc["wslo", "delay[P]_ci95"] == recorded[1].delay_by_class["P"].ci95
    assert wsl_gym.to_dataframe(recorded[0])["cost"].tolist() == [recorded[0].cost.mean]
    assert wsl_gym.to_dataframe({"mine": recorded[0]})["agent"].tolist() == ["mine"]
    frame = wsl_gym.to_dataframe(swept)
    assert frame["cost"].tolist() == [result.cost.mean for result in swept.results.values()]
    assert frame["value"].fillna(0).tolist() == frame["max_flows"].fillna(0).tolist() == [3, 0] * 2


def test_settings_that_are_not_in_use_have_no_columns(made_up):
    def columns(name):
        return set(wsl_gym.to_dataframe(made_up(scenario=wsl_gym.make_scenario(name))))

    assert {"late_share", "late_weight"} <= columns("deadlines") - columns("default")
    assert {"error_rate", "blocks", "slot_seconds"} <= columns("ftp-walking") - columns("default")


def test_records_are_written_whole_and_names_stay_text(recorded, tmp_path):
    classes = [each.replace(name="@" + each.name) for each in recorded[0].scenario.classes]
    cell = recorded[0].scenario.replace(classes=classes)
    result = replace(wsl_gym.evaluate("wslo", cell, 300, 0, 2, record=True), agent="=1")
    wsl_gym.write_records_csv(tmp_path / "r.csv", [result, replace(result, agent="b")])
    written = pd.read_csv(tmp_path / "r.csv")
    assert (set(written["agent"]), set(written["flow_class"])) == ({"'=1", "b"}, {"'@G", "'@P"})
    assert written["size"].tolist() == 2 * result.flow_records["size"].tolist()
    assert set(result.flow_records["flow_class"]) == {"@G", "@P"}


def test_a_comparison_counts_the_records_of_all_its_agents():
    with pytest.raises(wsl_gym.InputError, match="these records would take"):
        wsl_gym.compare(["wslo"] * 50, slots=10**6, record=True, progress=pytest.fail)


def test_naming_the_functions_loads_neither_pandas_nor_matplotlib():
    code = "import sys; from wsl_gym import plot_delays, to_dataframe, compare\n"
    code += "print({'pandas', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
