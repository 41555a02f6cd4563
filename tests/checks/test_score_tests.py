"""A wrong model is named by its cause, whichever method fits it."""

import re

import numpy as np
import pytest

import kernelid as ki
from kernelid.checks import further_terms, registry
from kernelid.diagnostics import Code
from tests.checks.departures import TERMS, fading, springs_that, well
from tests.crowds import table
from tests.support import ROOT, codes, lopsided, message, noisy

MOVIES = {
    "other_exponent": lambda frames: lopsided(exponent=1.4, frames=frames),
    "varying_diffusivity": lambda frames: lopsided(diffusivity="0.15*(1 + 0.5*tanh(x/2))", frames=frames),
    "drift": lambda frames: lopsided(confinement="0.15*x", frames=frames),
    "changes_over_time": fading,
}


def figure(text, before):
    return float(re.search(rf"{before} ±?(-?\d+\.?\d*)", text)[1])


@pytest.mark.parametrize(("method", "frames"), [("weak", 21), ("trajectory", 6)])
@pytest.mark.parametrize("cause", MOVIES)
def test_a_movies_departure_leads_the_warnings_with_its_size(cause, method, frames):
    fit = ki.fit(noisy(MOVIES[cause](frames), 0, 0.003), TERMS, method=method)
    assert codes(fit)[0] == cause
    assert set(codes(fit)) & set(MOVIES) == {cause}
    before, true = {
        "other_exponent": ("near", 1.4),
        "varying_diffusivity": ("about", 0.027),
        "drift": ("about", -0.15),
        "changes_over_time": ("strength falls by about", 100),
    }[cause]
    assert figure(fit.warnings[0], before) == pytest.approx(true, rel=0.3)


@pytest.mark.parametrize("cause", ["other_exponent", "drift"])
def test_the_papers_method_is_checked_too(cause):
    fit = ki.fit(noisy(MOVIES[cause](21), 0, 0.001), TERMS, 0.15, method="paper", sparsity=2)
    assert codes(fit)[0] == cause


@pytest.mark.parametrize(
    ("cause", "physics", "words"),
    [
        ("changes_over_time", {"stiffness": lambda t: 1.5 - t}, "strength falls"),
        ("changes_over_time", {"diffusivity": lambda x, t: 0.07 + 0.06 * t}, "D rises"),
        ("varying_diffusivity", {"diffusivity": lambda x, t: 0.1 * (1 + 0.5 * np.tanh(x / 2))}, "along x"),
    ],
)
def test_the_departures_of_tracks_are_named(cause, physics, words):
    fit = ki.fit(table(springs_that(0, **physics), 0.03), ["r"])
    assert codes(fit)[0] == cause
    assert words in fit.warnings[0]


def test_positions_without_ids_are_tested_for_a_change_too():
    positions = table(springs_that(0, lambda t: 1.6 - 1.2 * t, count=1500, frames=20, dt=0.07)[..., :1], 0.07)
    assert codes(ki.fit(positions.drop(columns="id"), ["r"]))[0] == "changes_over_time"


@pytest.mark.parametrize(("method", "frames"), [("weak", 21), ("trajectory", 5)])
def test_a_basis_that_lacks_the_truth_and_a_wrong_d_are_told_apart(method, frames):
    data = well(frames=frames)
    assert "no term of this basis" in message(ki.fit(data, ["r", "r^2"], 0.15, method=method), "misfit")
    assert figure(message(ki.fit(data, TERMS, 0.2, method=method), "misfit"), "D =") == pytest.approx(0.15, rel=0.1)


def test_a_real_departure_that_is_too_small_to_matter_gets_no_warning():
    assert codes(ki.fit(noisy(lopsided(exponent=1.03), 0, 0.0005), TERMS)).count("other_exponent") == 0
    assert "drift" not in codes(ki.fit(noisy(lopsided(confinement="0.01*x"), 0, 0.0005), TERMS))


def test_sound_fits_seldom_get_any_warning():
    assert sum(bool(ki.fit(well(seed=seed, noise=0.02), TERMS).warnings) for seed in range(30)) <= 1


def test_a_family_that_only_approximates_has_a_band_that_says_so():
    fit = ki.fit(noisy(lopsided("exp(-r/1.5) - 1.6*exp(-r/0.4)"), 0, 0.001), "gaussian")
    r = np.linspace(0.4, 3, 30)
    lower, upper = fit.band(r)
    true = np.exp(-r / 1.5) - 1.6 * np.exp(-r / 0.4)
    assert np.mean((lower <= true) & (true <= upper)) > 0.8 or "misfit" in codes(fit)
    assert np.median(upper - lower) > 3 * np.median(abs(fit.kernel(r) - true))


@pytest.mark.parametrize("exponent", [1, 2.5])
def test_the_slope_of_the_exponents_column_is_its_derivative(exponent):
    law, rho = further_terms._ByExponent(exponent, 0.7), np.linspace(-0.2, 2, 23)
    np.testing.assert_allclose(law.slope(rho), (law(rho + 1e-6) - law(rho - 1e-6)) / 2e-6, rtol=1e-6, atol=1e-8)


def test_no_check_changes_an_estimate(request):
    data = noisy(MOVIES["drift"](21), 0)
    checked = ki.fit(data, TERMS, correct=False)
    request.getfixturevalue("unchecked")
    plain = ki.fit(data, TERMS, correct=False)
    assert checked.warnings and not plain.warnings
    assert checked.parameters.equals(plain.parameters)
    assert checked.coefficients.equals(plain.coefficients)


def test_every_code_has_a_check_and_every_check_its_least_effect_in_the_manual():
    checked = {entry[0] for entry in (*registry.OF_DATA, *registry.SCORE_TESTS, *registry.OF_FITS)}
    of_reading = {"outliers", "ignored_groups", "no_tracks", "blank_frames", "flat_axis", "kept_weak"}
    checked.add(Code.PACKING)  # which runs only as a rival of the score tests
    assert set(Code) - checked == of_reading | {"calibrated"}
    page = (ROOT / "docs/statistics.md").read_text()
    assert [code for code in checked - {"resampled", "missing_values"} if f"`{code}`" not in page] == []
