import csv
import math
import time
from pathlib import Path

import numpy as np
import pytest

import wsl_gym
from wsl_gym import Estimate, InputError, Scenario, evaluate, view

with (Path(__file__).parents[2] / "baselines/reference-values.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def oldest(observation):
    cell = view(observation)
    return int(np.argmax(cell.age * cell.rate))


class Oldest:
    def predict(self, observations, action_masks):
        cell = view(observations)
        assert (action_masks >= cell.present).all()
        return np.argmax(cell.age * cell.rate, axis=1), None


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:7]))
def test_agreement_with_the_reference_implementation(row):
    limits = [
        None if row[k] in ("none", "inf") else int(row[k]) for k in ("max_flows", "learning_period")
    ]
    scenario = Scenario.paper(
        float(row["arrival_rate"]), row["short_links"], row["long_links"], *limits
    )
    options = {"alpha": float(row["alpha"])} if row["policy"].startswith("ws") else {}
    result = evaluate(wsl_gym.make_agent(row["policy"], **options), scenario, 100_000, 10_000, 8)
    assert result.status == "stable"
    for metric in ("flows", "delay", "delay_std", "blocking", "long_queue"):
        ours, theirs = getattr(result, metric), float(row[metric])
        assert abs(ours.mean - theirs) <= ours.ci95 + float(row[f"{metric}_ci95"]) + 0.01 * theirs


@pytest.mark.parametrize("name", wsl_gym.agent_names())
def test_the_compiled_loop_equals_stepping_through_gym_make(play, name):
    slots = list(play(700, wsl_gym.make_agent(name, seed=5), seed=5))[100:]
    result = evaluate(name, slots=600, warmup=100, seeds=[5])
    for metric in ("cost", "flows", "long_queue"):
        assert getattr(result, metric).mean == pytest.approx(np.mean([s[1][metric] for s in slots]))
    assert result.throughput.mean == pytest.approx(np.mean([s[3]["sent"] for s in slots]))
    delays = [view(s[0]).age[s[2]] for s in slots if s[2] >= 3 and view(s[0]).can_finish[s[2]]]
    assert (result.delay.mean, result.delay_std.mean) == pytest.approx(
        (np.mean(delays), np.std(delays))
    )
    quantiles = [result.delay_median.mean, result.delay_p95.mean, result.delay_p99.mean]
    assert quantiles == np.quantile(delays, [0.5, 0.95, 0.99], method="inverted_cdf").tolist()


@pytest.mark.parametrize("scenario", ["default", "sim3-mixed", "sim1-scheme1-whole", "rayleigh"])
@pytest.mark.parametrize("name", ["wslu", "ws", "pf"])
def test_batching_across_seeds_equals_the_compiled_loop(scenario, name):
    class Wrapped:
        oracle, inner, serves_all_seeds = name == "ws", wsl_gym.make_agent(name), True

        def predict(self, observations, truth=None):
            return self.inner.predict(observations, truth=truth)

    batched, compiled = (evaluate(agent, scenario, 1500, 100, 3) for agent in (Wrapped(), name))
    assert (batched.cost, batched.delay_by_class) == (compiled.cost, compiled.delay_by_class)


def test_a_function_and_an_object_are_both_agents():
    function, instance = wsl_gym.compare([oldest, Oldest()], slots=500, warmup=0, seeds=2)
    assert (function.agent, instance.agent) == ("oldest", "Oldest")
    assert function.cost == instance.cost
    with pytest.raises(InputError, match="action 99"):
        evaluate(lambda observation: 99, slots=10)


@pytest.mark.parametrize("name", ["wslo", "maxweight", "pretrained"])
def test_littles_law(name):
    result = evaluate(name, slots=100_000, seeds=2)
    accepted = 0.55 * (1 - result.blocking.mean)
    assert result.flows.mean == pytest.approx(accepted * result.delay.mean, rel=0.015)
    assert result.delay_by_class["G"].mean < result.delay.mean < result.delay_by_class["P"].mean


def test_figures_depend_on_seeds_and_not_on_workers():
    one, two = (evaluate("wslu", slots=3000, seeds=4, workers=workers) for workers in (1, 2))
    assert one == two and len(set(one.cost.values)) == 4
    assert evaluate("wslu", slots=3000, seeds=[2]).cost.mean == one.cost.values[2]


def test_pairing_narrows_the_interval_and_needs_the_same_traffic():
    wslu, wslo = wsl_gym.compare("wslu,wslo", slots=20_000)
    assert wslu.difference(wslo).mean == pytest.approx(wslu.cost.mean - wslo.cost.mean)
    assert wslu.difference(wslo).ci95 < wslo.cost.ci95 / 2
    with pytest.raises(InputError, match="same scenario"):
        wslu.difference(evaluate("wslo", slots=20_000, seeds=range(1, 9)))


def test_the_interval_is_students():
    assert Estimate.of([1, 2, 3, math.nan]).ci95 == pytest.approx(4.302653 / math.sqrt(3))
    assert math.isnan(Estimate.of([1]).ci95)


@pytest.mark.parametrize("agent", ["maxweight", oldest])
@pytest.mark.parametrize("warmup", [0, 10_000])
def test_a_diverging_run_stops_and_is_unstable(agent, warmup):
    scenario = Scenario.paper(2, max_flows=None)
    result = evaluate(agent, scenario, 10**9, warmup, 2, flow_limit=200)
    assert result.unstable and 190 < result.unfinished.mean <= 200
    assert math.isnan(result.difference(result).mean)


def test_a_growing_backlog_is_flagged():
    assert evaluate("maxweight", Scenario.paper(0.3, max_flows=None), 20_000, 0).status == "growing"
    assert evaluate("srpt", slots=20_000).status == "growing"


@pytest.mark.parametrize(
    "settings",
    [
        {"slots": 0},
        {"slots": 1e12},
        {"warmup": -1},
        {"seeds": 0},
        {"seeds": [1, 1]},
        {"seeds": "8"},
    ],
)
def test_bad_run_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        evaluate("wslo", **settings)


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ("wsl0", "nearest is 'wsl"),
        ("wslo:alfa=3", "nearest is 'alpha'"),
        ("wslo:alpha=nan", "alpha"),
        ("wslo:alpha=-1", "alpha"),
        ("wslo:125", "name=value"),
        ("maxweight:alpha=3", "option of maxweight"),
        ("no_such_module:rule", "no_such_module"),
        ("missing.json", "missing.json: cannot read"),
        (7, "an agent is"),
    ],
)
def test_bad_agents_are_named(agent, message):
    with pytest.raises(InputError, match=message):
        wsl_gym.make_agent(agent)


def test_tuning_finds_the_known_best_alpha_on_its_own_seeds():
    tuning = wsl_gym.tune_alpha("wslo")
    assert 100 < tuning.alpha < 160
    assert evaluate(tuning.agent).cost.mean == pytest.approx(9.9, abs=0.2)
    assert all(min(trial.seeds) >= 10**6 for trial in tuning.trials.values())


def test_progress_is_called_by_one_thread_at_a_time():
    done = 0

    def count_slowly(slots):
        nonlocal done
        before = done
        time.sleep(0.005)
        done = before + slots

    evaluate("wslo", slots=400, warmup=100, seeds=8, workers=4, progress=count_slowly)
    assert done == 8 * 500
