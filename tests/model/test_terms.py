"""The contract of every term in `TERMS`."""

import numpy as np
import pytest

from kernelid.data.densities.frames import Frames
from kernelid.data.habitat import Habitat
from kernelid.domain.grid import Grid
from kernelid.domain.modes import Modes
from kernelid.domain.taper import TaperedModes, taper
from kernelid.estimators.weak import operators
from kernelid.estimators.weak.integrals import WeakForm
from kernelid.estimators.weak.operators.base import Region
from kernelid.estimators.weak.windows import Windows
from kernelid.model.equation import Equation
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates, named, vector
from kernelid.model.powers import unbiased_power
from kernelid.model.specification import Specification
from kernelid.model.terms import TERMS, Alignment, Growth, Interaction, Packing
from kernelid.solver.density import evolve
from tests.support import density


def everything(ndim, diffusivity=None, **more):
    """The last species' model, in which every term has parameters to learn."""
    return Model(Specification.each(ndim, 1.0, ["r", "exp(-r)"], diffusivity, 3, ["x", "x^2"], True, **more)[-1])


# Packing changes the others, and a density has no alignment. Both have tests of their own.
SUMMED = [kind for kind in TERMS if kind not in (Packing, Alignment)]
VARIANTS = {
    "plain": {},
    "varying D": {"diffusivity": ["1", "x^2"]},
    "two species": {"species": ("a", "b")},
    "total pressure": {"species": ("a", "b"), "pressure": "total"},
}
DOMAINS = {
    "walls": ((12,), "walls", None),
    "3D": ((4, 5, 3), "walls", None),
    "periodic and walls": ((7, 6), {"x": "periodic"}, None),
    "open and periodic": ((14, 6), {"x": "open", "y": "periodic"}, None),
    "open": ((14, 13), "open", None),
    "mask": ((12, 11), "walls", "x + y > 1"),
}


@pytest.mark.parametrize("kind", SUMMED)
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("domain", DOMAINS)
def test_the_linearisation_is_the_derivative_of_the_integrals(kind, variant, domain):
    shape, boundary, mask = DOMAINS[domain]
    random, ndim = np.random.default_rng(0), len(shape)
    axes = {name: (0, step * (n - 1), n) for name, step, n in zip("xyz", (0.3, 0.4, 0.5), shape, strict=False)}
    grid = Habitat(boundary, None, mask).place(density("1", **axes), timed=False)[1]
    model, modes = everything(ndim, **VARIANTS[variant]), Modes.on(grid, [3] * ndim)
    if grid.needs_taper:
        modes = TaperedModes.of(modes, taper(grid, 2))
    term = model[kind]
    (on_grid,) = operators.on_grid(term.operators({}), model.specification.own, Region.all_of(grid))
    silent = np.zeros(len(model[Interaction].kernels))
    rho, change = random.random((2, len(silent), 1, *shape))
    weights, values = random.random((1, modes.count)), random.random(len(term.parameters))
    above, below = (np.array(on_grid.integrals(rho + step * change, silent, modes))[:, 0] for step in (1e-5, -1e-5))
    derivative = (above - below) @ weights[0] / 2e-5 / grid.cell_volume
    linearised, tests = on_grid.linearised(named(term.parameters, values), rho), modes.tests(weights)
    np.testing.assert_allclose(linearised.responses(0, tests, change), derivative, rtol=1e-6)
    response = sum(np.sum(part * change[species]) for species, part in linearised.adjoint(0, tests).items())
    assert response == pytest.approx(values @ derivative)


@pytest.mark.parametrize("kind", SUMMED)
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("boundary", ["walls", "periodic"])
def test_the_solver_and_the_integrals_mean_the_same(kind, variant, boundary):
    model, times = everything(1, **VARIANTS[variant]), np.linspace(0, 0.05, 11)
    values = model.values(named(model[kind].parameters, np.array([0.7, 0.4, -0.5, 0.9])[: len(model[kind].parameters)]))
    grid = Habitat(boundary).place(density("x", x=(-4, 5, 400)), timed=False)[1]
    own = model.equation(values)
    equations = [Equation((None, None), 0, 3, pressure=own.pressure), own][-len(own.kernels) :]
    start = np.exp(-((grid.axes[0] - np.array([[1], [0]])[-len(equations) :]) ** 2))
    solution = evolve(equations, grid, start, times)
    form = WeakForm.of(model, Region.all_of(grid), Modes.on(grid, [10]), Windows.through(times))
    frames = [Frames(grid, times, part.__getitem__) for part in solution.swapaxes(0, 1)]
    columns, target = form.integrate(frames).regression(model.learned)
    assert np.linalg.norm(columns @ vector(values, model.learned) - target) < 2e-3 * np.linalg.norm(target)


@pytest.mark.parametrize("m", [1.5, 2, 2.5, 3, 4])
def test_powers_are_unbiased(m):
    z = np.linspace(-7, 7, 2801)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    for rho in (0, 0.05, 0.1, 0.3, 1, 5):
        assert unbiased_power(rho + 0.1 * z, m, 0.1) @ weights == pytest.approx(rho**m, abs=0.05 * 0.1**m, rel=1e-5)


def test_the_capacitys_error_is_the_spread_of_the_ratio():
    growth = everything(1)[Growth]
    mean, covariance = np.array([0.8, 0.5]), 1e-5 * np.array([[4, 2.7], [2.7, 2]])
    rates, crowdings = np.random.default_rng(0).multivariate_normal(mean, covariance, 20_000).T
    rows = growth.reported(Estimates(named(growth.parameters, mean), growth.parameters, covariance))
    assert rows["capacity"] == pytest.approx((1.6, np.std(rates / crowdings)), rel=0.02)
    assert rows["growth_rate"] == pytest.approx((0.8, np.std(rates)), rel=0.02)


def test_noise_outside_the_occupied_region_exerts_no_force():
    grid = Grid.through([np.linspace(0, 1, 20)])
    occupied = 1.0 * (grid.axes[0] < 0.5)
    (term,) = operators.on_grid(everything(1)[Interaction].operators({}), 0, Region(grid, grid.everywhere, occupied))
    modes = Modes.on(grid, [5])
    np.testing.assert_allclose(term.integrals((1 - occupied)[None, None], np.zeros(1), modes), 0, atol=1e-14)
