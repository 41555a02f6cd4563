"""On data that depart from the model, the first warning names the cause. `make robustness` has the rates."""

import re

import numpy as np
import pytest

import kernelid as ki
from kernelid.checks.jitter import position_noise
from kernelid.data.particles.positions import Positions
from tests.conditions import CAUSES, observed, outcome
from tests.support import codes, density, example, lopsided, noisy

DICTIONARY = ["r", "r*exp(-r^2/4)", "r*exp(-r^2)"]


@pytest.mark.parametrize("condition", CAUSES)
@pytest.mark.slow
def test_the_first_warning_names_the_cause(condition):
    firsts = [outcome(condition, number)["diagnostics"].partition(" ")[0] for number in range(4)]
    assert sum(first in CAUSES[condition].split() for first in firsts) >= 3, firsts


@pytest.mark.parametrize(("condition", "true"), [("exponent 1.3", 1.3), ("drift", -0.1), ("position noise", 0.15)])
def test_a_warning_gives_its_estimate(condition, true):
    said = outcome(condition, 0)["warnings"]
    assert float(re.search(r"(?:near|about) (-?\d+\.?\d*)", said)[1]) == pytest.approx(true, rel=0.15)


def test_data_that_meet_the_model_get_no_warning():
    assert [outcome("1% noise", number)["diagnostics"] for number in range(8)] == [""] * 8


def test_more_attraction_with_more_diffusion_is_found_under_its_own_weights():
    found = outcome("5% noise", 34)
    assert found["support_correct"]
    assert found["diffusivity_error"] < 0.1


@pytest.mark.usefixtures("unchecked")
@pytest.mark.slow
def test_a_band_in_noisy_data_allows_for_terms_too_weak_to_enter():
    assert np.mean([outcome("5% noise", number)["band_coverage"] for number in range(20, 45)]) > 0.85


@pytest.mark.usefixtures("unchecked")
def test_error_bars_allow_for_the_grid_where_its_error_is_as_large_as_the_noise():
    rho, known = example(1)
    fits = [ki.fit(ki.observe(rho, noise=1, seed=seed), **known) for seed in range(12)]
    assert np.mean([abs(fit.coefficients - 5)[:2] < 1.96 * fit.stderr[:2] for fit in fits]) > 0.85


@pytest.mark.parametrize(("sigma", "expected"), [(0, []), (0.1, ["position_noise"])])
def test_positions_that_jitter(sigma, expected):
    random = np.random.default_rng(0)
    table = ki.simulate_particles(random.standard_normal(400), np.linspace(0, 1, 41), "r - 1", max_step=0.025)
    table["x"] += sigma * random.standard_normal(len(table))
    assert codes(ki.fit(table, ["1", "r"])) == expected


@pytest.mark.parametrize("frames", [21, 60])
def test_walkers_that_do_not_jitter_are_seldom_said_to(frames):
    random = np.random.default_rng(0)
    walks = random.standard_normal((200, 1, 1, 200)) + np.cumsum(random.normal(0, 0.14, (200, frames, 1, 200)), axis=1)
    assert sum(bool(position_noise(Positions(np.arange(frames), list(walk)))) for walk in walks) <= 4


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("edge", ["open", "periodic"])
def test_steps_across_an_edge_are_not_jitter(edge, ndim):
    def found(sigma, seed):
        random = np.random.default_rng(seed)
        walk = random.uniform(-2, 12, (ndim, 1000)) + np.cumsum(random.normal(0, 0.07, (41, ndim, 1000)), axis=0)
        walk += random.normal(0, sigma, walk.shape)
        seen = [x % 10 if edge == "periodic" else x[:, np.all(abs(x - 5) < 5, axis=0)] for x in walk]
        return position_noise(Positions(np.arange(41), seen))

    assert not any(found(0, seed) for seed in range(20))
    assert np.median([found(0.25, seed) for seed in range(20)]) == pytest.approx(0.25, rel=0.15)


def test_a_collapse_into_a_spike_is_pointed_out_though_most_of_the_box_is_noise():
    start = density("exp(-(x^2 + y^2)/0.6)", x=(-3, 3, 72), y=(-3, 3, 72))
    rho = ki.simulate(start, np.linspace(0, 0.8, 20), "2.5*r", 0.015)
    assert "coarse_grid" in codes(ki.fit(noisy(rho, 0), ["r"], 0.015, method="weak"))
    assert codes(ki.fit(noisy(rho[:8], 0), ["r"], 0.015, method="weak")) == []


def test_counts_of_a_fixed_crowd_are_fitted_as_positions():
    seen, _, fitter = observed("walkers", 0)
    counts, problem = fitter.experiments[0].source, seen.problem
    fit = ki.fit(3 * counts, DICTIONARY, problem.diffusivity)
    assert "fitted as positions" in str(fit)
    np.testing.assert_allclose(
        3 * fit.coefficients, ki.fit(counts, DICTIONARY, problem.diffusivity).coefficients, rtol=0.02
    )
    assert "as positions" not in str(ki.fit(ki.observe(lopsided(), counts=100, seed=0), ["r"]))


@pytest.mark.parametrize("method", ["weak", "trajectory"])
@pytest.mark.parametrize("basis", [["r", "r*exp(-r^2)"], None])
def test_a_kernel_too_weak_to_find_is_within_the_band(basis, method):
    fit = ki.fit(noisy(lopsided("0.01*r*exp(-r^2)", frames=7), 0, 0.03), basis, 0.15, method=method)
    lower, upper = fit.band(0.7)
    assert not fit.coefficients.any()
    assert -0.6 < lower < -0.005 < 0.005 < upper < 0.6
    assert "would still allow" in str(fit)


def test_the_band_holds_a_rival_that_fits_as_well():
    fit = ki.fit(noisy(lopsided("r"), 0), ["r", "r^1.001"], 0.15)
    lower, upper = fit.band(1e6)
    assert upper - lower > 0.005 * 1e6 + 2 * 1.96 * 1e6 * fit.stderr.max()
