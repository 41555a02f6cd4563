import numpy as np
import pytest

import kernelid as ki
from tests.support import density, example, lopsided, noisy, warned
from tests.unseen import MIXED


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_good_fit_has_no_warnings(noise):
    assert ki.fit(noisy(lopsided(), 0, noise), MIXED).warnings == []


@pytest.mark.parametrize(
    "wrong", [{"basis": ["r^2"], "diffusivity": 0.15}, {"basis": ["r", "r*exp(-r^2)"], "diffusivity": 0.6}]
)
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_wrong_model_shows_in_the_misfit(wrong, noise):
    assert warned(ki.fit(noisy(lopsided(), 0, noise), **wrong), "misfit")


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_steady_state_cannot_tell_d_from_w(noise):
    rho, known = example(4)
    assert warned(ki.fit(noisy(rho, 0, noise), known["basis"], exponent=2), "steady state")


@pytest.mark.parametrize("basis", [None, ["r*exp(-r^2)", "r*exp(-100*r^2)"]])
def test_quadratic_diffusion_cannot_be_told_from_a_short_repulsion(basis):
    fit = ki.fit(noisy(lopsided("2*r*exp(-r^2) - 200*r*exp(-100*r^2)", 0.2, 2), 0), basis, exponent=2)
    assert warned(fit, "cannot be told apart")
    assert abs(fit.diffusivity - 0.2) < 3 * fit.parameters.loc["diffusivity", "stderr"]


def test_a_grid_that_does_not_resolve_the_density():
    assert warned(ki.fit(lopsided()[:, ::12], MIXED, 0.15), "too coarse")


def test_two_frames_are_called_few_and_not_steady():
    fit = ki.fit(lopsided()[::20], MIXED)
    assert warned(fit, "2 frames")
    assert not warned(fit, "steady")


def test_a_lookalike_term_is_named():
    fit = ki.fit(noisy(lopsided("r"), 0), ["r", "r^1.001"], 0.15)
    assert fit.alternatives == [[fit.coefficients["term"][fit.coefficients == 0].item()]]
    assert warned(fit, "Another support")


def test_mass_at_the_walls_is_pointed_out_and_still_fits():
    rho = ki.simulate(density("1 + 0.5*cos(2*x)", x=(0, 6, 100)), np.linspace(0, 1, 21), "r*exp(-r^2)", 0.2)
    fit = ki.fit(noisy(rho, 0), ["r*exp(-r^2)"], 0.2)
    assert warned(fit, "not small at the edges")
    assert fit.coefficients.item() == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rho: rho[:1], "at least two"),
        (lambda rho: 0 * rho, "zero or negative"),
        (lambda rho: rho.where(rho["x"] > 2), "t = 0 lacks 6"),
        (lambda rho: rho.where(rho["x"] != -4, np.inf), "infinite"),
        (lambda rho: rho.rename(x="depth"), "Rename"),
        (lambda rho: rho.drop_vars("t"), "coordinates"),
        (lambda rho: rho[[0, 1, 1, 2]], "repeated"),
        (lambda rho: rho.to_numpy(), "DataArray"),
        (lambda rho: [rho, example(4)[0]], "number of space dimensions"),
        (lambda rho: rho.to_dataframe().reset_index(), "table of densities"),
        (lambda rho: [], "no data"),
    ],
)
def test_bad_data(spoil, cause):
    with pytest.raises(ki.InputError, match=cause):
        ki.fit(spoil(lopsided()), MIXED)
