"""Experiments that differ give their mean, with their spread in its error, in whatever order they come."""

import numpy as np
import pytest

import kernelid as ki
from kernelid.inference.pooling import pool
from kernelid.inference.selection import Selection
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import named
from kernelid.model.specification import Specification
from tests.checks.departures import TERMS, well
from tests.crowds import jittered, springs
from tests.support import codes, contracting, lopsided, message, noisy

R = np.linspace(0.3, 3, 20)
TRUE = 0.3 * R + 2 * R * np.exp(-(R**2))
MODEL = Model(Specification.each(1, 1.0, ["r"], None, 1, None, False)[0])


def pooled(strengths, errors, seed=0):
    """Each experiment measures its own coefficient, and D = 1, with these standard errors."""
    random = np.random.default_rng(seed)
    systems = [
        WhitenedSystem.white(
            MODEL.learned, np.eye(2) / error, np.array([strength, 1]) / error + random.normal(size=2), 0
        )
        for strength, error in zip(strengths, errors, strict=True)
    ]
    return pool(systems, [MODEL], named(MODEL.learned, np.array([2.0, 1])), Selection([MODEL]))


def test_precise_experiments_give_their_mean_with_students_interval():
    strengths = np.array([1.6, 1.9, 2.1, 2.4])
    found = pooled(strengths, [1e-5, 1e-4, 1e-4, 1e-3])
    plain, for_band = found.between(MODEL.learned)
    assert found.solution.values[0] == pytest.approx(2, rel=1e-3)
    np.testing.assert_allclose(found.deviations(found.factors[0]), strengths / 2 - 1, atol=2e-3)
    assert np.sqrt(plain[0, 0]) == pytest.approx(strengths.std(ddof=1) / 2, rel=0.01)
    assert np.sqrt(for_band[0, 0] / plain[0, 0]) == pytest.approx(3.182 / 1.96, rel=1e-3)


def test_the_spread_leaves_out_the_noise_and_a_vague_experiment_hardly_counts():
    found = pooled([1.7, 2.3] * 100, [0.2] * 200)
    assert np.sqrt(found.spread()[0, 0]) == pytest.approx(0.15, rel=0.12)  # with the noise it would be 0.18
    assert pooled([1.8, 2.2, 2], [0.001, 0.001, 30]).solution.values[0] == pytest.approx(2, rel=0.01)


def test_experiments_that_agree_are_seldom_set_apart():
    assert sum(bool(pooled([2, 2, 2], [0.1] * 3, seed).factors) for seed in range(300)) <= 2


@pytest.mark.parametrize(("basis", "frames"), [(None, 21), (TERMS, 21), (TERMS, 4)])
def test_wells_of_unlike_strength_give_the_mean_kernel(basis, frames):
    wells = [well(strength, seed=seed, frames=frames, noise=0.002) for seed, strength in enumerate((1, 1.2, 0.8))]
    fit = ki.fit(wells, basis)
    lower, upper = fit.band(R)
    assert codes(fit) == ["experiments_differ"]
    assert "0.80 times the mean in experiment 3 to 1.20 times the mean in experiment 2" in fit.warnings[0]
    assert np.linalg.norm(fit.kernel(R) - TRUE) < 0.04 * np.linalg.norm(TRUE)
    assert np.median((upper - lower) / 2 / TRUE) == pytest.approx(4.303 * 0.2 / np.sqrt(3), rel=0.1)
    assert fit.diffusivity == pytest.approx(0.15, rel=0.05)
    np.testing.assert_allclose(
        fit.replicates[["strength", "diffusivity"]], [[1, 0.15], [1.2, 0.15], [0.8, 0.15]], rtol=0.03
    )


def test_wells_whose_kernels_differ_in_range_give_the_mean_kernel_and_say_so():
    ranges = (1, 1, 1.4, 1)
    fit = ki.fit([noisy(lopsided(f"0.3*r + 2*r*exp(-(r/{own})^2)"), seed, 0.005) for seed, own in enumerate(ranges)])
    mean = np.mean([0.3 * R + 2 * R * np.exp(-((R / own) ** 2)) for own in ranges], axis=0)
    assert "differ in shape, most of all that of experiment 3" in message(fit, "experiments_differ")
    assert np.linalg.norm(fit.kernel(R) - mean) < 0.04 * np.linalg.norm(mean)


def test_an_outlying_well_is_named():
    fit = ki.fit([well(strength, seed=seed) for seed, strength in enumerate((1, 0.4, 1.2, 1))], TERMS)
    assert "outlier in the kernel's strength: experiment 2" in fit.warnings[0]
    assert "shape" not in fit.warnings[0]
    assert fit.replicates["outlier"].to_dict() == {1: False, 2: True, 3: False, 4: False}


def test_the_errors_of_wells_that_agree_are_as_wide_as_their_scatter(unchecked):
    table = ki.fit([well(seed=seed) for seed in range(24)], TERMS).replicates
    for name in ("strength", "diffusivity"):
        assert table[name].std() / table[f"{name}_stderr"].mean() == pytest.approx(1, abs=0.35)


@pytest.mark.slow
def test_a_named_kernel_is_scaled_by_its_amplitudes():
    wells = [well(strength, seed=seed, frames=3) for seed, strength in enumerate((0.8, 1.2))]
    fit = ki.fit(wells, kernel="b*r + a*r*exp(-(r/l)^2)", diffusivity=0.15)
    assert codes(fit) == ["experiments_differ"]
    np.testing.assert_allclose(fit.parameters["value"], [0.3, 2, 1], rtol=0.05)
    assert fit.parameters["stderr"]["l"] < 0.05 < 0.3 < fit.parameters["stderr"]["a"]


def test_a_spread_too_small_to_matter_is_allowed_for_without_a_warning():
    fit = ki.fit([well(strength, seed=seed, noise=0.0005) for seed, strength in enumerate((0.99, 1.01))], TERMS)
    assert not fit.warnings
    assert fit.stderr[1] == pytest.approx(0.02, rel=0.3)


def test_tracks_with_unlike_diffusivities():
    fit = ki.fit([springs(0, 100, 2, diffusivity=0.05), springs(1, 100, 2, diffusivity=0.2)], ["r"])
    assert "D runs from 0.4" in message(fit, "experiments_differ")
    assert tuple(fit.parameters.loc["diffusivity"]) == pytest.approx((0.125, 0.075), rel=0.05)
    assert fit.coefficients.item() == pytest.approx(1, abs=0.05)


def test_many_small_sets_of_tracks_are_as_good_as_one_large_one():
    fit = ki.fit([springs(seed, 4, frames=20, dt=0.2) for seed in range(40)], "poly:3", sparsity=4)
    lower, upper = fit.band(0.5)
    assert 0.25 < lower < 0.5 < upper < 0.75
    assert "experiments_differ" not in codes(fit)
    assert abs(fit.diffusivity - 0.1) < 3 * fit.parameters["stderr"]["diffusivity"] < 0.01


EXPERIMENTS = {
    "movies": lambda: [well(0.9)[:, :110], well(1.1, seed=1, frames=11, noise=0.02), 2 * well(0.5, seed=2)[:, 9:]],
    "few frames": lambda: [well(frames=3), well(seed=1, frames=2)[:, 10:]],
    "positions": lambda: [contracting(0, 400, frames=41), jittered(contracting(1, 400, 1, 0, 41), 0.06, 0)],
    "tracks": lambda: [springs(0, 50, 2, frames=41), springs(1, 80, 1, frames=30)],
}


@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_no_result_depends_on_the_order_of_the_experiments(kind):
    experiments = EXPERIMENTS[kind]()
    forwards, backwards = (ki.fit(parts, TERMS) for parts in (experiments, experiments[::-1]))
    assert codes(forwards) == codes(backwards)
    assert ("position_noise" in codes(forwards)) == (kind == "positions")
    np.testing.assert_allclose(forwards.band(R), backwards.band(R), rtol=1e-5)
    np.testing.assert_allclose(forwards.parameters, backwards.parameters, rtol=1e-5)


@pytest.mark.slow
def test_a_profile_of_unlike_wells_agrees_with_the_error_bar():
    fit = ki.fit([well(strength, seed=seed, frames=3) for seed, strength in enumerate((0.9, 1.1))], TERMS, 0.15)
    value, stderr = fit.coefficients[1].item(), fit.stderr[1].item()
    rises = fit.profile(TERMS[1], [value, value + stderr / 4])["delta_chi2"]
    np.testing.assert_allclose(rises, [0, 1 / 16], atol=0.02)
