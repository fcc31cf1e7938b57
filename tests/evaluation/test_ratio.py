import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ttest_1samp

import wsl_gym
from wsl_gym import Estimate


@pytest.fixture(scope="module")
def ratio():
    result = wsl_gym.evaluate("wslo", slots=10, warmup=0, seeds=1)

    def of(above, below):
        mine, theirs = (replace(result, cost=Estimate.of(values)) for values in (above, below))
        return mine.ratio(theirs)

    return of


def test_it_is_the_ratio_of_means_and_a_zero_denominator_counts(ratio):
    found = ratio([4, 6, 8], [0, 1, 5])
    assert isinstance(found, Estimate) and found.mean == 3
    assert found.values == pytest.approx((math.nan, 6, 1.6), nan_ok=True)
    assert f"{found}" == "3 ± inf"  # the denominator is 2 ± 6.6


def test_the_interval_ends_where_the_paired_test_begins_to_reject(ratio):
    above, below = np.array([9.0, 14, 8, 13, 12]), np.array([4.0, 7, 5, 5, 6])
    found = ratio(above, below)
    ends = (found.mean - found.ci95, found.mean + found.ci95)
    nearer, farther = sorted(ttest_1samp(above - end * below, 0).pvalue for end in ends)
    assert nearer < 0.049 and farther == pytest.approx(0.05)


def test_the_interval_covers_the_truth_with_a_noisy_denominator(ratio):
    below, noise = np.random.default_rng(0).normal([[[4]], [[0]]], 1.5, (2, 500, 8))
    ratios = map(ratio, 4 + below + noise, below)
    assert 0.94 < np.mean([abs(found.mean - 2) <= found.ci95 for found in ratios]) < 0.99


def test_a_seed_that_either_side_lacks_is_left_out_of_both_and_shown(ratio):
    assert f"{ratio([20, 22, math.nan, 90], [10, 11, 50, math.nan])}" == "2 ± 0 (2 of 4 seeds)"
    assert f"{Estimate.of([1, math.nan])}" == "1 (1 of 2 seeds)"


@pytest.mark.parametrize(
    ("above", "below", "shown"),
    [([1, 2], [0, 0], "-"), ([math.nan, 1], [1, math.nan], "-"), ([3], [2], "1.5")],
)
def test_what_cannot_be_estimated_is_not(ratio, above, below, shown):
    found = ratio(above, below)
    assert f"{found}" == shown and math.isnan(found.ci95)
