import numpy as np
import pytest
from scipy.stats import binomtest

from kernelid.reproduction.intervals import Measured, leaving_one_out, order, resampled, share, straightness


@pytest.mark.parametrize("hits", [0, 7, 93, 100])
def test_a_share_has_wilsons_interval(hits):
    found = share(np.arange(100) < hits)
    assert (found.low, found.high) == pytest.approx(binomtest(hits, 100).proportion_ci(method="wilson"), abs=1e-4)


def test_a_resampled_median_covers_the_truth_as_often_as_it_says():
    samples = np.random.default_rng(1).lognormal(size=(300, 100))
    found = [resampled(lambda drawn: np.median(drawn, axis=1), sample) for sample in samples]
    assert 0.92 <= np.mean([each.low <= 1 <= each.high for each in found]) <= 0.98


def test_few_trials_decide_nothing():
    assert resampled(lambda drawn: drawn.mean(axis=1), [1, 1.1, 0.9]).at_most(100) is None


def test_an_interval_decides_only_from_one_side_of_a_limit():
    measured = Measured(2, 1, 3)
    assert [measured.at_most(limit) for limit in (0.5, 2, 4)] == [False, None, True]
    assert [measured.at_least(limit) for limit in (0.5, 2, 4)] == [True, None, False]


def test_one_stray_point_shows_in_the_range_of_a_law():
    x = np.array([1.0, 2, 4, 8, 16])
    assert order(x, 3 * x**2) == pytest.approx(2)
    assert straightness(x, x**2) == pytest.approx(np.corrcoef(x, x**2)[0, 1] ** 2)
    found = leaving_one_out(order, x, np.append(x[:-1], 160))
    assert found.low == pytest.approx(1)
    assert found.value > 1.5
