"""A compiled rule is the function that the user wrote, or else it is an error."""

import functools
import importlib
import math
import random
import subprocess
import sys

import numba
import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, index_rule, make_agent, row_rule
from wsl_gym.agents.rules.dependencies import Dependencies

EXPONENT = 1.0
TABLE, GENERATOR = np.array([1.0, 2.0]), np.random.default_rng(0)
AUTORELOAD = """
import os, pathlib
from IPython import InteractiveShell
shell, file = InteractiveShell.instance(), pathlib.Path("mine.py")
def run(code):
    shell.run_cell(code).raise_error()
run("%load_ext autoreload\\n%autoreload 2\\nimport wsl_gym\\nfrom mine import rule, undecorated")
for edit in range(2):
    run("print([wsl_gym.evaluate(r, 'sim4-short', 5000, 500, 2, warn=False).cost.mean"
        " for r in (rule, undecorated)])")
    file.write_text(file.read_text().replace("1.0", "8.0"))
    os.utime(file, (2**31 + edit,) * 2)
"""
MINE = """
import wsl_gym

@wsl_gym.index_rule
def rule(flow, cell):
    return flow.rate**1.0 / flow.queue

def plain(flow, cell, power=1.0):
    return flow.rate**power / flow.queue

undecorated = wsl_gym.index_rule(plain)
"""


def result(agent, scenario="sim4-short", **settings):
    return wsl_gym.evaluate(agent, scenario, 5000, 500, 2, **settings)


def cost(agent, scenario="sim4-short", **settings):
    return round(result(agent, scenario, **settings).cost.mean, 2)


def test_a_rule_gets_the_options_of_an_agent_that_it_calls():
    steep = make_agent("srpt", power=8)
    rule = index_rule(lambda flow, cell: steep(flow, cell))
    assert cost(rule) == 7.23
    steep = make_agent("sized", a=3, alpha=128)
    assert result(rule, "default").cost == result(steep, "default").cost
    assert make_agent(rule, alpha="none").parameters() == {"alpha": None}


@pytest.mark.parametrize(
    ("called", "said"),
    [
        (("pf:alpha=9", "rb:alpha=99"), "gets only its index"),
        (("wslo", "rb"), "gets only its index"),
        (("pf:alpha=9", "rb"), "took alpha=9"),
    ],
)
def test_what_became_of_a_called_agents_alpha_is_said(called, said):
    (one, other), streams = map(make_agent, called), wsl_gym.make_scenario("default")
    rule = index_rule(lambda flow, cell: one(flow, cell) + other(flow, cell))
    assert said in rule.cautions(streams)[0]
    assert not rule.cautions(wsl_gym.make_scenario("sim4-short"))
    assert not make_agent(rule, alpha="none").cautions(streams)


def test_a_whole_number_may_have_a_negative_power():
    @index_rule
    def rule(flow, cell, sign=1):
        size = pow(2, int(np.log2(flow.queue)))
        size **= sign
        return flow.rate**8 * size

    assert cost(index_rule(lambda f, cell: f.rate**8 * 2 ** -int(np.log2(f.queue)))) == 7.41
    assert cost(make_agent(rule, sign=-1.0)) == 7.41


def test_a_power_that_must_be_whole_stays_so_or_raises():
    @index_rule
    def rule(flow, cell, power=0):
        return flow.rate * TABLE[2**power]

    assert cost(rule) == cost("maxrate")
    with pytest.raises(InputError, match=r"rule rule.*IndexError"):
        cost(make_agent(rule, power=-1))


@pytest.mark.parametrize(
    ("function", "raised"),
    [
        (lambda flow, cell: 100 // int(flow.age - 1), r"ZeroDivisionError.*flow with age=1\b"),
        (lambda flow, cell: math.exp(50 * flow.age), r"exp gives too large.*flow with age="),
    ],
)
def test_what_has_no_right_value_is_an_error(function, raised):
    with pytest.raises(InputError, match=raised):
        cost(index_rule(function))


def test_an_unset_variable_is_an_error_however_rarely_it_is_read():
    @index_rule
    def rule(flow, cell, unusual=-1.0):
        if flow.can_finish or (unusual > 0 and flow.queue * flow.age != unusual):
            bonus = 2.0
        return bonus * flow.rate

    assert cost(make_agent(rule, unusual=0.5)) == cost("maxrate")
    for agent in rule, make_agent(rule, unusual=149):  # one flow in some thousands
        with pytest.raises(InputError, match=r"return bonus.*'bonus'.*the flow with queue="):
            wsl_gym.evaluate(agent, "sim4-short", 100_000)


def test_a_vectorized_helper_is_never_stale(monkeypatch):
    steep = numba.vectorize(lambda rate: rate**EXPONENT)
    rule = index_rule(lambda flow, cell: steep(flow.rate) / flow.queue)
    assert cost(rule) == 16.93
    monkeypatch.setitem(globals(), "EXPONENT", 8.0)
    assert cost(rule) == 7.23


@index_rule
def truncated(flow, cell):
    return int(flow.rate / flow.queue)


@pytest.mark.parametrize("declare", [numba.njit, numba.vectorize])
def test_a_helper_keeps_its_signature(declare):
    whole = declare(["int64(float64)"])(lambda value: value)
    rule = index_rule(lambda flow, cell: whole(flow.rate / flow.queue))
    assert cost(rule) == cost(truncated) != cost("srpt")


def test_a_helper_may_take_keywords_only():
    def steep(rate, scale=1.0, *, power, offset=0.0):
        return scale * rate**power + offset

    assert cost(index_rule(lambda flow, cell: steep(flow.rate, power=8) / flow.queue)) == 7.23


def test_a_rule_follows_edits_under_autoreload(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    printed = subprocess.check_output([sys.executable, "-c", AUTORELOAD], cwd=tmp_path, text=True)
    before, after = map(eval, printed.splitlines())
    assert before + after == pytest.approx([16.93, 16.93, 7.23, 7.23], abs=0.005)


def test_a_rule_from_before_a_reload_says_so(tmp_path, monkeypatch):
    (tmp_path / "reloaded_rules.py").write_text(MINE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "IPython.extensions.autoreload", raising=False)
    module, scenario = importlib.import_module("reloaded_rules"), wsl_gym.make_scenario()
    old = module.rule
    assert not importlib.reload(module).rule.cautions(scenario)
    assert "import it again" in old.cautions(scenario)[0]


def test_random_draws_repeat_seed_by_seed():
    rule = index_rule(lambda flow, cell: flow.rate * np.random.random() + random.random())
    together = result(rule)
    alone = [wsl_gym.evaluate(rule, "sim4-short", 5000, 500, [seed]).cost.mean for seed in (0, 1)]
    assert list(together.cost.values) == alone
    assert any("draws random numbers" in sentence for sentence in together.warnings)


@index_rule
def wraps_round(flow, cell):
    return 1e6 + (int(flow.rate) << 60) / 2**66  # small beside the constant


@row_rule
def wraps_round_too(flows, cell):
    best = 0
    for row in range(len(flows)):
        if int(flows[row].rate) << 60 > int(flows[best].rate) << 60:
            best = row
    return best


@pytest.mark.parametrize(
    ("rule", "shown"),
    [(wraps_round, "the flow with rate="), (wraps_round_too, r"row \d+ has rate=")],
)
def test_any_other_difference_is_an_error_that_shows_the_flow(rule, shown, play):
    for use in (cost, lambda rule: cost(wsl_gym.guarded(rule)), lambda rule: list(play(30, rule))):
        with pytest.raises(InputError, match=f"{rule.name}.*when compiled.*in Python.*{shown}"):
            use(rule)


def test_a_difference_that_only_a_long_run_meets_is_found_at_its_end():
    rule = index_rule(lambda flow, cell: -(int(flow.age) << 50) - flow.long_lived * 2.0**70)
    with pytest.raises(InputError, match="when compiled"):
        wsl_gym.evaluate(rule, wsl_gym.make_scenario(load=2), 20_000, 0, 1)


SINGLES = np.linspace(-1, 1, 151, dtype=np.float32)


@index_rule
def rounds_otherwise(flow, cell):
    comparisons = (flow.rate > 10) + (flow.queue > 10)
    endless = min(math.exp(1e3 * flow.rate), 1 / flow.mean_served, 10.0 ** (20 * flow.rate), 1)
    cancelled = SINGLES[int(flow.queue)] * flow.rate + 1 / 3
    return cancelled * comparisons * endless + max(math.log(flow.can_finish), 0)


@row_rule
def sorts_ties_otherwise(flows, cell):
    last = flows[len(flows) - 1]
    return 0 if (last.rate > 20) + (last.queue < 20) == 2 else np.argsort(flows.rate)[-1]


@pytest.mark.parametrize("rule", [rounds_otherwise, sorts_ties_otherwise])
def test_rounding_ties_and_infinities_are_no_difference(rule):
    assert cost(rule, wsl_gym.make_scenario("sim4-short", load=1.5, max_flows=60)) > 0


def writes(flow, cell):
    TABLE[0] = flow.rate
    return TABLE[0]


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda flow, cell: GENERATOR.random(), r"Call np.random.random\(\)"),
        (lambda flow, cell: TABLE[flow.long_lived], r"table\[int\(...\)\]"),
        (lambda flow, cell: np.ones((2, 2))[0, flow.at_best], r"table\[int\(...\)\]"),
        (writes, r"TABLE\[0\] = flow.rate.*cannot write to an array"),
        (lambda flow, cell: math.factorial(flow.rate), "factorial"),
    ],
)
def test_common_mistakes_get_advice(function, advice):
    with pytest.raises(InputError, match=advice):
        cost(index_rule(function))


def test_advice_does_not_depend_on_numbas_words(monkeypatch):
    monkeypatch.setattr(numba.TypingError, "__str__", lambda error: "other words")
    with pytest.raises(InputError, match=r"TABLE\[0\] = flow.rate.*cannot write to an array"):
        cost(index_rule(lambda flow, cell: writes(flow, cell)))


def test_single_precision_is_noticed_under_any_name():
    assert Dependencies(lambda flow: np.single(flow.rate)).has_short_numbers
    assert not Dependencies(lambda flow: np.double(flow.rate)).has_short_numbers


def test_a_decorated_rule_has_the_parameters_of_its_wrapper():
    def plain(flow, cell, power=1.0):
        return flow.rate**power / flow.queue

    @index_rule
    @functools.wraps(plain)
    def steeper(flow, cell, power=8.0, scale=2.0):
        return scale * plain(flow, cell, power)

    assert steeper.parameters() == {"alpha": None, "power": 8, "scale": 2}
