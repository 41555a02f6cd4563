"""Packing in the solver, in fits, and as a rival model."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq
from scipy.special import expit

import kernelid as ki
from kernelid.data.axes import grid_of
from kernelid.data.densities.frames import frames_of
from kernelid.domain.modes import Modes
from kernelid.estimators.weak.integrals import WeakForm
from kernelid.estimators.weak.operators.base import Region
from kernelid.estimators.weak.windows import Windows
from kernelid.model.functions import as_term
from kernelid.model.operators import Hindrance, Pull, Push
from kernelid.model.parameters import Parameter
from tests.support import LOPSIDED, codes, density, l1, message, noisy

KERNEL = "6*r*exp(-r^2)"


def _fermi(x, total):
    level = brentq(lambda mu: (0.8 * expit((mu - x**2) / 0.3)).sum() - total, -5, 5)
    return 0.8 * expit((level - x**2) / 0.3)


def test_the_steady_state_in_a_well_is_fermi_and_dirac_s_to_second_order():
    """The flux D∇ρ + ρ(1 − ρ/K)∇V vanishes for ρ = K/(1 + exp((V − μ)/D))."""
    errors = []
    for points in (60, 120):
        start = density("0.6*exp(-x^2/2)", x=(-4, 4, points))
        last = ki.simulate(start, [0, 25], diffusivity=0.3, confinement="x^2", packing=0.8)[-1]
        errors.append(l1(last, _fermi(start["x"], float(start.sum()))))
    assert errors[1] < 5e-3
    assert np.log2(errors[0] / errors[1]) > 1.8


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
def test_two_species_together_never_overfill_and_keep_their_masses(boundary):
    bumps = [density(f"0.45*exp(-(x - {at})^2 - 2*y^2)", x=(-3, 3, 40), y=(-2, 2, 21)) for at in (1.8, 2.4)]
    start = xr.concat(bumps, xr.DataArray(["a", "b"], dims="species", name="species"))
    rho = ki.simulate(start, [0, 1, 3], [[KERNEL] * 2] * 2, 0.02, confinement="-0.3*x", packing=1, boundary=boundary)
    assert 0.95 < rho[-1].sum("species").max() < 1.01
    np.testing.assert_allclose(rho.sum(["x", "y"]), np.tile(start.sum(["x", "y"]), (3, 1)), rtol=1e-9)


def test_a_start_above_the_packing_is_refused():
    with pytest.raises(ki.InputError, match="above the packing"):
        ki.simulate(density(LOPSIDED, x=(-4, 5, 50)), [0, 1], packing=0.5)


@cache
def packed():
    start = density(f"0.6*({LOPSIDED})", x=(-4, 5, 358))
    return noisy(ki.observe(ki.simulate(start, np.linspace(0, 2, 21), KERNEL, 0.15, packing=1), cx=3), 0, 0.005)


@pytest.mark.slow
def test_it_is_learned_printed_saved_and_replayed(tmp_path):
    ki.fit(packed(), ["r", "r*exp(-r^2)"], packing=True).save(tmp_path / "fit")
    fit = ki.load(tmp_path / "fit")
    np.testing.assert_allclose(fit.coefficients, [0, 6], rtol=0.05)
    np.testing.assert_allclose(fit.parameters["value"][["diffusivity", "packing"]], [0.15, 1], rtol=0.04)
    assert (fit.warnings, "(ρ/packing)" in str(fit), r"\rho_\max &= " in fit.latex()) == ([], True, True)
    assert fit.distance() < 0.025


def test_a_known_packing_is_held():
    fit = ki.fit(packed()[::5], ["r*exp(-r^2)"], packing=1.0)
    assert "packing" not in fit.parameters.index
    assert fit.coefficients[0] == pytest.approx(6, rel=0.03)


def test_the_weak_form_of_the_hindrance_agrees_with_the_solver():
    start, times = density(f"0.6*({LOPSIDED})", x=(-4, 5, 400)), np.linspace(0, 0.1, 11)
    rho = ki.simulate(start, times, KERNEL, confinement="0.2*x^2", packing=0.8)
    forces = (Pull(as_term(KERNEL, ("r",)), 0), Push(as_term("0.2*x^2", ("x",))))
    parts = {Parameter("test", str(place)): part for place, part in enumerate([*forces, Hindrance(forces)])}
    grid = grid_of(rho)
    form = WeakForm(parts, 0, Region.all_of(grid), Modes.on(grid, [12]), Windows.through(times))
    columns, target = form.integrate([frames_of(rho)]).regression(list(parts))
    np.testing.assert_allclose(np.linalg.lstsq(columns, target)[0], [1, 1, 1 / 0.8], rtol=0.01)


def test_the_default_fit_names_it():
    fit = ki.fit(packed(), ["r", "r*exp(-r^2)"])
    assert codes(fit)[0] == "packing"
    assert "`packing=True`" in message(fit, "packing")
