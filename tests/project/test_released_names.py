"""Programs written against a release find its modules and names."""

import importlib
import json
from pathlib import Path

import pytest

import wsl_gym

RELEASES = sorted((Path(__file__).parent / "stored/releases").glob("*/names.json"))
# None of these was exported or documented, and no pickle names one.
NOT_KEPT = {
    # Parts of the one kernel that held every rule. Each rule is now compiled by itself.
    "agents.decide": "decide_batch decide_by_network decide_by_rule",
    "agents.indices": "score_by_index",
    "agents.network": "score_by_network",
    "agents.rule": "new_scratch",
    # They worked on the kernels' former records.
    "engine.memory": "store_all",
    "engine.model": "record_type",
    "engine.reading": "total_workload",
    "evaluation.tally": "play_slot",
    # Inner steps of the file readers, of evolution and of printing, which now run otherwise.
    "scenario.readers.table": "bare_columns named_column",
    "studies.perturbations": "no_moments perturber_for step_for",
    "cli.tables": "print_marks",
    # It served the guess at whether a model in memory had changed.
    "sb3.portable": "model_parts",
}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_every_released_module_imports_and_has_its_names(release):
    missing = []
    for path, names in json.loads(release.read_text()).items():
        if path == "wsl_gym.__main__":  # importing it runs the command
            assert importlib.util.find_spec(path)
            continue
        module = importlib.import_module(path)
        excused = NOT_KEPT.get(path.removeprefix("wsl_gym."), "").split()
        assert not {*excused} & {*getattr(module, "__all__", ())}
        missing += [
            f"{path}.{name}"
            for name in names.split()
            if not hasattr(module, name) and name not in excused
        ]
    assert not missing


def test_an_old_path_gives_the_very_module_that_replaced_it():
    from wsl_gym.evaluation import SUITE, compare, make_agent, plots, sweep, write_results_csv

    assert plots is importlib.import_module("wsl_gym.evaluation.plots") is wsl_gym.reports.plots
    assert plots.__spec__.name == "wsl_gym.reports.plots"
    assert (SUITE, compare, sweep) == (wsl_gym.SUITE, wsl_gym.compare, wsl_gym.sweep)
    assert (make_agent, write_results_csv) == (wsl_gym.make_agent, wsl_gym.write_results_csv)
    assert not hasattr(wsl_gym.evaluation, "never_released")


def test_a_builtin_agent_can_be_made_as_in_the_first_release():
    from wsl_gym.agents.builtin import BuiltinAgent
    from wsl_gym.agents.rule import WSLO, Rule

    agent = BuiltinAgent("mine", Rule(WSLO, alpha=9.0))
    old, new = wsl_gym.compare([agent, "wslo:alpha=9"], slots=300, warmup=0, seeds=2)
    assert (old.agent, old.cost) == ("mine", new.cost)
    assert isinstance(wsl_gym.make_agent("pf"), BuiltinAgent)
    assert not isinstance(wsl_gym.make_agent(lambda observation: 0), BuiltinAgent)


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("agents.rules", "index_rule"),
        ("evaluation.metrics", "METRICS"),
        ("reports.record_plots", "plot_delays"),
        ("studies", "run_suite"),
    ],
)
def test_a_star_import_gives_names_that_have_moved(module, name):
    names = {}
    exec(f"from wsl_gym.{module} import *", names)
    assert name in names
