import dataclasses
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import wsl_gym
from wsl_gym import Estimate, ResultWarning, Scenario, evaluate
from wsl_gym.evaluation.metrics.histograms import DELAYS, THROUGHPUTS
from wsl_gym.evaluation.metrics.statistics import Quantile
from wsl_gym.evaluation.result import quantile_shares

QUANTILES, THROUGHPUT_QUANTILES = quantile_shares(DELAYS), quantile_shares(THROUGHPUTS)


@pytest.fixture(scope="module")
def pair():
    return wsl_gym.compare("pf,wslo", "light", slots=1000, warmup=100, seeds=6, record=True)


def p95(delays):
    """Of delays [seed, flow]."""
    histograms = np.array([np.bincount(row, minlength=1024) for row in delays])
    return Quantile.among(histograms.cumsum(axis=1), 0.95, DELAYS)


def test_many_short_seeds_give_the_tail_that_few_of_them_see():
    p99 = evaluate("pf", Scenario.paper(0.01, long_links=""), 2000, 500, 800).delay_p99
    assert p99.mean == 9 and p99.ci95 <= 1
    assert np.mean(p99.values) == pytest.approx(6.60, abs=0.005)


def test_the_tails_of_a_light_carrier():
    result = evaluate("pf", "ftp-driving-light", 40_000, seeds=32)
    assert result.delay_p99.mean == pytest.approx(6968, rel=0.01)
    assert result.flow_throughput_p5.mean == pytest.approx(1028, rel=0.01)


@pytest.mark.parametrize(("metric", "share"), (QUANTILES | THROUGHPUT_QUANTILES).items())
def test_each_quantile_is_that_of_the_recorded_flows(pair, metric, share):
    column, tolerance = ("delay", 0) if metric in QUANTILES else ("throughput", 0.004)
    flows = pair[0].flow_records.query("outcome == 'finished'")
    parts = [flows[column], *(part for _, part in flows.groupby("seed")[column])]
    exact = [np.quantile(part, share, method="inverted_cdf") for part in parts]
    found = getattr(pair[0], metric)
    assert [found.mean, *found.values] == pytest.approx(exact, rel=tolerance + 1e-6)
    assert abs(found.mean - exact[0]) <= found.ci95


@pytest.mark.parametrize("scale", [3, 40], ids=["coarse", "fine"])
def test_intervals_cover_the_truth_though_a_seeds_flows_are_alike(scale):
    random = np.random.default_rng(0)

    def delays(seeds, flows):
        common = random.uniform(0.5, 1.5, (seeds, 1)) * random.exponential(scale, (seeds, flows))
        slower = common * 1.3 + random.exponential(scale / 3, common.shape)
        return [np.ceil(each).astype(int) for each in (slower, common)]

    a, b = (np.quantile(each, 0.95, method="inverted_cdf") for each in delays(200_000, 5))
    found = [[p95(each) for each in delays(8, 500)] for _ in range(150)]
    estimates = [(mine, mine.minus(theirs), mine.over(theirs)) for mine, theirs in found]
    errors = np.array([[each.mean for each in row] for row in estimates]) - (a, a - b, a / b)
    arms = np.array([[each.ci95 for each in row] for row in estimates])
    assert ((abs(errors) <= arms).mean(axis=0) > 0.93).all()
    assert (np.median(arms, axis=0) < 5 * errors.std(axis=0)).all()
    assert arms[:, 1].mean() < 0.6 * arms[:, 0].mean()  # pairing pays


def test_differences_and_ratios_are_of_the_pooled_values(pair):
    pf, wslo = pair
    mine, theirs = pf.delay_p99, wslo.delay_p99
    difference, ratio = pf.difference(wslo, "delay_p99"), pf.ratio(wslo, "delay_p99")
    assert (difference.mean, ratio.mean) == (mine.mean - theirs.mean, mine.mean / theirs.mean)
    assert difference.values == tuple(np.subtract(mine.values, theirs.values))
    assert difference.mean != np.mean(difference.values)
    assert f"{pf.difference(pf, 'delay_p99')}, {pf.ratio(pf, 'delay_p99')}" == "0 ± 0, 1 ± 0"
    stopped = replace(pf, unstable=True)
    assert f"{stopped.difference(wslo, 'delay_p99')}{wslo.ratio(stopped, 'delay_p99')}" == "--"


def test_an_earlier_result_is_paired_like_for_like_with_a_warning(pair):
    pf, wslo = pair
    old_pf, old_wslo = (replace(r, delay_p99=Estimate(r.delay_p99.values)) for r in pair)
    assert old_pf.delay_p99 != pf.delay_p99
    with pytest.warns(ResultWarning, match="before release 0.3"):
        mixed = pf.difference(old_wslo, "delay_p99"), old_pf.ratio(wslo, "delay_p99")
    assert mixed == (old_pf.difference(old_wslo, "delay_p99"), old_pf.ratio(old_wslo, "delay_p99"))


def test_a_quantile_stays_pooled_in_files_pickles_and_frames(pair, tmp_path):
    wsl_gym.save_results(tmp_path / "r.json", pair)
    for pf, wslo in (wsl_gym.load_results(tmp_path / "r.json"), pickle.loads(pickle.dumps(pair))):
        assert [pf, wslo] == list(pair)
        assert pf.ratio(wslo, "delay_p99") == pair[0].ratio(pair[1], "delay_p99")
    row, p99 = wsl_gym.to_dataframe(pair).iloc[0], pair[0].delay_p99
    assert (row.delay_p99, row.delay_p99_ci95) == (p99.mean, p99.ci95)


def test_every_kind_of_estimate_can_be_scaled(pair):
    pf, wslo = pair
    for estimate in (pf.cost, pf.ratio(wslo), pf.delay_p99, pf.ratio(wslo, "delay_p99")):
        scaled = estimate.scaled(-2)
        assert (scaled.mean, scaled.ci95) == pytest.approx((-2 * estimate.mean, 2 * estimate.ci95))
        assert scaled.values == pytest.approx([-2 * value for value in estimate.values])


@pytest.mark.parametrize(
    ("delays", "shown"),
    [([[], []], "-"), ([[4, 7], []], "7 (1 of 2 seeds)"), ([[5] * 9] * 3, "5 ± 0")],
)
def test_few_or_equal_delays(delays, shown):
    found = p95([np.array(row, int) for row in delays])
    assert f"{found}" == shown and math.isnan(found.minus(found).ci95) == ("±" not in shown)


def test_a_difference_allows_for_quantiles_that_jump_between_few_values():
    # Both have close to 1% of their flows at 200 slots, and all the others at 100.
    generator, covered = np.random.default_rng(0), 0
    for _ in range(100):
        histograms, slow = np.zeros((2, 8, 300), int), generator.binomial(1000, 0.0098, 8)
        histograms[:, :, 200] = slow, slow + generator.binomial(1000, 0.0004, 8)
        histograms[:, :, 100] = 1000 - histograms[:, :, 200]
        fewer, more = (Quantile.among(each, 0.99, DELAYS) for each in histograms.cumsum(axis=2))
        difference = more.minus(fewer)
        covered += abs(difference.mean - 100) <= difference.ci95
    assert covered >= 95


def test_a_quantile_with_other_values_does_not_keep_its_mean():
    quantile = wsl_gym.evaluate("wslo", slots=2000, warmup=200, seeds=2).delay_p99
    with pytest.warns(UserWarning, match="scaled"):
        halved = dataclasses.replace(quantile, values=tuple(v / 2 for v in quantile.values))
    assert (quantile.mean, halved.mean, quantile.scaled(0.5).mean) == (58, 28.5, 29)
