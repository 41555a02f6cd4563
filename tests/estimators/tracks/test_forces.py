"""Sums over neighbours, against direct sums and exact results."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kernelid.domain.neighbours import pair_sums, pair_totals
from kernelid.model.basis import as_basis, splines
from kernelid.model.tabulation import smoothed, tabulated


def direct(targets, sources, terms, periods):
    offsets = targets.T[:, None] - sources.T
    offsets -= periods * np.rint(offsets / np.where(periods > 0, periods, np.inf))
    r = np.linalg.norm(offsets, axis=-1)
    units = offsets / np.where(r > 0, r, 1)[..., None]
    return np.stack([np.einsum("ij,ija->ia", term(r), units) for term in terms], axis=-1)


@given(st.integers(1, 3), st.sampled_from([2, 13, 200, 1500]), st.booleans(), st.integers(0, 99))
def test_the_tree_gives_the_direct_sum(ndim, count, periodic, seed):
    x = np.random.default_rng(seed).uniform(0, 8, (ndim, count))
    periods = np.array([8.0 * periodic, 0, 0][:ndim])
    terms = as_basis(["r*exp(-r^2)", "exp(-2*r)", "1 - tanh(20*(r - 1.5))", "0.1*r*exp(-r^2/2)", "max(1 - r, 0)"], 1)
    found = pair_sums(x[:, :50], x, tabulated(terms, ndim, 14, 0.1), periods)
    exact = direct(x[:, :50], x, terms, periods)
    # On an evenly filled ring the two sides nearly cancel. The steep term's error is then up to 20% of what is left,
    # over all 100 seeds, though that is well under 1% of the pull from either side.
    shares = np.array([0.04, 0.04, 0.25 if ndim == 1 and periodic else 0.04, 0.04, 0.04])
    np.testing.assert_array_less(
        np.linalg.norm(found - exact, axis=(0, 1)), shares * np.linalg.norm(exact, axis=(0, 1)) + 1e-4
    )


def test_far_branches_are_exact_for_a_spring_and_close_for_splines():
    x = np.random.default_rng(0).normal(size=(2, 3000))
    spring = pair_sums(x, x, tabulated(as_basis("r", 1), 2, 12, 0.03), np.zeros(2))
    np.testing.assert_allclose(spring[..., 0].T, 3000 * (x - x.mean(axis=1, keepdims=True)), atol=1e-8)
    terms = splines(30, 5)
    weights = np.array([np.sin(term.function.place) for term in terms])
    found = pair_sums(x[:, :40], x, tabulated(terms, 2, 12, 0.03), np.zeros(2)) @ weights
    exact = direct(x[:, :40], x, terms, np.zeros(2)) @ weights
    assert np.linalg.norm(found - exact) < 0.005 * np.linalg.norm(exact)


def test_a_short_kernel_has_a_short_cutoff():
    assert 3 < tabulated(as_basis("r*exp(-r^2)", 1), 2, 1000, 0.5).cutoff < 4.5


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_sharpened_forces_are_right_on_average_under_noise(ndim):
    (term,) = terms = as_basis("r*exp(-r^2)", 1)
    at = np.eye(ndim)[:, :1] * 0.6
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    noise = np.reshape(np.meshgrid(*[nodes] * ndim), (ndim, -1))
    weights = np.prod(np.meshgrid(*[weights / weights.sum()] * ndim), axis=0).ravel()

    def mean(correction):
        table = tabulated(terms, ndim, 10, 0.1, correction)
        return weights @ pair_sums(at + np.sqrt(2) * 0.15 * noise, np.zeros((ndim, 1)), table, np.zeros(ndim))[:, 0, 0]

    assert mean(0) < 0.92 * term(0.6)
    assert mean(0.15) == pytest.approx(term(0.6), rel=0.02)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_divergence_is_that_of_the_smoothed_field(ndim):
    field, divergence = smoothed(as_basis(["1", "r*exp(-r^2)"], 1), ndim, 5, 0.4, 3)
    x = np.random.default_rng(0).uniform(0.05, 1.5, (ndim, 20))
    source = (np.zeros((ndim, 1)), np.zeros(ndim))
    change = sum(
        (pair_sums(x + shift, source[0], field, source[1]) - pair_sums(x - shift, source[0], field, source[1]))[:, axis]
        for axis, shift in enumerate(0.01 * np.eye(ndim)[..., None])
    )
    np.testing.assert_allclose(
        pair_totals(x, source[0], divergence, source[1])[:, 0], change / 0.02, rtol=0.05, atol=0.06
    )
