"""The trajectory method, on data from another scheme and a finer grid."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import kernelid as ki
from kernelid.estimators.trajectory import likelihood, projection
from kernelid.fitting import choice, estimating
from kernelid.fitting.fitter import Fitter
from kernelid.inference import rounds
from kernelid.model.imaging import Imaging
from kernelid.model.operators import Source
from kernelid.model.parameters import Parameter
from tests import habitats
from tests.sparse_frames import SPARSE
from tests.support import codes, contracting, example, lopsided, noisy

TRUE = ["r", "r*exp(-r^2)"]
NAMED = {"kernel": "a*r*exp(-(r/l)^2)", "start": {"l": 0.5}}


def within_its_bars(fit, true, widest=0.1):
    rows = fit.parameters.loc[list(true)]
    np.testing.assert_array_less(abs(rows["value"] - list(true.values())), 3.5 * rows["stderr"])
    np.testing.assert_array_less(rows["stderr"], widest * np.abs(list(true.values())))


@cache
def named():
    return ki.fit(noisy(lopsided("2*r*exp(-(r/0.8)^2)", frames=3), 0), **NAMED)


@pytest.mark.parametrize("name", ["2 frames", "blurred counts"])
@pytest.mark.usefixtures("unchecked")
def test_the_terms_are_found_with_error_bars_at_the_bound(name):
    problem = SPARSE[name]
    fit = problem.fit(1)
    true = np.array(problem.true)
    assert fit.method == "trajectory"
    np.testing.assert_array_equal(fit.coefficients != 0, true != 0)
    assert (abs(fit.coefficients - true) <= 3 * fit.stderr).all()
    assert np.linalg.norm(fit.stderr) / np.linalg.norm(true) == pytest.approx(problem.least_error(60), rel=0.2)


def test_named_constants_get_rows_and_a_band():
    fit = named()
    within_its_bars(fit, {"a": 2, "l": 0.8, "diffusivity": 0.15}, 0.15)
    r = np.array([0.3, 0.6, 1.2])
    lower, upper = fit.band(r, 0.999)
    np.testing.assert_array_less(abs(2 * r * np.exp(-((r / 0.8) ** 2)) - fit.kernel(r)), (upper - lower) / 2)
    assert (upper - lower < 0.6).all()
    assert not fit.warnings


@pytest.mark.parametrize(("length", "time", "mass"), [(1, 1, 100), (100, 24, 1e-3), (1e-4, 86400, 1e4)])
@pytest.mark.usefixtures("unchecked")
@pytest.mark.slow
def test_named_constants_need_no_start_in_any_units(length, time, mass):
    rho = noisy(lopsided("2*r*exp(-(r/0.8)^2)", frames=3), 0)
    fit = ki.fit(mass * rho.assign_coords(x=rho["x"] * length, t=rho["t"] * time), kernel=NAMED["kernel"])
    units = [length**2 / time, 1 / (time * mass * length), length]
    np.testing.assert_allclose(fit.parameters["value"] / units, named().parameters["value"], rtol=0.02)


@pytest.mark.slow
def test_false_spikes_do_not_pass_for_noise(monkeypatch):
    monkeypatch.setattr(estimating, "_from_splines", lambda *_: {})
    data = 20 * noisy(lopsided("2*r*exp(-(r/0.8)^2)", frames=3), 0)
    assert "misfit" in codes(ki.fit(data, kernel=NAMED["kernel"], start={"l": 0.8}))


def test_a_profile_rises_by_one_at_a_standard_error():
    value, stderr = named().parameters.loc["l"]
    profile = named().profile("l", value + stderr * np.array([-1, 0, 1]))
    np.testing.assert_allclose(profile["delta_chi2"], [1, 0, 1], atol=0.25)
    with pytest.raises(ki.InputError, match="Did you mean 'diffusivity'"):
        named().profile("diffusion")


@pytest.mark.usefixtures("unchecked")
def test_the_criterion_prefers_the_true_form_and_charges_for_idle_constants():
    data = noisy(lopsided("2*r*exp(-(r/0.8)^2)", frames=3), 0)
    assert ki.fit(data, kernel="a*r").aic > named().aic + 10
    idle = ki.fit(data, kernel="a*r*exp(-(r/l)^2) + b + c*r", start={"l": 0.8, "b": 0, "c": 0})
    assert -4 < idle.aic - named().aic < 4.1


@pytest.mark.usefixtures("unchecked")
def test_a_term_raises_the_criterion_by_two_less_its_squared_score():
    data = noisy(lopsided(frames=3), 0)
    plain, idle = (ki.fit(data, basis, 0.15, sparsity=len(basis)) for basis in (TRUE, [*TRUE, "r^2"]))
    score = (idle.coefficients / idle.stderr)[2].item()
    assert idle.aic - plain.aic == pytest.approx(2 - score**2, abs=0.3)


@pytest.mark.slow
def test_only_the_automatic_choice_falls_back_to_the_weak_method():
    arguments = {"data": noisy(lopsided(frames=3), 0), "basis": TRUE, "confinement": "1e6*x^2"}
    fallen_back = ki.fit(**arguments)
    assert (fallen_back.method, codes(fallen_back)[0]) == ("weak", "kept_weak")
    with pytest.raises(ki.SimulationError, match="cannot start"):
        ki.fit(**arguments, method="trajectory")


def test_a_saved_fit_keeps_its_constants_imaging_and_first_density(tmp_path):
    imaging = {"blur": 0.1, "background": 0.2, "bleaching": 0.3}
    data = ki.observe(lopsided("2*r*exp(-(r/0.8)^2)", exponent=1.5, frames=4), imaging=imaging, counts=2e4, seed=0)
    fit = ki.fit(data, exponent=None, imaging=imaging | {"background": None, "bleaching": None}, **NAMED)
    within_its_bars(fit, {"background": 0.2, "bleaching": 0.3, "exponent": 1.5, "l": 0.8})
    assert fit.distance() < 0.02
    assert not fit.warnings
    assert fit.table()["r"].max() < 5.5  # the background makes no pairs
    fit.save(tmp_path / "fit")
    again = ki.load(tmp_path / "fit")
    assert (str(again), again.aic, again.exponent) == (str(fit), fit.aic, fit.exponent)
    xr.testing.assert_allclose(again.simulate(), fit.simulate())
    assert float(again.simulate()[0, 0]) < 0.01


@pytest.mark.parametrize(("exponent", "kernel"), [(1.3, None), (2, "2*r*exp(-r^2)")])
@pytest.mark.usefixtures("unchecked")
def test_the_exponent_is_learned(exponent, kernel):
    fit = ki.fit(noisy(lopsided(kernel, exponent=exponent, frames=5), 0), TRUE, exponent=None)
    assert fit.exponent == pytest.approx(exponent, rel=0.05)
    np.testing.assert_allclose(fit.coefficients, [0, 2 if kernel else 0], rtol=0.1)


def test_missing_values_are_not_filled_in():
    """A hole over a peak, which filling would flatten."""
    rho = noisy(lopsided(frames=3), 0)
    rho[1:, 38:52] = np.nan
    fit = ki.fit(rho, TRUE)
    np.testing.assert_array_less(abs(fit.coefficients - [0.3, 2]), 3 * fit.stderr)
    assert not fit.warnings


@pytest.mark.usefixtures("unchecked")
def test_experiments_share_the_parameters():
    one = ki.fit(noisy(lopsided(frames=2), 0), TRUE, 0.15)
    two = ki.fit([noisy(lopsided(frames=2), seed) for seed in (0, 1)], TRUE, 0.15)
    np.testing.assert_allclose(two.stderr, one.stderr / np.sqrt(2), rtol=0.15)


@pytest.mark.usefixtures("unchecked")
def test_splines_growth_and_a_confinement():
    rho = lopsided("2*r*exp(-r^2)", confinement="0.3*x", frames=4, growth=(0.8, 2))
    fit = ki.fit(noisy(rho, 0, 0.003), "spline:12", 0.15, confinement=["x", "x^3"], growth=True)
    within_its_bars(fit, {"V: x": 0.3, "growth_rate": 0.8, "capacity": 2})
    assert fit.kernel(0.7) == pytest.approx(1.4 * np.exp(-0.49), rel=0.05)


@pytest.mark.parametrize(("name", "step"), [("sorting", 20), ("window", 14)])
@pytest.mark.usefixtures("unchecked")
def test_species_and_domains(name, step):
    problem = getattr(habitats, name)()
    few = habitats.Problem(problem.rho[::step], problem.kernels, problem.diffusivities, problem.arguments)
    fit = few.fit(0, basis=[habitats.MIDDLE])
    assert fit.method == "trajectory"
    true = few.coefficients()[1 :: len(habitats.SHORT)].reshape(fit.stderr.shape)
    np.testing.assert_array_less(abs(fit.coefficients - true), 3.5 * fit.stderr)
    np.testing.assert_array_less(fit.stderr, 0.1 * true)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.slow
def test_iterations_in_a_small_dish_agree_with_the_direct_elimination(monkeypatch):
    problem = habitats.dish()
    data = noisy(problem.rho[:7:3, 1::3, 1::3], 0)
    direct = ki.fit(data, [habitats.WIDE], **problem.arguments)
    monkeypatch.setattr(likelihood, "_DIRECT", 0)
    iterated = ki.fit(data, [habitats.WIDE], **problem.arguments)
    # The bar is wide, because it counts the error of so coarse a grid at the rim as noise.
    assert abs(direct.coefficients.item() + 1.5) < 3 * direct.stderr.item() < 0.9
    assert abs(iterated.coefficients - direct.coefficients) < 0.5 * direct.stderr
    assert iterated.stderr.item() == pytest.approx(direct.stderr.item(), rel=0.1)
    monkeypatch.setattr(projection, "_CONVERGED", 1e-6)
    monkeypatch.setattr(projection, "_MOST_ITERATIONS", 100)
    to_the_end = ki.fit(data, [habitats.WIDE], **problem.arguments)
    assert to_the_end.stderr.item() == pytest.approx(direct.stderr.item(), rel=0.005)


def test_iterations_that_start_from_their_own_end_stay_there(monkeypatch):
    monkeypatch.setattr(likelihood, "_DIRECT", 0)
    data = noisy(ki.observe(lopsided(frames=4), imaging={"background": 0.3, "bleaching": 0.2}), 0, 0.002)
    fitter = Fitter.of(data)
    (model,) = fitter.models(["r"], 0.15, 1, None, imaging=Imaging(0.0, None, None))
    values = model.values({model.background: 0.3, model.bleaching: 0.2})
    own = likelihood.Likelihood(fitter.experiments[0], [model], values)
    here = own.predict(values, own.start)
    first = own.linearised(here, None)
    for again in (own.linearised(here, first), own.linearised(here, first, {Parameter("further", "g"): Source(1)})):
        np.testing.assert_allclose(*(np.median(part.imitations[:, :3], axis=0) for part in (again, first)), atol=0.02)
        np.testing.assert_allclose(again.imitated, first.imitated, rtol=0.01)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(rounds, "_MAX_ROUNDS", 1)
    assert "not_converged" in codes(ki.fit(noisy(lopsided(frames=2), 0), kernel="a*r + b*r*exp(-r^2)"))


@pytest.mark.slow
def test_two_unlike_frames_and_many_terms_are_doubted():
    rho, known = example(1)
    assert "few_frames" in codes(ki.fit(ki.observe(rho, noise=1, seed=1, frames=2), **known))
    assert "few_frames" not in codes(ki.fit(noisy(lopsided(frames=2), 0), TRUE))


def test_auto_is_the_weak_method_on_close_frames():
    data = noisy(lopsided(), 0)
    fit = ki.fit(data, TRUE)
    xr.testing.assert_identical(fit.coefficients, ki.fit(data, TRUE, method="weak").coefficients)
    assert "chosen since there are enough close frames" in str(fit)
    assert np.isnan(fit.aic)


def test_auto_keeps_the_weak_method_past_its_size_and_warns(monkeypatch):
    monkeypatch.setattr(choice, "MAX_AUTOMATIC", 100)
    fit = ki.fit(noisy(lopsided(frames=5), 0), TRUE)
    assert (fit.method, codes(fit)[0]) == ("weak", "kept_weak")


@pytest.mark.usefixtures("unchecked")
def test_letter_case_and_pythons_words_are_free_for_constants():
    data = noisy(lopsided("2*r*exp(-(r/0.8)^2)", frames=3), 0)
    fit = ki.fit(data, kernel="lambda·r·exp(−(r/R)²)*1e0", start={"R": 0.5})
    np.testing.assert_allclose(fit.parameters["value"], named().parameters["value"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"kernel": "a*r", "basis": "r"}, "takes the place"),
        ({"kernel": "a*x"}, "Write the distance as r"),
        ({"imaging": {"bleaching": -1e3}}, "per unit of t"),
        ({"kernel": "2*r"}, "named constants"),
        ({"kernel": "a*r", "start": {"b": 1}}, "Unknown constant"),
        ({"kernel": "a*r +"}, r"'a\*r \+'"),
        ({"kernel": "exponent*r"}, "means something else"),
        ({"start": {"a": 1}}, "A start is for"),
        ({"imaging": {"blur": None}}, "too much like diffusion"),
        ({"imaging": {"blurr": 1}}, "Did you mean 'blur'"),
        ({"exponent": None, "diffusivity": 0}, "no exponent to learn"),
        ({"exponent": None, "method": "weak"}, "cannot fit an unknown exponent"),
        ({"kernel": "a*r", "method": "lasso", "diffusivity": 1}, "cannot fit named constants"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(ki.InputError, match=words):
        ki.fit(lopsided(frames=3), **arguments)


def test_particles_are_refused():
    with pytest.raises(ki.InputError, match="needs densities"):
        ki.fit(contracting(0, 50), ["r"], method="trajectory")
