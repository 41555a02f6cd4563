import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kernelid as ki
from kernelid.data.axes import grid_of
from kernelid.domain.grid import Grid
from kernelid.model.equation import Equation
from kernelid.model.functions import RADIAL, as_term
from kernelid.model.stencils import averaged_potential
from kernelid.solver.density import evolve
from kernelid.solver.interaction import Interaction
from kernelid.solver.layout import geometry_of
from kernelid.solver.simulate import build_equations
from tests.support import LOPSIDED, LOPSIDED_2D, density, gaussian, l1


@pytest.mark.parametrize(("ndim", "sizes", "cap"), [(1, (201, 401), 1.2e-4), (2, (81, 161), 1.2e-3)])
def test_second_order_against_the_gaussian(ndim, sizes, cap):
    coarse, fine = (l1(ki.simulate(gaussian(n, ndim, 0), [0, 1], "r", 0.1)[-1], gaussian(n, ndim, 1)) for n in sizes)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert fine < cap


def test_the_gaussian_in_3d():
    assert l1(ki.simulate(gaussian(41, 3, 0), [0, 0.5], "r", 0.1)[-1], gaussian(41, 3, 0.5)) < 0.015


@pytest.mark.parametrize(("m", "ndim", "cap"), [(2, 1, 2e-4), (3, 1, 1e-3), (1.5, 1, 1e-4), (2, 2, 4e-3)])
def test_barenblatt(m, ndim, cap):
    alpha = ndim / (ndim * (m - 1) + 2)
    square = " + ".join(f"{name}^2" for name in "xy"[:ndim])

    def exact(t):
        formula = (
            f"{t**-alpha}*max(0.2 - {alpha * (m - 1) / (2 * m * ndim) * t ** (-2 * alpha / ndim)}*({square}), "
            f"0)^{1 / (m - 1)}"
        )
        return density(formula, **dict.fromkeys("xy"[:ndim], (-3, 3, 401 if ndim == 1 else 121)))

    assert l1(ki.simulate(exact(1), [1, 2], diffusivity=1, exponent=m)[-1], exact(2)) < cap


def test_logistic_growth_is_exact_on_a_flat_density():
    rho = ki.simulate(density("0.1", x=(0, 1, 8)), [0, 3], growth=(1.2, 2.0))
    np.testing.assert_allclose(rho[-1], 2 / (1 + 19 * np.exp(-3.6)), rtol=1e-5)


def test_the_forecast_convolution_matches_one_at_every_stage():
    start, dt, kernel = density(LOPSIDED + " + 0.1", x=(-3, 4, 141)), 5e-4, "3*r*exp(-r^2) - exp(-r)"
    grid = grid_of(start)
    h, stencil = grid.spacing[0], averaged_potential(as_term(kernel, RADIAL), grid)

    def euler(rho):
        u = -np.diff(0.2 * rho + h * np.convolve(stencil, rho, "valid")) / h
        half = np.pad((rho[2:] - rho[:-2]) / 4, 1)
        flux = np.maximum(u, 0) * (rho + half)[:-1] + np.minimum(u, 0) * (rho - half)[1:]
        return rho - dt * np.diff(np.pad(flux, 1)) / h

    rho = start.to_numpy()
    for _ in range(400):
        rho = rho / 3 + 2 / 3 * euler(0.75 * rho + 0.25 * euler(euler(rho)))
    np.testing.assert_allclose(ki.simulate(start, [0, 0.2], kernel, 0.1, 2, max_step=dt)[-1], rho, atol=2e-5)


def test_a_rough_solution_is_within_a_part_in_a_thousand_at_every_frame():
    start = gaussian(201, 1, 0)
    problem = (build_equations(1, (), "r*exp(-r^2)", 0.1, 1, None), grid_of(start), start.to_numpy()[None])
    rough, exact = (evolve(*problem, np.linspace(0, 1, 201), rough=rough) for rough in (True, False))
    assert 0 < np.abs(rough - exact).max() < 1e-3 * exact.max()


def test_a_forecast_that_is_wrong_is_refused_and_the_next_is_shorter():
    start = gaussian(101, 1, 0)
    rho = start.to_numpy()[None]
    interaction = Interaction([[as_term("r", RADIAL)]], grid_of(start), geometry_of(grid_of(start)), rho, 1.0)
    assert not interaction.accepts(np.roll(rho, 1), 0.1)
    assert interaction.reach < 0.05
    assert interaction.accepts(rho, 0.1)


@pytest.mark.parametrize("m", [1, 2, 2.5])
def test_free_energy_falls(m):
    rho = ki.simulate(
        density(LOPSIDED, x=(-4, 5, 181)), np.linspace(0, 3, 31), "2*r*exp(-r^2)", 0.2, m, "0.1*x^2 + 0.2*x"
    )
    x, values = rho["x"].to_numpy(), rho.to_numpy()
    internal = 0.2 * (values * np.log(values + 1e-300) if m == 1 else values**m / (m - 1))
    interaction = values @ -np.exp(-((x[:, None] - x) ** 2)) * 0.05 / 2
    assert (np.diff((internal + values * (0.1 * x**2 + 0.2 * x + interaction)).sum(axis=1)) < 0).all()


@given(
    st.integers(0, 999), st.integers(1, 3), st.sampled_from([1, 1.5, 2]), st.sampled_from(["-r", "r < 0.5", "-r^-0.5"])
)
def test_mass_and_positivity_on_rough_data(seed, ndim, m, kernel):
    random = np.random.default_rng(seed)
    start = density("1", **{name: (-1, random.uniform(0, 2), random.integers(5, 12)) for name in "xyz"[:ndim]})
    start *= np.maximum(random.standard_normal(start.shape), 0)
    rho = ki.simulate(start, [0.5, 0.51, 0.6], kernel, 0.05, m, "x")
    assert rho.min() >= 0
    np.testing.assert_allclose(rho.sum(start.dims), float(start.sum()), rtol=1e-12)


def test_lopsided_moments_in_2d():
    """Under W = |x|²/2 and V = 0.3 x, the centre drifts at −0.3 and each variance relaxes to D/mass."""
    start = density(LOPSIDED_2D, x=(-3.5, 4, 121), y=(-3, 3.2, 90))
    rho = ki.simulate(start, [0, 0.6], "r", 0.1, confinement="0.3*x")
    mass = float(start.sum()) * grid_of(start).cell_volume
    for name, drift in (("x", -0.3), ("y", 0)):
        axis = rho[name].broadcast_like(rho).weighted(rho)
        mean, variance = axis.mean(["x", "y"]), axis.var(["x", "y"])
        assert float(mean[1] - mean[0]) == pytest.approx(0.6 * drift, abs=1e-3)
        variance = variance.to_numpy()
        assert variance[1] == pytest.approx(0.1 / mass + (variance[0] - 0.1 / mass) * np.exp(-1.2 * mass), rel=0.01)


def test_mirrored_and_transposed_data_give_the_same_solution():
    start = density(LOPSIDED_2D, x=(-3, 4, 30), y=(-2, 3, 20))
    direct, turned = (ki.simulate(s, [2, 2.013, 2.3], "exp(-r)", 0.1) for s in (start, start[::-1].T))
    assert direct["t"].to_numpy().tolist() == [2, 2.013, 2.3]
    assert direct.equals(turned)


@pytest.mark.parametrize(
    ("start", "physics"),
    [
        (gaussian(61, 2, 0), {"kernel": "5/r", "diffusivity": 0.1}),
        (gaussian(201, 1, 0), {"kernel": "2"}),
        (gaussian(201, 1, 0), {"kernel": "1e200*r"}),
        (gaussian(201, 1, 0), {"diffusivity": 1e12}),
    ],
)
def test_blow_up_and_stiffness_stop_with_an_error(start, physics):
    with pytest.raises(ki.SimulationError, match="blow"):
        ki.simulate(start, [0, 3], **physics)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"times": [0, 1, 1]}, "increasing"),
        ({"diffusivity": -1}, "negative"),
        ({"exponent": 0.5}, "at least 1"),
        ({"kernel": "log(r - 1)"}, "not finite"),
        ({"confinement": "y"}, "Unknown name 'y'"),
        ({"rho0": density("x", x=(-1, 1, 9))}, "negative values"),
        ({"rho0": density("1", x=(0, 1, 9))[[0, 1, 2, 5, 8]]}, "equally spaced"),
        ({"rho0": np.ones(5)}, "DataArray"),
    ],
)
def test_refusals(change, cause):
    with pytest.raises(ki.InputError, match=cause):
        ki.simulate(**{"rho0": gaussian(21, 1, 0), "times": [0, 1], "kernel": "r", **change})


def test_diffusion_without_the_logarithm_is_of_second_order_too():
    equation = Equation((as_term("r", RADIAL),), 0.1).without_logarithm()
    errors = []
    for points in (81, 161):
        start = gaussian(points, 1, 0)
        solution = evolve([equation], Grid.through([start["x"].to_numpy()]), start.to_numpy()[None], np.array([0, 0.5]))
        errors.append(np.abs(solution[-1, 0] - gaussian(points, 1, 0.5)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.3)
