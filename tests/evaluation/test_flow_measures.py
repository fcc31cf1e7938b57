"""Costs, metrics and records, against flows rebuilt from a step loop."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import wsl_gym
from wsl_gym import FlowClass, InputError, Scenario, evaluate, view

SLOTS, WARMUP = 600, 50
CLASSES = (
    FlowClass(name="urgent", arrival_rate=0.5, link="G", weight=3, deadline=4),
    FlowClass(name="bulk", arrival_rate=0.3, link="P", weight=0.5),
)
PLAIN = Scenario(classes=CLASSES, max_flows=6, late_weight=2)
STALE = PLAIN.replace(blocks=2, report_delay=1, retry_delay=2)


def newest_first(observation):
    return max(np.flatnonzero(view(observation).queue), default=0)


def rebuilt(scenario):
    """The admitted flows, and the cost and blocked flows of each slot."""
    env = gym.make("WSLCell-v0", scenario=scenario)
    observation, info = env.reset(seed=0)
    flows, present, costs, blocked = [], [], [], []
    for slot in range(WARMUP + SLOTS):
        v = view(observation)
        for row in range(len(present), int(v.short_flows)):
            name = "urgent" if v.weight[row] == 3 else "bulk"
            flows.append({"name": name, "arrival": slot, "size": int(v.queue[row]), "end": np.nan})
            present.append(flows[-1])
        late = [slot - flow["arrival"] >= 4 for flow in present if flow["name"] == "urgent"]
        costs.append(3 * len(late) + 6 * sum(late) + (len(present) - len(late)) / 2)
        costs[-1] += 20 * info["blocked"]
        blocked.append(info["blocked"])
        assert info["cost"] == costs[-1]
        urgent = v.weight == 3
        assert (v.slots_left[urgent] == (5 - v.age[urgent]).clip(0)).all()
        for _ in range(scenario.blocks):
            v, row = view(observation), newest_first(observation)
            observation, _, _, _, info = env.step(row)
            if 0 < info["sent"] == v.queue[row] + v.retry_bits[row]:
                present.pop(row)["end"] = slot
    return pd.DataFrame(flows), costs[WARMUP:], sum(blocked[WARMUP:])


@pytest.mark.parametrize("scenario", [PLAIN, STALE], ids=["plain", "carrier"])
def test_metrics_equal_those_of_flows_rebuilt_from_a_step_loop(scenario):
    result = evaluate(newest_first, scenario, SLOTS, WARMUP, 1, record=True)
    flows, costs, blocked = rebuilt(scenario)
    assert result.series.cost.tolist() == costs
    assert result.cost.mean == pytest.approx(np.mean(costs))
    done, unfinished = flows[flows.end >= WARMUP].copy(), flows[flows.end.isna()]
    done["delay"] = done.end - done.arrival + 1
    done["speed"] = done["size"] / done.delay
    alone = done["size"] / done.name.map({"urgent": 30, "bulk": 15}) / scenario.blocks
    done["slowdown"] = done.delay / alone.clip(lower=1)
    for name, some in [(None, done), *done.groupby("name")]:
        expected = {
            "slowdown": some.slowdown.mean(),
            "flow_throughput": some.speed.mean(),
            "fairness": some.speed.mean() ** 2 / (some.speed**2).mean(),
        }
        for metric, value in expected.items():
            ours = getattr(result, f"{metric}_by_class")[name] if name else getattr(result, metric)
            assert ours.mean == pytest.approx(value), (name, metric)
    quantiles = np.quantile(done.speed, [0.05, 0.5], method="inverted_cdf")
    ours = result.flow_throughput_p5.mean, result.flow_throughput_median.mean
    assert ours == pytest.approx(quantiles, rel=0.005)

    records = dict(list(result.flow_records.groupby("outcome", observed=False)))
    for outcome, some in (("finished", done), ("unfinished", unfinished)):
        columns = ["arrival", "size"]
        assert sorted(records[outcome][columns].values.tolist()) == sorted(
            some[columns].values.tolist()
        )
    assert len(records["blocked"]) == blocked > 0
    lost = (records["blocked"].flow_class == "urgent").sum()
    waited = WARMUP + SLOTS - unfinished[unfinished.name == "urgent"].arrival
    delays = [*done[done.name == "urgent"].delay, *(waited + 1), *[np.inf] * lost]
    late = pytest.approx(np.mean(np.array(delays) > 4))
    assert result.late_share.mean == late == result.late_share_by_class["urgent"].mean
    assert np.isnan(result.late_share_by_class["bulk"].mean)


def test_blocked_flows_are_those_that_a_larger_cell_admits():
    small, large = (
        evaluate("pf", STALE.replace(max_flows=cap), 300, 0, 1, record=True, workers=1).flow_records
        for cap in (2, None)
    )
    assert (small.outcome == "blocked").sum() > 20
    columns = ["arrival", "flow_class", "size"]
    assert sorted(small[columns].values.tolist()) == sorted(large[columns].values.tolist())


@wsl_gym.index_rule
def own_rule(flow, cell):
    return flow.weight * flow.rate / (1 + flow.rate_ahead + flow.retry_bits + cell.block)


@pytest.mark.parametrize(
    ("agent", "wrapper", "slots"),
    [(own_rule, None, 20_000), (newest_first, None, 300), ("pf", gym.Wrapper, 300)],
    ids=["compiled", "python", "wrapped"],
)
def test_records_agree_with_the_metrics_and_change_none(agent, wrapper, slots):
    result, unrecorded = (
        evaluate(agent, STALE, slots, 20, [4, 9], record=flag, wrapper=wrapper, workers=1)
        for flag in (True, False)
    )
    assert (result.cost, result.late_share) == (unrecorded.cost, unrecorded.late_share)
    flows, series = result.flow_records, result.series
    assert series.slot.tolist() == 2 * list(range(20, 20 + slots))
    columns = {
        "cost": series.groupby("seed").cost,
        "flows": series.groupby("seed").flows,
        "delay": flows.groupby("seed").delay,
        "slowdown": flows.groupby("seed").slowdown,
        "flow_throughput": flows.groupby("seed").throughput,
        "late_share": flows[flows.flow_class == "urgent"].groupby("seed").late,
    }
    for metric, column in columns.items():
        assert getattr(result, metric).values == pytest.approx(column.mean().tolist()), metric


def test_a_rule_scores_the_same_in_the_loop_through_a_wrapper_and_in_a_sweep():
    direct = evaluate("pf", STALE, 200, 0, 2, workers=1)
    assert evaluate("pf", STALE, 200, 0, 2, wrapper=gym.Wrapper).cost == direct.cost
    swept = wsl_gym.sweep(["pf"], "blocks", [1, 2], STALE, slots=200, warmup=0, seeds=2, workers=1)
    costs = wsl_gym.to_dataframe(swept).cost.tolist()
    assert costs[0] > costs[1] == direct.cost.mean


def test_records_are_refused_before_the_run_past_their_limit_and_absent_unless_asked_for():
    with pytest.raises(InputError, match=r"limit is 2 GiB; record at most [\d,]+ slots"):
        evaluate("pf", STALE, 10**8, record=True)
    with pytest.raises(InputError, match="record=True"):
        _ = evaluate("pf", STALE, 10, 0, 1, workers=1).series
