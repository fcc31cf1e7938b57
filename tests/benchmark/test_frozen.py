"""Benchmark 1 never changes. If one of these fails, undo the change or make new ids."""

from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import wsl_gym
from wsl_gym import TASKS

# Over 200 steps that serve row 0: the sum of the observations' magnitudes, and of the rewards.
TRAJECTORIES = {
    "Paper": (51299.7, -781.739),
    "Deadlines": (60225.9, -2063.348),
    "Bursts": (74729.4, -1007.750),
    "SlowFading": (20666.8, -62.390),
    "HiddenSizes": (20981.2, -325.301),
    "AnyCell": (56180.2, -4207.458),
    "Carrier": (9220.1, -29.935),
    "Frames": (34211.8, -265.655),
}


@pytest.mark.parametrize("task", TASKS)
def test_a_trajectory_is_pinned(task):
    env = gym.make(TASKS[task].id)
    env.reset(seed=1)
    observations, rewards, *_ = zip(*(env.step(0) for _ in range(200)), strict=True)
    sums = np.abs(observations).sum(dtype=float), sum(rewards)
    assert sums == pytest.approx(TRAJECTORIES[task], rel=2e-5)


def test_the_published_cards_are_whole_and_state_their_time():
    cards = wsl_gym.published_cards()
    assert {card.track for card in cards} == {"1m", "open"}
    assert [card.name for card in cards if card.note or card.seconds is None] == []


def test_the_page_shows_each_published_card():
    page = (Path(__file__).parents[2] / "docs/benchmark.md").read_text("utf-8")
    rows = [f"| `{c.name}` | `{c.track}` | {c.mean:.2f} |" for c in wsl_gym.published_cards()]
    assert [row for row in rows if row not in page] == [], "run baselines/benchmark_page.py"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["FlowPolicy", "evolution"])
def test_a_published_card_is_true_on_one_task(name):
    (card,) = (each for each in wsl_gym.published_cards() if each.name == name)
    assert wsl_gym.verify_card(replace(card, tasks={"Deadlines": card.tasks["Deadlines"]})) == []


@pytest.mark.slow
def test_on_the_real_test_seeds_the_references_score_one_and_cost_what_was_published():
    card = wsl_gym.score({name: task.reference for name, task in TASKS.items()})
    assert card.by_task == dict.fromkeys(TASKS, 1)
    for published in wsl_gym.published_cards():
        for name, record in published.tasks.items():
            assert record.reference_costs == pytest.approx(card.tasks[name].reference_costs), name
