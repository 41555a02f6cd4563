"""A model as a paper states it: no kernel, parameters that are held, ordinary least squares, and a formula."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import kernelid as ki
from tests.checks.departures import TERMS, well
from tests.crowds import jittered, soft_cells, springs
from tests.support import density, noisy

TIMES = np.linspace(0, 2, 5)


@cache
def assay(frames=5):
    """A scratch that closes under the Fisher-KPP equation, with D = 0.3, the rate 1.2 and the capacity 2."""
    start = density("0.05 + 0.4*(1 + tanh(2*abs(x - 0.3) - 3))", x=(-4, 4, 81))
    return noisy(ki.simulate(start, np.linspace(0, 2, frames), None, 0.3, growth=(1.2, 2.0)), 0)


def test_the_plain_loss_is_ordinary_least_squares_from_the_first_frame():
    data = assay().to_numpy()

    def residuals(values):
        def rate(_, rho):
            return values[0] * np.diff(np.pad(rho, 1, "edge"), 2) / 0.1**2 + values[1] * rho * (1 - rho / 2)

        return (solve_ivp(rate, (0, 2), data[0], t_eval=TIMES, rtol=1e-7).y.T - data)[1:].ravel()

    best = least_squares(residuals, [0.2, 1])
    stderr = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * np.mean(best.fun**2))
    fit = ki.fit(assay(), "none", given={"capacity": 2}, loss="plain")
    rows = fit.parameters.loc[["diffusivity", "growth_rate"]]
    assert (np.abs(rows["value"] - best.x) < stderr / 2).all()
    np.testing.assert_allclose(rows["stderr"], stderr, rtol=0.1)
    assert tuple(fit.parameters.loc["capacity"]) == (2, 0)
    assert "capacity = 2 (given)" in repr(fit)
    assert not fit.kernel([0.5, 1]).any()


@pytest.mark.parametrize("given", [{"capacity": 2}, {"growth_rate": 1.2}, {"capacity": 2, "growth_rate": 1.2}])
@pytest.mark.parametrize("frames", [5, 41])
def test_growth_with_a_given_row_is_fitted_replayed_and_saved(given, frames, tmp_path):
    ki.fit(assay(frames), "none", given=given).save(tmp_path / "fit")
    fit = ki.load(tmp_path / "fit")
    truth = {"diffusivity": 0.3, "growth_rate": 1.2, "capacity": 2}
    assert fit.parameters["value"].to_dict() == pytest.approx(truth, rel=0.05)
    assert set(fit.parameters.query("stderr == 0").index) == set(given)
    assert fit.distance() < 0.03


@pytest.mark.parametrize(
    ("given", "same"),
    [
        ({"diffusivity": 0.2}, {"diffusivity": 0.2}),
        ({"exponent": 1.5}, {"exponent": 1.5}),
        ({"V: x": 0.1}, {"confinement": "0.1*x"}),
    ],
)
def test_a_given_row_is_the_argument_of_that_meaning(given, same, unchecked):
    basis = {"confinement": ["x"]} if "V: x" in given else {}
    held, plain = ki.fit(well(), TERMS, given=given, **basis), ki.fit(well(), TERMS, **same)
    np.testing.assert_allclose(held.coefficients, plain.coefficients, rtol=1e-6)


def test_every_row_has_a_profile_that_agrees_with_its_error_bar():
    fit = ki.fit(assay(), "none", growth=True, confinement=["x"], method="trajectory")
    assert fit.parameters["value"]["V: x"] == 0
    for name, (value, stderr) in fit.parameters.iterrows():
        profile = fit.profile(name, [value, value + 2 * stderr] if stderr else None)["delta_chi2"]
        assert profile.iloc[-1] == pytest.approx(4, rel=0.4) if stderr else profile.max() > 8, name


def test_a_formula_is_fitted_to_tracks():
    tracks = soft_cells(0, 150, 11, frames=30)
    arguments = {"kernel": "-k*max(1 - r/l, 0)", "boundary": "periodic", "box": [(0, 11)] * 2, "per_individual": True}
    fit = ki.fit(tracks, start={"l": 3}, **arguments)
    rows = fit.parameters.loc[["k", "l"]]
    assert fit.method == "tracks"
    assert (np.abs(rows["value"] - [2, 1]) < 3 * rows["stderr"]).all()
    assert (rows["stderr"] < [0.2, 0.05]).all()
    held = ki.fit(tracks, given={"l": 1}, **arguments).parameters
    assert held["value"]["k"] == pytest.approx(2, abs=0.25)
    assert held["stderr"]["k"] < rows["stderr"]["k"]


def test_the_noise_and_the_drift_of_tracks_can_be_given():
    fit = ki.fit(jittered(springs(0, 100, 2, frames=40), 0.05, 0), ["r"], given={"position_noise": 0.05, "drift_x": 0})
    assert fit.parameters.loc[["position_noise", "drift_x"]].to_numpy().tolist() == [[0.05, 0], [0, 0]]
    assert (fit.diffusivity, fit.coefficients.item()) == pytest.approx((0.1, 1), rel=0.08)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"given": {"capasity": 2}}, "Did you mean 'capacity'"),
        ({"given": {"position_noise": 1}}, "Unknown parameter to give"),
        ({"given": {"capacity": -2}}, "above 0"),
        ({"given": {"capacity": "2"}}, "Give a finite number"),
        ({"given": {"capacity": 2}, "growth": False}, "growth is switched off"),
        ({"given": {"diffusivity": 1}, "diffusivity": 2}, "given twice"),
        ({"loss": "plain", "method": "weak"}, "trajectory"),
        ({"loss": "plain", "imaging": {"blur": 0.1}}, "neither undo a blur"),
    ],
)
def test_what_cannot_be_held_is_refused(arguments, words):
    with pytest.raises(ki.InputError, match=words):
        ki.fit(assay(), "none", **arguments)
