import json
import runpy
import sys
from pathlib import Path

import pytest

import wsl_gym
from wsl_gym import TASKS, Card

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.usefixtures("brief_benchmark")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def script(path, *arguments):
        monkeypatch.setattr(sys, "argv", [path, *arguments])
        runpy.run_path(str(ROOT / path), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "baselines")
    return script


def test_the_training_script_keeps_to_its_steps_resumes_and_ends_in_a_true_card(run):
    command = ("train/one_million.py", "PPO", "--tasks", "Frames", "--steps")
    assert run(*command, "1000").count("training ") == 3
    card = Card.load("runs/1m/PPO/test-card.json")
    assert (card.track, card.steps, card.note) == ("1m", 15 * 64, "part: 1 of 8 tasks")
    assert wsl_gym.verify_card(card) == []

    Path("runs/1m/PPO/Frames-1.zip").unlink()
    assert run(*command, "1000").count("reusing ") == 2
    assert Card.load("runs/1m/PPO/test-card.json").tasks == card.tasks
    with pytest.raises(SystemExit, match=r"Remove .*Frames-0\.json"):
        run(*command, "2000")
    with pytest.raises(SystemExit):
        run(*command, "1000001")


@pytest.mark.parametrize("entry", ["MaskablePPO", "DQN", "FlowPolicy"])
def test_the_other_entries_run(entry, run):
    brief = ("--tasks", "Frames", "--steps", "128", "--runs", "1", "--validation")
    assert "validation seeds" in run("train/one_million.py", entry, *brief)
    assert json.loads(Path(f"runs/1m/{entry}/Frames-0.json").read_text())["steps"] == 128


def test_the_evaluator_scores_a_file_as_it_is_now_on_validation_seeds(tmp_path):
    evaluator, program = runpy.run_path(str(ROOT / "train/evaluator.py")), tmp_path / "program.py"
    evaluator["TASKS"][:] = ["SlowFading", "Frames"]
    for rule in "maxrate", "maxweight":
        program.write_text(f"import wsl_gym\nrule = wsl_gym.make_agent({rule!r})\n")
        card = wsl_gym.score(rule, evaluator["TASKS"], split="validation")
        assert evaluator["evaluate"](str(program)) == {"combined_score": card.mean, **card.by_task}


def test_the_references_are_those_that_the_search_found():
    found = json.loads((ROOT / "baselines/results/tuned-rules.json").read_text("utf-8"))
    for name, task in TASKS.items():
        best = min(found[name].values(), key=lambda each: each["cost"])
        assert task.reference == best["agent"] and task.reference_cost in (None, best["cost"])
