"""Ratios between groups of wells, against textbook tests and against their stated rates of error."""

import numpy as np
import pytest
from scipy import stats

from kernelid.inference.contrasts import Mean, contrast, half_width
from kernelid.inference.replicates import Sizes


def sizes(values, stderr=1e-6):
    return Sizes(np.array(values, dtype=float), np.broadcast_to(stderr, len(values)))


def test_the_p_value_is_a_t_tests_and_allows_for_the_number_of_comparisons():
    control = np.array([1.0, 1.2, 0.8, 1.1])
    pair = Mean.of(sizes(control)), Mean.of(sizes(0.7 * control))
    alone = stats.ttest_ind(control, 0.7 * control).pvalue  # both have six degrees of freedom at the ratio 0.7
    assert contrast(*pair, 1).p == pytest.approx(alone)
    assert contrast(*pair, 3).p == pytest.approx(1 - (1 - alone) ** 3)
    welch = stats.ttest_ind(0.7 * control, control, equal_var=False).confidence_interval()
    assert half_width(*pair, 1) == pytest.approx((welch.high - welch.low) / 2)


@pytest.mark.parametrize(("ratio", "wells"), [(1, 4), (0.5, 3), (-1, 6)])
def test_the_interval_holds_the_ratio_as_often_as_it_says_and_agrees_with_p(ratio, wells):
    random = np.random.default_rng(0)
    means = lambda mean: Mean.of(sizes(mean * random.normal(1, 0.15, wells)))  # noqa: E731
    found = [contrast(means(1), means(ratio), 1) for _ in range(1500)]
    assert 0.94 < np.mean([part.lower < ratio < part.upper for part in found]) < 0.975
    assert all((part.p < 0.05) != (part.lower < 1 < part.upper) for part in found if np.isfinite(part.lower))


def test_a_single_well_has_only_its_noise_and_a_reference_near_zero_gives_no_bounds():
    found = contrast(Mean.of(sizes([1], 0.001)), Mean.of(sizes([0.5], 0.01)), 1)
    assert (found.lower, found.upper) == pytest.approx((0.5 - 0.0196, 0.5 + 0.0196), abs=1e-4)
    unbounded = contrast(Mean.of(sizes([0.1, -0.1, 0.05])), Mean.of(sizes([1, 1.1, 0.9])), 1)
    assert (unbounded.lower, unbounded.upper) == (-np.inf, np.inf)
    assert unbounded.p < 0.01


def test_an_error_that_the_wells_share_is_not_averaged_away():
    assert Mean.of(Sizes(np.ones(9), np.full(9, 0.01), shared=0.1), unit=2).variance == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("values", "stderr", "outliers"),
    [
        ([1, 1.1, 0.9, 2.2], 0.01, [3]),
        ([0.45, 1, 1.1, 0.9], 0.01, [0]),
        ([1, 1.1, 0, 0.9], 0.01, [2]),
        ([1, 1.001, 0.999, 1.3], 0.001, []),
        ([1, 1.1, 0.9, 2.2], [0.01, 0.01, 0.01, 1], []),
        ([1, 5], 0.01, []),
        ([0, 3, 0], 0.0, []),
    ],
)
def test_an_outlier_strays_beyond_the_usual_spread_and_its_own_noise(values, stderr, outliers):
    assert sizes(values, stderr).outliers == outliers
