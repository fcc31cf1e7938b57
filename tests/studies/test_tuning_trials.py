import json

import pytest

import wsl_gym
from wsl_gym import InputError, ResultWarning, make_scenario, tune, tune_alpha
from wsl_gym.evaluation.evaluate import make_protocol
from wsl_gym.studies import tuning_trials
from wsl_gym.studies.search import Axis, minimise
from wsl_gym.studies.tuning_trials import Trials

SHORT = {"slots": 3000, "warmup": 300, "seeds": 2}
TINY = {"slots": 30, "warmup": 0, "seeds": 1}


def said(tuning):
    return " ".join(tuning.warnings)


@pytest.mark.parametrize("search", [tune, tune_alpha])
def test_an_ordinary_search_has_no_warning(search):
    assert search("srpt", slots=10_000, warmup=1000, seeds=2).warnings == ()


@pytest.mark.parametrize("search", [tune, tune_alpha])
@pytest.mark.parametrize("flow_limit", [50, 2000], ids=["diverging", "growing"])
def test_a_winner_among_failures_has_a_warning(search, flow_limit):
    overloaded = make_scenario("sim3-mixed", load=1.5)
    with pytest.warns(ResultWarning, match="wslo:alpha=.*Every trial") as caught:
        tuning = search("wslo", overloaded, slots=800, warmup=0, seeds=2, flow_limit=flow_limit)
    assert len(tuning.warnings) == len(caught) == 1 and caught[0].filename == __file__


def test_a_growing_winner_has_a_warning():
    trials = Trials(
        wsl_gym.make_agent("wslo"),
        make_scenario("sim3-mixed", load=0.75),
        "cost",
        make_protocol(**SHORT),
        {},
    )
    for alpha in (100, 1e-9):
        trials.rank({"alpha": alpha})
    assert not list(trials.doubts({"alpha": 100}, {}))
    assert "growing in the best trial" in next(trials.doubts({"alpha": 1e-9}, {}))


def test_a_quantile_that_falls_among_lost_flows_has_a_warning():
    assert "finished too few" in said(tune("srpt", "small", metric="delay_p99", **SHORT))


def test_ties_have_a_warning():
    assert "no effect of urgency on cost" in said(
        tune("weighted_srpt:power=1", "small", "urgency", **SHORT)
    )
    assert "no effect of alpha" in said(tune_alpha("wslo", "small", **SHORT))
    assert not tune("weighted_srpt", "small", **SHORT).warnings

    def newest(observation, sign=1.0, unused=1.0):
        return max(int(wsl_gym.view(observation).short_flows) - 1, 0) * (sign > 0.3)

    assert "no effect of unused on" in said(tune(newest, "small", **TINY))


@pytest.mark.parametrize(
    ("over", "edge"),
    [({"power": (0.1, 0.5)}, "power=0.5,"), ({"power": (0.5, 20)}, None), ("power", None)],
)
def test_a_winner_at_the_edge_of_a_range_has_a_warning(over, edge):
    tuning = tune("srpt", "sim4-short", over, **SHORT)
    assert f"chose {edge} at the edge" in said(tuning) if edge else not tuning.warnings


def test_a_search_that_runs_out_of_strides_is_at_an_edge():
    axis = Axis.around(1.0)
    (far,), (near,) = (minimise(lambda x, to=to: abs(x[0] - to), [axis]) for to in (1e9, 30))
    assert axis.inside_of(far) < far and axis.inside_of(near) == near


@pytest.mark.parametrize(("low", "high"), [(0.999, 0.9999), (1000, 1001), (-5.001, -5)])
def test_a_narrow_range_is_searched(low, high):
    best = low + 0.62 * (high - low)
    (found,) = minimise(lambda values: abs(values[0] - best), [Axis.between(low, high)])
    assert found == pytest.approx(best, abs=0.03 * (high - low))


@pytest.mark.parametrize("over", [None, {"keep": (0.999, 0.9999)}])
def test_a_factor_near_one_is_searched(over):
    def fussy(observation, keep=0.999):
        return 0 if 0.9996 < keep < 0.9998 else 3

    assert 0.9996 < tune(fussy, "small", over, **TINY).parameters["keep"] < 0.9998


@pytest.mark.parametrize(
    ("scenario", "metric", "given", "slots"),
    [
        ("default", "cost", {}, 40_000),
        ("drive-test", "delay_p99", {}, 40_000),
        ("ftp-driving-light", "cost", {}, 1_960_000),  # 1,019 flows
        ("ftp-driving-light", "cost", {"seeds": 8}, 520_000),
        ("ftp-driving-light", "delay_p99", {}, 2_480_000),  # the bound on work
        ("ftp-driving-light", "cost", {"slots": 900}, 900),
    ],
)
def test_trials_are_sized_by_their_flows(scenario, metric, given, slots):
    agent, usual = wsl_gym.make_agent("srpt"), make_protocol(40_000, 5000, 2)
    assert Trials(agent, make_scenario(scenario), metric, usual, given).protocol.slots == slots


@pytest.mark.parametrize(
    ("settings", "warmup"),
    [
        ({}, 5000),
        ({"target_error": 0.002}, 40_000),  # six streams need 5,988 successes each
        ({"target_error": 0.002, "step_db": 0}, 5000),
        ({"step_db": 1e-320}, 310_000),  # the bound on work
    ],
)
def test_trials_wait_for_a_slow_outer_loop(settings, warmup):
    usual, scenario = make_protocol(40_000, 5000, 2), make_scenario("xr", **settings)
    assert Trials("edf", scenario, "cost", usual, {}).protocol.warmup == warmup


def test_few_flows_have_a_warning_that_reaches_results_and_files(cli, monkeypatch):
    assert "about 12 flows" in said(tune("srpt", "small", **TINY))
    monkeypatch.setattr(tuning_trials, "_MOST_COMPILED_DECISIONS", 0)
    flags = ("--agents", "srpt", "--scenario", "small", "--slots", 100, "--tune")
    cli("compare", *flags, "--arrival-rate", 1e-4, "--json", "r.json")
    assert "about 8 flows" in said(wsl_gym.load_results("r.json")[0])
    for _ in ("run", "resumed"):
        shown = cli("sweep", *flags, "--over", "arrival_rate=1e-4")
        assert "about 8 flows" in " ".join(shown.split())


def test_a_constructors_limits_are_kept_to_but_our_refusals_are_raised():
    class Bounded:
        def __init__(self, share=0.5):
            if share > 1:
                raise InputError("share is at most 1")
            self.share, self.scale = share, 2 * share

        def predict(self, observations):
            return [0] * len(observations)

    assert max(tune(Bounded, "small", **TINY).trials) == (1,)

    fitted = Bounded()
    fitted.scale += 1
    with pytest.raises(InputError, match="attribute scale"):
        tune(fitted, "small", **TINY)


@pytest.mark.parametrize(
    ("agent", "release", "reused"), [("srpt", "0.1.0", 0), ("srpt", "0.2.0", 1), ("pf", "0.1.0", 1)]
)
def test_points_in_which_only_alpha_was_tuned_run_again(agent, release, reused, tmp_path):
    settings, reported = {"out": tmp_path, "tune": True, **TINY}, []
    wsl_gym.sweep(agent, "load", [0.1], "small", **settings)
    (point,) = tmp_path.glob("cells/*.json")
    point.write_text(json.dumps(json.loads(point.read_text()) | {"package_version": release}))
    wsl_gym.sweep(agent, "load", [0.1], "small", progress=reported.append, **settings)
    assert reported[0] == reused
