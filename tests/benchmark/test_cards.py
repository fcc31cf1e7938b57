import json
import pickle

import numpy as np
import pytest

from wsl_gym import TASKS, Card, InputError, Score
from wsl_gym.benchmark.card import RunRecord, TaskRecord
from wsl_gym.benchmark.intervals import resampled, with_interval


def record(task, *runs):
    """Each run is its costs, where the reference's are 1, and the places of seeds that diverged."""
    seeds = tuple(TASKS[task].protocol("test")["seeds"])
    made = (
        RunRecord(None, str(n), True, tuple(np.resize(c, len(seeds)).tolist()), seeds[:diverged])
        for n, (c, diverged) in enumerate(runs)
    )
    return TaskRecord(seeds, TASKS[task].reference, (1.0,) * len(seeds), tuple(made))


def card_of(**tasks):
    return Card("mine", "open", "test", tasks, True, None, 1.5, folder=".")


def test_the_averages_worked_by_hand():
    scores = dict(zip(TASKS, (0.25, 0.5, 1, 1, 2, 2, 4, 8), strict=True))
    card = card_of(**{task: record(task, (1 / each, 0)) for task, each in scores.items()})
    assert card.by_task == pytest.approx(scores) and not card.mean.note
    assert (card.mean, card.iqm, card.worst) == pytest.approx((18.75 / 8, 1.5, 0.25))


def test_one_seed_that_diverges_loses_a_run_but_one_cell_loses_only_itself():
    runs = (([0.5, 2.0], 0), ([0.5, 2.0], 1))
    card = card_of(Paper=record("Paper", *runs), AnyCell=record("AnyCell", *runs))
    assert card.by_run == {"Paper": [0.8, 0], "AnyCell": pytest.approx([1, 127 / 128])}
    assert card.divergence("Paper") == "1 of 2 runs diverged"
    assert card.divergence("AnyCell") == "1 of 256 cells diverged"
    assert card.by_task["Paper"].low == 0 and card.by_task["Paper"].high > 0.8


def test_the_headlines_interval_covers_the_truth_with_three_runs_a_task():
    generator, covered = np.random.default_rng(0), 0
    for _ in range(150):
        tasks = generator.normal(1, 0.1, (8, 3))
        samples = [
            resampled(3, 1, lambda drawn, runs=runs: drawn * runs, stream)[1]
            for stream, runs in enumerate(tasks)
        ]
        mean = with_interval(np.mean(samples, axis=0))
        covered += mean.low < 1 < mean.high
    assert 0.88 < covered / 150 < 0.99


def test_one_tasks_interval_is_students_over_its_runs():
    card = card_of(Paper=record("Paper", *((1 / each, 0) for each in (0.9, 1.0, 1.1))))
    width = 4.303 * 0.1 / 3**0.5
    for score in card.by_task["Paper"], card.worst:
        assert (score.low, score, score.high) == pytest.approx((1 - width, 1, 1 + width), abs=1e-4)


def test_a_score_keeps_its_interval_and_its_note():
    again = pickle.loads(pickle.dumps(Score(1.5, 1, 2, "part")))
    assert f"{again:.1f}" == "1.5 (1.0 to 2.0) [part]" and str(again) == repr(again)


@pytest.fixture
def saved(tmp_path):
    card = card_of(Paper=record("Paper", (0.5, 0), (0.25, 2)))
    card.save(tmp_path / "card.json")
    return card, tmp_path / "card.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_card_opens_however_it_was_saved(saved, encoding):
    card, path = saved
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert Card.load(path) == card and Card.load(path).mean.high == card.mean.high


def first_run(document):
    return document["tasks"]["Paper"]["runs"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format_version=2), "a newer wsl-gym"),
        (lambda d: d.update(benchmark=2), "of benchmark 2"),
        (lambda d: d.update(format="results"), "not a wsl-gym score card"),
        (lambda d: d.update(mean=3), "mean"),
        (lambda d: d.update(tasks={}), "tasks"),
        (lambda d: d.update(track="1m", steps=10), "at least 3"),
        (lambda d: d.update(split="validation"), "not run on its validation seeds"),
        (lambda d: d["tasks"].update(Easy=d["tasks"]["Paper"]), "unknown task"),
        (lambda d: d["tasks"]["Paper"].update(reference="random"), "against its reference"),
        (lambda d: d["tasks"]["Paper"]["runs"].append(first_run(d)), "the same agent"),
        (lambda d: first_run(d)["costs"].pop(), "one cost for each"),
        (lambda d: first_run(d).update(costs=[0] * 64), r"costs\[0\]"),
        (lambda d: first_run(d).update(costs=[float("nan")] * 64), r"costs\[0\]"),
        (lambda d: first_run(d).update(diverged=[7]), "a seed that it does not have"),
    ],
)
def test_a_card_that_breaks_the_rules_is_refused(saved, change, message):
    document = json.loads(saved[1].read_text())
    change(document)
    saved[1].write_text(json.dumps(document))
    with pytest.raises(InputError, match=rf"card\.json: .*{message}"):
        Card.load(saved[1])
