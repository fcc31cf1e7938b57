import html
import re
from dataclasses import replace

import numpy as np
import pytest
from markdown_it import MarkdownIt

import wsl_gym
from wsl_gym import InputError, to_latex, to_markdown


def rows(results, metrics=None):
    lines = [line for line in to_markdown(results, metrics).splitlines() if line.startswith("|")]
    return [line[2:-2].split(" | ") for line in lines[:1] + lines[2:]]


def test_the_best_is_the_least_unless_more_is_better(made_up):
    results = [
        made_up("a", delay=2.0, fairness=0.2, utilisation=0.2),
        made_up("b", delay=3.0, fairness=0.3, utilisation=0.3),
    ]
    assert rows(results, "delay,fairness,utilisation") == [
        ["agent", "mean delay", "fairness", "utilisation %"],
        ["a", "**2.00±0.00**", "0.200±0.000", "20.0±0.0"],
        ["b", "3.00±0.00", "**0.300±0.000**", "30.0±0.0"],
    ]
    assert r"a & \textbf{2.00$\pm$0.00} \\" in to_latex(results, ["delay"])


def test_ties_share_the_bold_and_unsettled_runs_never_get_it(made_up):
    results = [
        made_up("a", delay=1.0, unstable=True, growing=True),
        made_up("b", delay=1.0, growing=True),
        made_up("c", delay=2.0),
        made_up("d", delay=2.001),
    ]
    assert rows(results, "delay")[1:] == [
        ["a", "unstable"],
        ["b^", "1.00±0.00"],
        ["c", "**2.00±0.00**"],
        ["d", "**2.00±0.00**"],
    ]
    assert "**" not in to_markdown(results[2:], "delay")


def test_each_scenario_has_its_own_best(made_up):
    light = wsl_gym.Scenario.paper(0.1)
    results = [made_up("a", delay=5.0), made_up("b", delay=6.0)]
    results += [made_up("a", light, delay=2.0), made_up("b", light, delay=1.0)]
    best = [row[:2] for row in rows(results, "delay") if "**" in row[2]]
    assert best == [["paper", "a"], ["paper #2", "b"]]


def test_a_sweep_has_a_column_for_its_setting(swept):
    assert [row[0] for row in rows(swept)] == ["max\\_flows", "3", "3", "none", "none"]


def test_a_slot_length_gives_milliseconds_and_megabits(made_up):
    timed = wsl_gym.Scenario.paper(slot_seconds=1e-5)
    result = made_up("a", timed, delay=3.0, throughput=25.0)
    assert rows(result, "delay,throughput") == [
        ["agent", "mean delay (ms)", "throughput (Mbit/s)"],
        ["a", "0.0300±0.0000", "2.50±0.00"],
    ]
    headers, mixed, _ = rows([result, made_up()], "delay,throughput")
    assert headers[2:] == ["mean delay (slots)", "throughput (bits per slot)"]
    assert mixed[2].strip("*") == "3.00±0.00"


STREAMS = wsl_gym.Scenario(streams=wsl_gym.Scenario.paper().streams)
OF_FLOWS, PER_FLOW = "cost,delay,delay_p99", "cost,flow_throughput,flow_throughput_p5,utilisation"


@pytest.mark.parametrize(
    ("scenario", "settings", "metrics"),
    [
        ("default", {}, f"{OF_FLOWS},blocking,long_queue"),
        ("deadlines", {"long_links": ""}, f"{OF_FLOWS},blocking,late_share"),
        ("sim3-short", {}, OF_FLOWS),
        ("sim1-scheme1", {}, OF_FLOWS),
        ("sim3-short", {"blocks": 2}, PER_FLOW),
        ("ftp-walking", {}, f"{PER_FLOW},error_rate"),
        ("default", {"arrival_rate": 0}, "cost,long_queue"),
        (STREAMS, {}, "cost,long_queue"),
    ],
)
def test_the_default_columns_follow_the_scenario(made_up, scenario, settings, metrics):
    result = made_up(scenario=wsl_gym.make_scenario(scenario, **settings), late_share=0.0)
    assert rows(result) == rows(result, metrics)


def test_a_column_stays_if_it_is_named_or_one_scenario_fills_it(made_up):
    alone = made_up(scenario=STREAMS)
    assert rows(alone, "delay,blocking")[0] == ["agent", "mean delay", "blocked %"]
    assert rows([alone, made_up()])[0][1:] == rows(made_up())[0]


def test_a_warning_of_one_of_two_namesakes_is_kept(made_up):
    results = [made_up(warnings=("Beware.",)), made_up()]
    assert "Warning for wslo: Beware." in to_latex(results)


def test_names_stay_text(made_up):
    name = r"[a](b) *c* _d_ <i> & `e` $f$ | \g {h} ~ % # --"
    result = made_up(name, wsl_gym.Scenario.paper(name=name), warnings=(name,))
    rendered = MarkdownIt().enable("table").render(to_markdown(result))
    for page in (rendered, result._repr_html_()):
        assert "<i>" not in page
        assert html.unescape(re.sub("<[^>]*>", "", page)).count(name) == 3


def test_a_caption_gives_what_the_scenarios_share(made_up, swept):
    def subject(results):
        return to_markdown(results).partition(". Runs of 2 seeds × ")[0]

    cell = "load 0.886, arrival rate 0.55, 3 streams, cap 20, D 16"
    assert subject(made_up()) == f"Results for “paper” ({cell})"
    assert subject(made_up(scenario=STREAMS)) == "Results (3 streams, no arrivals of short flows)"
    shared = "load 0.593, arrival rate 0.4, 0 streams, D 16"
    assert subject(swept) == f"Results for “small” by max\\_flows ({shared})"


def test_a_quantile_in_other_units_is_still_that_of_all_flows(recorded):
    timed = replace(recorded[0], scenario=wsl_gym.Scenario.paper(slot_seconds=0.01))
    shown = float(rows(timed, "delay_p99")[1][1].partition("±")[0])
    assert shown == 10 * timed.delay_p99.mean != 10 * np.mean(timed.delay_p99.values)


def test_bad_input_is_named(recorded):
    with pytest.raises(InputError, match=r"nearest is 'delay\[G\]'"):
        to_latex(recorded, ["delay[g]"])
    with pytest.raises(InputError, match="one or more names"):
        to_latex(recorded, [])
    for wrong in ([], "wslo", 3, [recorded]):
        with pytest.raises(InputError, match="expected a result"):
            to_markdown(wrong)
