import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal, special

from kernelid import InputError
from kernelid.domain.boundaries import BOUNDARIES
from kernelid.domain.convolution import Convolution
from kernelid.domain.grid import Grid
from kernelid.domain.modes import Modes
from kernelid.model.functions import RADIAL, as_term
from kernelid.model.potential import potential
from kernelid.model.stencils import averaged_gradient, averaged_potential


@given(st.lists(st.integers(2, 7), min_size=1, max_size=3), st.integers(0, 99))
def test_fft_equals_the_direct_sum(shape, seed):
    random = np.random.default_rng(seed)
    grid = Grid((0.0,) * len(shape), tuple(random.uniform(0.1, 1, len(shape))), tuple(shape))
    rho, stencil = random.random(shape), random.random([2 * n - 1 for n in shape])
    convolution = Convolution(grid)
    direct = signal.convolve(stencil, rho, "valid", "direct") * grid.cell_volume
    np.testing.assert_allclose(convolution.inverse(convolution.spectrum(stencil) * convolution.forward(rho)), direct)


@pytest.mark.parametrize(
    ("kernel", "exact"),
    [("5*(r < 0.777)", lambda r: 5 * np.minimum(r, 0.777)), ("r^-0.5", lambda r: 2 * np.sqrt(r)), ("1/r", np.log)],
)
def test_potentials_of_jumps_and_singularities(kernel, exact):
    r = np.array([1e-4, 0.03, 0.5, 0.8, 2.0])
    np.testing.assert_allclose(np.diff(potential(as_term(kernel, RADIAL), 2.0, 0.1)(r)), np.diff(exact(r)), atol=1e-5)


def force(kernel, points, ndim):
    """The first component of ∇W∗ρ at (1, 0, 0), for ρ = exp(−|x|²)."""
    grid = Grid.through([np.linspace(-5, 5, points)] * ndim)
    convolution, rho = Convolution(grid), np.exp(-sum(p**2 for p in grid.points()))
    spectrum = convolution.spectrum(averaged_gradient(as_term(kernel, RADIAL), grid))
    return convolution.inverse(spectrum * convolution.forward(rho))[
        (0, (points - 1) * 6 // 10, *[points // 2] * (ndim - 1))
    ]


@pytest.mark.parametrize("kernel", ["1", "r*exp(-r^2)"])
def test_fourth_order_with_or_without_a_jump_at_the_origin(kernel):
    phi = as_term(kernel, RADIAL)
    exact = integrate.quad(lambda r: phi(r) * (np.exp(-((1 - r) ** 2)) - np.exp(-((1 + r) ** 2))), 0, 8)[0]
    coarse, fine = (abs(force(kernel, points, 1) - exact) for points in (101, 201))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.15)
    assert fine < 2e-5


@given(st.floats(0.3, 2))
def test_a_jump_anywhere_in_a_cell_costs_little(reach):
    exact = np.sqrt(np.pi) / 2 * (2 * special.erf(1) - special.erf(1 - reach) - special.erf(1 + reach))
    assert force(f"r < {reach}", 101, 1) == pytest.approx(exact, abs=5e-5)


@pytest.mark.parametrize(("ndim", "points"), [(2, 101), (3, 51)])
def test_newtonian_force_is_the_enclosed_mass(ndim, points):
    sphere = {2: 2 * np.pi, 3: 4 * np.pi}[ndim]
    enclosed = integrate.quad(lambda r: sphere * r ** (ndim - 1) * np.exp(-r * r), 0, 1)[0]
    assert force(f"1/r^{ndim - 1}", points, ndim) == pytest.approx(enclosed, rel=1e-3)


def test_a_kernel_whose_potential_cannot_be_integrated_is_refused():
    with pytest.raises(InputError, match="too singular"):
        force("1/r^3", 21, 1)


def test_the_crowd_beyond_an_open_edge_exerts_no_force_in_the_middle_of_the_window():
    """On the slope ρ′ = 0.05, the force of φ = r exp(−r²) is −ρ′ √π/2. W is not 0 far away, but level."""
    grid = Grid((0.0,), (0.125,), (83,), (BOUNDARIES["open"],))
    convolution = Convolution(grid)
    spectrum = convolution.spectrum(averaged_potential(as_term("r*exp(-r^2)", RADIAL), grid))
    felt = convolution.inverse(spectrum * convolution.of_crowd(1 + 0.05 * grid.axes[0]))
    np.testing.assert_allclose(np.diff(felt)[28:-28] / 0.125, -0.05 * np.sqrt(np.pi) / 2, rtol=1e-3)


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
@pytest.mark.parametrize("kernel", ["r*exp(-100*r^2)", "exp(-r)"])
def test_a_coarse_grid_takes_over_a_finer_ones_force_even_for_a_kernel_within_one_cell(boundary, kernel):
    fine = Grid((0.0, 1.0), (0.05, 0.06), (120, 90), (BOUNDARIES[boundary], BOUNDARIES["walls"]))
    coarse = fine.with_points([26, 22])
    spectrum = Convolution(fine).spectrum(averaged_gradient(as_term(kernel, RADIAL), fine))

    def moments(grid, spectrum):
        x, y = grid.points()
        rho = np.exp(-((x - 2.8) ** 2) / 0.4 - (y - 3.5) ** 2 / 0.5)
        convolution = Convolution(grid)
        return Modes.on(grid, [9, 8]).integrate(rho * convolution.inverse(spectrum * convolution.forward(rho)))

    exact = moments(fine, spectrum)
    found = moments(coarse, Convolution(coarse).from_finer(spectrum, Convolution(fine)))
    np.testing.assert_allclose(found, exact, atol=2e-3 * np.abs(exact).max())
