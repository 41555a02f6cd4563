"""What the model lacks counts as noise, and a fit says what the data determine."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kernelid as ki
from kernelid.inference.averaging import averaged_covariance
from kernelid.inference.selection import Selection, choose_support, fitted, score
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter
from kernelid.model.specification import Specification
from kernelid.significance import SIGMAS, critical, variance_ratio
from tests.checks.departures import TERMS
from tests.conditions import FIRST_SEED, outcome
from tests.support import LOPSIDED, codes, density, gaussian, lopsided, message, noisy


def white(matrix, target, parameters=None):
    parameters = parameters or tuple(Parameter("test", str(i)) for i in range(matrix.shape[1]))
    return WhitenedSystem.white(parameters, matrix, np.array(target, dtype=float), 0.0)


def test_the_thresholds_are_those_of_one_false_alarm_in_a_thousand():
    assert (SIGMAS, critical(), critical(4), variance_ratio(10)) == pytest.approx(
        (3.090, 10.83, 18.47, 2.959), rel=1e-3
    )


def test_a_misfit_beyond_chance_widens_the_bars_and_raises_the_price_of_a_term():
    quiet = white(np.eye(200, 2), [50, 5, *np.ones(198)])
    loud = replace(quiet, outside=SIGMAS * quiet.spread + 62)
    assert fitted(quiet, list(quiet.parameters)).covariance[0, 0] == pytest.approx(1)
    assert fitted(loud, list(loud.parameters)).covariance[0, 0] == pytest.approx(1 + 60 / 20)
    assert [len(choose_support(system, [])[0]) for system in (quiet, loud)] == [2, 1]


def test_splines_do_not_bend_to_the_models_error():
    model = Model(Specification.each(1, 1.0, None, 0, 1, None, False)[0])
    r = np.linspace(0, 1, 200)
    design = 100 * np.column_stack([term(r) for term in model.specification.kernel])
    exact = white(design, 100 * r + np.random.default_rng(0).standard_normal(200), model.learned)
    wrong = white(design, exact.vector + 3 * np.sin(40 * r) + 3 * np.sin(300 * r), model.learned)
    sound, doubted = (Selection([model])(system) for system in (exact, wrong))
    assert np.abs(design @ doubted.values - 100 * r)[20:-20].max() < 1.5
    assert np.trace(doubted.covariance) > 10 * np.trace(sound.covariance)


def test_rival_terms_weigh_by_their_likelihood():
    """The second term alone leaves a χ² that is 9 greater than the first does."""
    model = Model(Specification.each(1, 1.0, ["r", "r^2"], 0, 1, None, False)[0])
    system = white(np.eye(200, 2), [5, 4, *np.full(198, 0.9)], model.learned)
    selection = Selection([model], 1)
    doubt = averaged_covariance(system, selection, model, selection(system))
    weight = 1 / (1 + np.exp(9 / 2))
    np.testing.assert_allclose(np.diag(doubt), [1 - weight + 25 * weight, (1 + 16) * weight])


def test_the_score_is_the_gain_of_a_refit():
    random = np.random.default_rng(0)
    system = white(random.normal(size=(40, 4)) + 1, random.normal(size=40))
    small, large = (fitted(system, list(system.parameters[:count])) for count in (2, 4))
    gain = system.misfit(small.values) - system.misfit(large.values)
    assert score(system, small, system.parameters[2:]) == pytest.approx(gain)
    assert large.wald([2, 3]) == pytest.approx(gain)


@pytest.mark.parametrize("basis", [["r", "r^2"], None])
def test_a_movie_that_soon_settles_gives_phi_over_d(basis):
    rho = ki.simulate(density(LOPSIDED, x=(-4, 5, 239)), np.linspace(0, 150, 26), "0.4*r", 0.1)
    fit = ki.fit(noisy(ki.observe(rho, cx=2), 0), basis)
    assert codes(fit)[0] == "steady_state"
    assert "resolve φ/D" in str(fit)
    assert fit.parameters["stderr"]["diffusivity"] == np.inf
    lower, upper = np.divide(fit.band(0.8), fit.diffusivity)
    assert 1 < lower < 3.2 < upper < 8


@pytest.mark.parametrize(("condition", "seed"), [("varying D", 14), ("periodic", 0)])
def test_a_wrong_model_does_not_pass_for_a_steady_state(condition, seed):
    """These movies slow down, and with D held at an arbitrary value φ would be hundreds of times too large."""
    found = outcome(condition, seed - FIRST_SEED)
    assert "steady_state" not in found["diagnostics"]
    assert found["kernel_error"] < 10


def test_the_band_holds_a_tail_that_is_too_weak_to_see():
    """A pilot fit sees only the core of this kernel. The splines must not end there."""
    assert outcome("tracks", 0, "spline")["band_coverage"] > 0.95


def test_a_kernel_that_soaks_up_a_misfit_does_not_narrow_the_other_bars():
    """The rate of growth rises over time, and with no interaction at all."""
    rho = lopsided(None, frames=11, growth=(0.8, 1.5))
    data = noisy(rho * np.exp(0.3 * rho["t"] ** 2 * (1 + np.sin(2 * rho["x"]))), 0, 0.003)
    splines, none = (ki.fit(data, basis, growth=True).parameters["stderr"] for basis in (None, []))
    assert (splines[["diffusivity", "growth_rate"]] > 0.85 * none[["diffusivity", "growth_rate"]]).all()


def test_the_resolved_range_is_where_the_band_is_narrow():
    sharp, vague = (ki.fit(noisy(lopsided("exp(-r) - 2*exp(-4*r)"), 0, noise)) for noise in (0.002, 0.02))
    cell = 9 / 119
    assert 2 * cell <= sharp.resolved[0] + 1e-3 < vague.resolved[0] < vague.resolved[1] <= sharp.resolved[1]
    r = np.linspace(*vague.resolved, 50)
    lower, upper = vague.band(r)
    assert ((upper - lower) / 2 < 0.5 * np.abs(vague.kernel(r)).max()).all()
    assert f"resolve φ from r = {vague.resolved[0]:.2g} to {vague.resolved[1]:.2g}" in str(vague)
    assert np.isnan(ki.fit(noisy(lopsided(None), 0), TERMS).resolved).all()


def test_the_printout_foretells_what_giving_d_gains():
    def width(fit):
        distances = fit._record.distances
        lower, upper = fit.band(distances.centres)
        return np.sqrt(distances.shares @ (upper - lower) ** 2)

    data = noisy(lopsided("3*r*exp(-4*r^2)"), 0)
    learned, given = (ki.fit(data, ["r*exp(-4*r^2)"], diffusivity) for diffusivity in (None, 0.15))
    promised = float(re.search(r"would be (\d+)% narrower", " ".join(str(learned).split()))[1])
    assert promised == pytest.approx(100 * (1 - width(given) / width(learned)), abs=5)
    assert "narrower" not in str(given)
    precision = float(re.search(r"within about ([\d.]+)%", " ".join(str(given).split()))[1])
    assert precision == pytest.approx(196 * given.stderr.item() / given.coefficients.item(), rel=0.1)


@pytest.mark.slow
def test_a_weak_tail_survives_beside_a_hard_core():
    """Lennard-Jones, whose force at r = 1.5 is 1.16, and twenty times that at contact."""
    start = (np.mgrid[:10, :10].reshape(2, -1).T + 0.5) * 1.5
    field = {"boundary": "periodic", "box": [(0, 15)] * 2}
    times = np.append(0, 0.2 + 0.0005 * np.arange(400))
    tracks = ki.simulate_particles(
        start, times, "2400*(max(r, 0.8)^-7 - 2*max(r, 0.8)^-13)", 1, seed=0, max_step=2e-4, ids=True, **field
    )
    fit = ki.fit(tracks[tracks["t"] > 0], per_individual=True, **field)
    lower, upper = fit.band([1, 1.5])
    assert (lower < [-24, 1.16]).all() and (upper > [-24, 1.16]).all()
    assert lower[1] > 0


def test_a_dropped_term_that_could_stand_in_for_d_widens_its_error():
    """The first species starts near its steady width, where its own pull and its diffusion cancel."""
    starts = [density(formula, x=(-4, 4, 80)) for formula in ("exp(-(x + 0.8)^2/0.3)", "exp(-(x - 1)^2/0.5)")]
    both = xr.concat(starts, pd.Index(["a", "b"], name="species"))
    rho = ki.simulate(both, np.linspace(0, 1, 11), [["0.5*r", "0.2*r"], [None, "0.3*r"]], [0.1, 0.15])
    fit = ki.fit(noisy(rho, 0, 0.003), ["r"])
    value, stderr = fit.parameters.loc["diffusivity (a)"]
    assert message(fit, "diffusion_or_repulsion").startswith("Species a:")
    assert abs(value - 0.1) < 3 * stderr
    assert fit.band(1, on="a", by="a")[1] > 0.5


@pytest.mark.parametrize(
    ("frames", "arguments"), [(11, {"diffusivity": ["1", "x"]}), (3, {"method": "trajectory"}), (3, {})]
)
def test_a_steady_state_is_named_first_under_any_model_and_method(frames, arguments):
    rho = noisy(gaussian(80, 1, 50).expand_dims(t=np.linspace(0, 1, frames)), 0, 0.005)
    assert codes(ki.fit(rho, ["r"], **arguments))[0] == "steady_state"
