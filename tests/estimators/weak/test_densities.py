import numpy as np
import pytest

import kernelid as ki
from kernelid.model.functions import as_term
from tests.support import (
    LOPSIDED,
    TRUE,
    codes,
    density,
    error,
    example,
    lopsided,
    message,
    noisy,
    right_support,
)
from tests.unseen import MIXED, UNSEEN, spline_error

MIXED_TRUE = [0, 0.3, 0, 2, 0]


@pytest.mark.parametrize(
    ("number", "noise", "target"),
    [
        *[(1, 0, 0.002), (2, 0, 0.003), (3, 0, 0.0001), (4, 0, 0.002), (5, 0, 0.02)],
        *[(1, 3, 0.004), (2, 1, 0.04), (3, 0.5, 0.001), (3, 3, 0.005), (4, 3, 0.02), (5, 3, 0.02)],
    ],
)
@pytest.mark.slow
def test_the_papers_examples(number, noise, target):
    rho, known = example(number)
    fits = [ki.fit(ki.observe(rho, noise=noise, seed=seed), **known) for seed in range(20 if noise else 1)]
    assert np.mean([error(fit, TRUE[number]) for fit in fits]) <= target
    assert not any("misfit" in codes(fit) for fit in fits)


@pytest.mark.parametrize("name", [name for name, problem in UNSEEN.items() if len(problem.axes) == 1])
@pytest.mark.usefixtures("unchecked")
@pytest.mark.slow
def test_unseen_problems_are_near_the_bound_with_honest_error_bars(name):
    ratio, right, covered = UNSEEN[name].measure(100)
    assert 0.8 <= ratio <= 2.5  # 100 trials measure it to a tenth
    assert right >= 0.9
    assert 0.9 <= covered <= 0.99


def test_without_noise_the_error_bars_admit_discretisation():
    rho, known = example(1)
    fit = ki.fit(rho, **known)
    assert (abs(fit.coefficients - TRUE[1]) <= 2 * fit.stderr).all()
    assert fit.stderr.max() < 0.05


@pytest.mark.parametrize("name", ["2D, not square", "3D"])
@pytest.mark.slow
def test_more_dimensions(name):
    problem = UNSEEN[name]
    fit = ki.fit(noisy(problem.rho, 0), problem.basis, **problem.physics)
    assert right_support(fit, problem.true)
    assert error(fit, problem.true) < 0.01


@pytest.mark.parametrize("name", ["uneven times", "5 frames", "tilted well"])
@pytest.mark.usefixtures("unchecked")
def test_splines(name):
    errors, covered = spline_error(UNSEEN[name].rho, UNSEEN[name].kernel, UNSEEN[name].physics, 5)
    assert errors < 0.1
    assert covered > 0.9


def test_distances_that_never_occur_are_marked():
    assert ki.fit(noisy(lopsided(), 0), diffusivity=0.15).table([0.5, 2, 8])["informed"].tolist() == [True, True, False]


@pytest.mark.usefixtures("unchecked")
def test_noise_does_not_shrink_a_learned_diffusivity():
    fits = [ki.fit(noisy(lopsided(), seed, 0.04), ["r", "r*exp(-r^2)"]) for seed in range(40)]
    scores = [(fit.diffusivity - 0.15) / fit.parameters.loc["diffusivity", "stderr"] for fit in fits]
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.3


@pytest.mark.parametrize("kind", ["counts", "proportional"])
@pytest.mark.slow
def test_noise_that_grows_with_the_density(kind):
    rho, scores = lopsided(), []
    for seed in range(40):
        random = np.random.default_rng(seed)
        values = random.poisson(5000 * rho) / 5000 if kind == "counts" else rho * random.normal(1, 0.02, rho.shape)
        fit = ki.fit(rho.copy(data=values), ["r", "r^2", "r*exp(-r^2)"], 0.15)
        assert right_support(fit, [1, 0, 1])
        assert "misfit" not in codes(fit)
        scores.append(((fit.coefficients - [0.3, 0, 2]) / fit.stderr)[[0, 2]])
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_noise_that_was_cut_off_at_zero():
    assert all(error(ki.fit(noisy(lopsided(), seed).clip(min=0), MIXED, 0.15), MIXED_TRUE) < 0.05 for seed in range(5))


def test_the_confinement_is_learned_in_a_basis():
    rho = lopsided("2*r*exp(-r^2)", confinement="0.3*x^2 + 0.2*x")
    fit = ki.fit(noisy(rho, 0, 0.003), ["r*exp(-r^2)", "r^2"], confinement=["x", "x^2", "x^3"])
    np.testing.assert_allclose(fit.parameters["value"], [0.15, 0.2, 0.3, 0], rtol=0.03)
    np.testing.assert_allclose(fit.coefficients, [2, 0], rtol=0.02)


def test_growth_is_learned_and_replayed_and_its_absence_noticed():
    rho = noisy(lopsided(growth=(0.8, 1.5)), 0, 0.003)
    fit = ki.fit(rho, MIXED, 0.15, growth=True)
    np.testing.assert_allclose(fit.parameters["value"], [0.8, 1.5], rtol=0.02)
    assert fit.distance() < 0.02
    assert "mass_drift" in codes(ki.fit(rho, MIXED, 0.15))


@pytest.mark.parametrize("basis", [MIXED, None])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_no_interaction_gives_no_terms(basis, noise):
    fit = ki.fit(noisy(lopsided(None), 0, noise), basis)
    assert not fit.coefficients.any()
    assert fit.diffusivity == pytest.approx(0.15, rel=0.02)
    assert not fit.warnings


def test_experiments_with_their_own_grids_add_their_evidence():
    start = density("2*exp(-(x - 10)^2/2)", x=(4, 17, 391))
    other = ki.observe(ki.simulate(start, [5, 5.02, 5.05, 5.1, 5.15, 5.2, 5.3], "0.3*r + 2*r*exp(-r^2)", 0.15), cx=3)
    parts = [noisy(lopsided(), 0), noisy(other, 1, 0.002)]
    both, *alone = (ki.fit(data, MIXED, 0.15) for data in (parts, *parts))
    assert error(both, MIXED_TRUE) < 0.01
    assert all(both.stderr[3] < fit.stderr[3] for fit in alone)
    assert both.simulate(experiment=1).shape == other.shape


def test_units_are_the_users_own():
    rho = noisy(lopsided(), 0)
    scaled = 1e-3 * rho.assign_coords(x=200 * rho["x"] + 5000, t=48 * rho["t"] + 100)
    plain, other = ki.fit(rho, MIXED), ki.fit(scaled, [term.replace("r", "(r/200)") for term in MIXED])
    np.testing.assert_allclose(other.coefficients * 48e-3, plain.coefficients, rtol=1e-4)
    assert other.diffusivity == pytest.approx(plain.diffusivity * 200**2 / 48, rel=1e-4)
    assert other.noise == pytest.approx(1e-3 * plain.noise)


def test_missing_values_are_filled_and_counted():
    rho = noisy(lopsided(), 0)
    gaps = np.random.default_rng(1).random(rho.shape) < 0.05
    fit = ki.fit(rho.where(~gaps), MIXED, 0.15)
    assert error(fit, MIXED_TRUE) < 0.02
    assert message(fit, "missing_values").startswith(f"{gaps.sum()} missing")
    assert fit.noise == pytest.approx(0.01 * float(rho.max()), rel=0.1)


def test_an_uneven_grid_is_resampled():
    fine = ki.simulate(density(LOPSIDED, x=(-4, 5, 451)), np.linspace(0, 1, 21), "0.3*r + 2*r*exp(-r^2)", 0.15)
    fit = ki.fit(fine[:, np.cumsum(np.random.default_rng(0).integers(2, 5, 140))], MIXED, 0.15)
    assert error(fit, MIXED_TRUE) < 0.003
    assert codes(fit) == ["resampled"]


@pytest.mark.parametrize(
    ("kernel", "diffusivity", "bumps", "most"),
    [
        ("3*r^2", 1, [(-1, 0.5), (1, 0.5)], 0.05),
        ("2*r*(3 < r <= 4) - r*(r <= 3)", 0.1, [(-2, 1), (-4, 0.5), (2, 1)], 0.5),
    ],
)
def test_lang_and_lus_kernels_lie_mostly_in_the_band(kernel, diffusivity, bumps, most):
    """Two problems of Lang and Lu, SIAM J. Sci. Comput. 44, 2022. Their own method reaches 2.2% and 32%."""
    start = " + ".join(f"exp(-(x - {centre})^2/{2 * width**2})/{width}" for centre, width in bumps)
    rho0 = density(start, x=(-10, 10, 301)) / (len(bumps) * np.sqrt(2 * np.pi))
    fit = ki.fit(ki.simulate(rho0, np.linspace(0, 1, 101), kernel, diffusivity), diffusivity=diffusivity)
    distances = fit._record.distances
    true = as_term(kernel, ("r",))(distances.centres)
    squared = distances.shares @ (fit.kernel(distances.centres) - true) ** 2
    assert np.sqrt(squared / (distances.shares @ true**2)) < most
    # With no noise at all, the error is the splines' own bias, and the 95% band holds only about half of φ.
    lower, upper = fit.band(distances.centres, 0.999)
    assert distances.shares @ ((lower <= true) & (true <= upper)) > 0.6
