import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import wsl_gym
from wsl_gym import TASKS, InputError, score, verify_card, view
from wsl_gym.benchmark.playing import Outcome, play_task
from wsl_gym.sb3 import FlowPolicy, TaskVecEnv

pytestmark = pytest.mark.usefixtures("brief_benchmark")


def costs(card, task):
    return card.tasks[task].runs[0].costs


def by_hand(task, choose, wrapper=lambda env: env, **settings):
    """The costs of the validation seeds, counted in a plain loop over the task's env."""
    protocol, found = TASKS[task].protocol(), []
    cells = TASKS[task].cells()
    for seed, cell in zip(protocol["seeds"], cells * 4, strict=False):
        own = {"cells": [cell]} if len(cells) > 1 else {}
        env = wrapper(gym.make(TASKS[task].id, **own, **settings))
        (observation, info), charged = env.reset(seed=seed), []
        for _ in range((protocol["warmup"] + protocol["slots"]) * cell.blocks):
            charged.append(info["cost"])
            observation, _, _, _, info = env.step(choose(observation, info["action_mask"]))
        found.append(sum(charged[protocol["warmup"] * cell.blocks :]) / protocol["slots"])
    return pytest.approx(found, rel=1e-5)


def tiny(algorithm, policy, env, **settings):
    return algorithm(policy, env, n_steps=16, batch_size=16, n_epochs=1, seed=0, **settings)


def test_the_references_score_one():
    card = score({name: task.reference for name, task in TASKS.items()})
    assert card.is_whole and not card.note and list(card.by_task) == list(TASKS)
    assert {(each, each.low, each.high) for each in (card.mean, card.iqm, card.worst)} == {
        (1, 1, 1)
    }


def test_a_score_is_the_references_cost_over_the_agents():
    task = TASKS["SlowFading"]
    runs = wsl_gym.compare([task.reference, "pf", "srpt"], task.scenario, **task.protocol("test"))
    expected = [runs[0].cost.mean / each.cost.mean for each in runs[1:]]
    card = score(["pf", "srpt"], "SlowFading")
    assert card.by_run["SlowFading"] == pytest.approx(expected, rel=1e-5)
    assert card.mean == pytest.approx(np.mean(expected), rel=1e-5)
    assert "part: 1 of 8 tasks" in f"{card.mean:.2f}" and "part: 1 of 8" in repr(card)


def test_a_run_that_starves_the_streams_scores_0_and_stays_in_the_mean():
    card = score({"Paper": "maxrate", "Frames": TASKS["Frames"].reference}, ["Paper", "Frames"])
    assert (card.by_task["Paper"], card.mean, card.worst) == (0, 0.5, 0)
    assert "diverged" in repr(card)


def test_a_trend_counts_only_where_the_backlog_is_far_above_the_references():
    reference = Outcome((), (10, 10, 10), (True, False, False))
    outcome = Outcome((), (39, 41, 900), (True, True, False))
    assert outcome.diverged(reference).tolist() == [False, True, False]
    assert not reference.diverged(reference).any()


def near_the_middle(observation):
    """It chooses otherwise from the scaled observation than from the raw one."""
    cell = view(observation)
    return int(np.argmax(cell.present / (0.01 + abs(cell.queue - 0.5) + abs(cell.age - 0.4))))


class Batched:
    serves_all_seeds = True

    def predict(self, observations):
        return np.array([near_the_middle(each) for each in observations])


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("task", ["AnyCell", "Carrier"])
def test_an_agent_is_shown_what_the_env_shows(task, raw):
    expected = by_hand(task, lambda observation, mask: near_the_middle(observation), raw=raw)
    for agent in near_the_middle, Batched():
        assert costs(score(agent, task, raw=raw, split="validation"), task) == expected


class WithReward(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        view(observation).queue[0] = -reward / 2
        return observation, reward, *rest


def test_wrappers_lie_on_the_tasks_observation_and_reward():
    agent = wsl_gym.make_agent(near_the_middle, wrapper=WithReward)
    expected = by_hand("Paper", lambda observation, mask: near_the_middle(observation), WithReward)
    assert costs(score(agent, "Paper", raw=False, split="validation"), "Paper") == expected


def test_a_model_shows_which_observation_it_reads_and_its_file_is_the_same_agent(tmp_path):
    envs = VecNormalize(TaskVecEnv("Frames", 2))
    model = tiny(MaskablePPO, "MlpPolicy", envs).learn(32)
    card = score(model, "Frames", split="validation")

    def choose(observation, mask):
        return model.predict(envs.normalize_obs(observation), None, None, True, mask)[0]

    assert costs(card, "Frames") == by_hand("Frames", choose)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "vecnormalize.pkl")
    assert verify_card(card, tmp_path / "model.zip") == []
    result = wsl_gym.evaluate(model, TASKS["Frames"].scenario, **TASKS["Frames"].protocol())
    assert result.cost.values == pytest.approx(costs(card, "Frames"), rel=1e-5)
    with pytest.raises(InputError, match=r"task Paper: .* takes observations of shape"):
        score(model)
    with pytest.raises(InputError, match="reads the scaled observation only"):
        score(model, "Frames", raw=True)
    with pytest.raises(InputError, match="no wrapper of a plain env gives"):
        wsl_gym.evaluate(model, TASKS["Frames"].scenario, wrapper=lambda env: env)
    with pytest.raises(InputError, match="steps is 31, but a model was trained for 32"):
        score(model, "Frames", steps=31)

    drawing = score(model, "Frames", split="validation", deterministic=False)
    assert costs(drawing, "Frames") != costs(card, "Frames") and verify_card(drawing, model) == []


def test_a_zip_is_not_quietly_given_another_runs_statistics(tmp_path):
    models = {}
    for lanes, name in enumerate(("a", "b", "plain"), 1):
        envs = VecNormalize(TaskVecEnv("Frames", lanes), norm_obs=name != "plain")
        models[name] = tiny(MaskablePPO, "MlpPolicy", envs).learn(32)
        models[name].save(tmp_path / f"{name}.zip")
    models["a"].env.save(tmp_path / "vecnormalize.pkl")
    assert verify_card(score(models["plain"], "Frames"), tmp_path / "plain.zip") == []
    with pytest.warns(wsl_gym.ResultWarning, match="share their VecNormalize statistics"):
        score([tmp_path / "a.zip", tmp_path / "b.zip"], "Frames")


def test_our_own_policy_runs_every_task_from_the_raw_observation(tmp_path):
    model = tiny(MaskablePPO, FlowPolicy, TaskVecEnv("Paper", raw=True))
    card = score(model)
    wsl_gym.sb3.export_policy(model, tmp_path / "weights.json")
    assert card.tasks["Frames"].runs[0].raw and verify_card(card, tmp_path / "weights.json") == []


def test_a_model_of_another_view_is_refused():
    env = gym.wrappers.RescaleObservation(gym.make("WSLDownlink-v0"), np.float32(0), np.float32(1))
    with pytest.raises(InputError, match="neither the scaled observation nor the raw"):
        score(tiny(PPO, "MlpPolicy", env), "Paper", raw=False)


@pytest.mark.parametrize(
    ("agents", "settings", "message"),
    [
        (near_the_middle, {}, "State raw=False or raw=True"),
        (lambda flow, cell: 1, {"raw": True}, "a rule needs @wsl_gym.index_rule"),
        (Batched(), {}, "State raw=False or raw=True"),
        ("wslo", {"raw": False}, "reads the raw observation only"),
        ("wslo", {"raw": "no"}, "raw must be True or False"),
        ("ws", {}, "is an oracle"),
        ("adapted", {}, "would train on the cells"),
        ("guarded:adapted", {}, "would train on the cells"),
        ({"Paper": "wslo"}, {}, "no agent for Deadlines, Bursts"),
        ({"Papre": "wslo"}, {}, "the nearest is 'Paper'"),
        ("wslo", {"tasks": []}, "tasks is empty"),
        ([], {}, "the number of runs"),
        (["wslo", "WSLO"], {}, "two runs of Paper are the same agent"),
        ("wslo", {"split": "training"}, "unknown split"),
        ("wslo", {"deterministic": False}, "no way to draw"),
        ("wslo", {"track": "1M"}, "unknown track"),
        ("wslo", {"track": "1m"}, "state them"),
        ("wslo", {"track": "1m", "steps": 1_000_001}, "allows 1,000,000 steps"),
        (["wslo", "pf"], {"track": "1m", "steps": 1e6}, "at least 3 training runs"),
        (["wslo", "pf", "pretrained"], {"track": "1m", "steps": 0}, "belongs to the track open"),
        ("wslo", {"seconds": -1}, "seconds must be"),
    ],
)
def test_refusals(agents, settings, message):
    with pytest.raises(InputError, match=message):
        score(agents, **settings)


def test_no_task_is_run_until_every_agent_has_been_checked():
    steps = []
    with pytest.raises(InputError, match="task Frames"):
        score(dict.fromkeys(TASKS, "wslo") | {"Frames": "wslp"}, progress=steps.append)
    assert steps == []


def test_a_rule_costs_the_same_compiled_and_called_from_python():
    class Called:
        serves_all_seeds, rule = True, wsl_gym.make_agent("exp")

        def predict(self, observations):
            return self.rule.predict(observations)[0]

    agents = (wsl_gym.make_agent(each) for each in ("exp", Called()))
    one, other = (play_task(a, TASKS["AnyCell"], "test", 1, lambda steps: None) for a in agents)
    assert one == other


RULE = """
import wsl_gym

@wsl_gym.index_rule(alpha=100)
def rule(flow, cell):
    return flow.rate / flow.queue
"""


def test_the_command_scores_saves_and_verifies_from_anywhere(cli, monkeypatch):
    monkeypatch.setattr(wsl_gym, "published_cards", list)
    Path("Paper.py").write_text(RULE)
    printed = cli("score", "{task}.py:rule", "--tasks", "Paper", "--save", "cards/mine.json")
    assert "part: 1 of 8 tasks" in printed and "> {task}.py:rule" in printed
    monkeypatch.chdir("cards")
    assert "The card is true of Paper.py:rule" in cli("score", "--verify", "mine.json")

    honest = json.loads(Path("mine.json").read_text())
    honest["tasks"]["Paper"]["runs"][0]["costs"][2] /= 2
    Path("forged.json").write_text(json.dumps(honest))
    assert "the costs differ" in cli("score", "--verify", "forged.json", fails=True)
    Path("../Paper.py").write_text(RULE.replace("flow.queue", "flow.queue * 2"))
    assert "not the one that was scored" in cli("score", "--verify", "mine.json", fails=True)

    assert "no card" in cli("score", "wslo", "--save", "../Paper.py", fails=True)
    assert "alone" in cli("score", "wslo", "--verify", "mine.json", fails=True)


def test_a_card_of_objects_needs_them_again():
    card = score(near_the_middle, "Frames", raw=False)
    with pytest.raises(InputError, match="given as objects"):
        verify_card(card)
    assert verify_card(card, near_the_middle) == [] != verify_card(card, Batched())
