import copy
import math
import pickle
import sys
import types

import numba
import numpy as np
import pytest

import wsl_gym
from wsl_gym import InputError, index_rule, make_agent, row_rule

SHORT = {"slots": 3000, "warmup": 0, "seeds": 2}
SMALL_FAST, LARGE_SLOW = (10, 40, 40), (90, 10, 30)
SIGN = 1.0


def cost(agent, scenario="default"):
    return wsl_gym.evaluate(agent, scenario, **SHORT).cost


@index_rule
def mine(flow, cell, power=2.0):
    return flow.rate**power / flow.queue


@row_rule
def oldest(flows, cell):
    return np.argmax(flows.age * flows.rate)


def test_a_copy_of_a_built_in_is_the_built_in(play):
    assert cost(mine) == cost("srpt:power=2")
    changed = make_agent(mine, power=4, alpha=128)
    assert changed.name == "mine:power=4:alpha=128"
    assert cost(changed) == cost("srpt:power=4:alpha=128")
    stepped = np.mean([info["cost"] for _, info, _, _ in play(3000, changed)])
    assert stepped == pytest.approx(cost(changed).values[0])


def test_a_row_rule_equals_the_same_function_of_the_observation(play):
    def plain(observation):
        cell = wsl_gym.view(observation)
        return int(np.argmax(cell.age * cell.rate))

    assert cost(oldest) == cost(plain)
    assert all(action == plain(seen) for seen, _, action, _ in play(200, oldest))


def test_a_rule_sees_every_column_and_total_as_the_observation_has_them():
    @index_rule
    def scrambled(flow, cell):
        total = 0.0
        for value in flow:
            total = (total * 31 + value * math.e) % 1
        for value in cell:
            total = (total * 31 + value * flow.queue * math.e) % 1
        return total

    class Stepped:
        def predict(self, observations):
            return scrambled.predict(observations)

    for scenario in ("default", "sim1-scheme1-whole"):
        assert cost(scrambled, scenario) == cost(Stepped(), scenario)


def test_parameters_keep_their_kinds_and_rules_may_call_functions(cell):
    def repeated(value, times):
        return sum([value for _ in range(times)])

    doubled = numba.njit(lambda value: 2 * value)

    @index_rule
    def rule(flow, cell, times=2, *, reverse=False, alpha=0.5):
        index = repeated(doubled(mine(flow, cell, alpha)), times)
        return -math.inf if reverse and flow.can_finish else index

    observation = cell([SMALL_FAST, LARGE_SLOW])
    assert rule.predict(observation)[0] == 0
    assert make_agent(rule, reverse="true", alpha=-1).predict(observation)[0] == 1
    assert make_agent(rule, reverse=True).predict(cell([SMALL_FAST], [(0, 9, 9)]))[0] == 1


def test_a_rule_that_names_the_truth_is_an_oracle():
    @index_rule
    def best_link(flow, cell, truth):
        return truth.max_rate

    result = wsl_gym.evaluate(best_link, "small", **SHORT)
    assert result.oracle and result.delay_by_class["G"].mean < result.delay_by_class["P"].mean / 2


def test_changed_constants_and_callees_are_never_served_stale(cell, monkeypatch):
    settings, table = types.ModuleType("settings"), np.ones(1)
    settings.sign = lambda: 1.0

    @index_rule
    def rule(flow, cell):
        return SIGN * settings.sign() * table[0] * flow.rate

    def choice():
        return int(rule.predict(cell([SMALL_FAST, LARGE_SLOW]))[0])

    assert choice() == 0
    monkeypatch.setitem(globals(), "SIGN", -1.0)
    assert choice() == 1
    table[0] = -1
    assert choice() == 0
    settings.sign = lambda: -1.0
    assert choice() == 1


@pytest.mark.parametrize("agent", [make_agent(mine, power=3), oldest, make_agent("wslu", seed=4)])
def test_rules_survive_pickling_and_copying(agent):
    assert cost(pickle.loads(pickle.dumps(agent))) == cost(copy.deepcopy(agent)) == cost(agent)


def misspelt(flow, cell):
    rate = flow.rate
    return rate / flow.qeue


def misspelt_total(flow, cell):
    return cell.short_flow


def calls_python(flow, cell):
    rate = flow.rate
    return rate * len(sys.path)


def helper_with_a_typo(flow):
    return flow.rat


def calls_the_helper(flow, cell):
    return helper_with_a_typo(flow)


def may_return_nothing(flow, cell):
    if flow.rate > 5:
        return 1.0


def not_a_number(flow, cell):
    return flow.mean_served / flow.mean_served


def misspelt_column(flows, cell):
    return np.argmax(flows.qeue)


def too_far(flows, cell):
    return len(flows)


def negative(flows, cell):
    return -1


def fraction(flows, cell):
    return 0.5


def reads_too_far(flows, cell):
    return int(flows[10**6].rate)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (index_rule(misspelt), r"line \d+ \(return rate / flow.qeue\).*nearest is 'queue'"),
        (index_rule(misspelt_total), "nearest is 'short_flows'"),
        (index_rule(calls_python), r"\(return rate \* len\(sys.path\)\).*cannot compile"),
        (index_rule(calls_the_helper), r"\(return flow.rat\).*nearest is 'rate'"),
        (index_rule(may_return_nothing), "a number on every path"),
        (index_rule(not_a_number), "NaN to row .*mean_served=0"),
        (row_rule(misspelt_column), "nearest is 'queue'"),
        (row_rule(too_far), r"returned row \d+, but the rows were 0 to"),
        (row_rule(negative), "returned row -1"),
        (row_rule(fraction), "must return a row"),
        (row_rule(reads_too_far), "raised IndexError"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_faulty_rule_gets_a_short_error(rule, message, cell):
    for use in (lambda: cost(rule), lambda: rule.predict(cell([SMALL_FAST, LARGE_SLOW]))):
        with pytest.raises(InputError, match=f"{rule.name}.*{message}") as raised:
            use()
        assert len(str(raised.value)) < 500


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: make_agent(mine, powr=3), "nearest is 'power'"),
        (lambda: make_agent(mine, power="high"), "power must be a finite number"),
        (lambda: make_agent(mine, power=math.nan), "power must be a finite number"),
        (lambda: make_agent(oldest, alpha=3), "option of oldest"),
        (lambda: make_agent("srpt:power=21"), "power must be less than or equal to 20"),
        (lambda: index_rule(lambda flow: 1), "the cell"),
        (lambda: index_rule(lambda flow, cell, seed=1: 1), "seed"),
        (lambda: index_rule("wslo"), "plain function"),
        (lambda: cost(index_rule(lambda flow, cell, power: power)), "needs a value for power"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("name", ["srpt", "pretrained"])
def test_choose_takes_any_layout_of_memory(name, play):
    observations = np.array([seen for seen, *_ in play(60)])
    expected = make_agent(name).choose(observations[::2].copy(), None).tolist()
    frozen = observations[::2].copy()
    frozen.flags.writeable = False
    for odd in (observations[::2], np.asfortranarray(frozen), frozen.astype(float), frozen):
        assert make_agent(name).choose(odd, None).tolist() == expected
