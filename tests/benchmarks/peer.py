"""`simulate` beside py-pde, which gets an FFT convolution, and the grid, scheme and step that suit it best."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pde
import xarray as xr
from scipy import fft, signal
from scipy.integrate import solve_ivp

import kernelid as ki
from tests.benchmarks.measure import report, timed
from tests.support import gaussian, l1

_D = 0.1
_PERIOD = 8
_PATIENCE = 5  # seconds for one solution, after which no finer grid is tried


@dataclass(frozen=True)
class Problem:
    """`exact` takes the points along an axis and the time, 0 or 1. `tolerance` is for the L¹ error."""

    exact: Callable
    tolerance: float
    wanted: int
    kernel: str = "r"
    potential: Callable = lambda squares: squares / 2
    exponent: int = 1
    periodic: bool = False


def _front(n, t):
    """Barenblatt's profile, whose radius R follows R′ = 8D/(πR³) − R under φ = r."""
    x = np.linspace(-2, 2, n)
    squared_radius = np.sqrt(8 * _D / np.pi + (1.5**4 - 8 * _D / np.pi) * np.exp(-4 * t))
    rho = np.maximum(1 - (x[:, None] ** 2 + x**2) / squared_radius, 0) * 2 / (np.pi * squared_radius)
    return xr.DataArray(rho, {"x": x, "y": x})


def _ripples(n):
    x, y = np.meshgrid(*[2 * np.pi * np.arange(n) / n] * 2, indexing="ij")
    return 1 + 0.3 * np.cos(2 * x + y) + 0.2 * np.sin(x - 3 * y) + 0.2 * np.cos(2 * y + 1)


@cache
def _grown_ripples(n=96):
    """By a spectral method. W = −exp(−r²)/4 has the transform −π exp(−k²/4)/4."""
    k = 2j * np.pi * np.array(np.meshgrid(*[fft.fftfreq(n, _PERIOD / n)] * 2, indexing="ij"))
    laplacian = np.sum(k**2, axis=0)

    def rate(_, values):
        rho = values.reshape(n, n)
        spectrum = fft.fft2(rho)
        force = fft.ifft2(-np.pi / 4 * np.exp(laplacian / 4) * k * spectrum).real
        return fft.ifft2(_D * laplacian * spectrum + np.sum(k * fft.fft2(rho * force), axis=0)).real.ravel()

    return solve_ivp(rate, (0, 1), _ripples(n).ravel(), t_eval=[1], rtol=1e-8, atol=1e-10).y.reshape(n, n)


def _pattern(n, t):
    rho = signal.resample(signal.resample(_grown_ripples(), n, axis=0), n, axis=1) if t else _ripples(n)
    return xr.DataArray(rho, dict.fromkeys("xy", _PERIOD * np.arange(n) / n))


PROBLEMS = {
    "a Gaussian in 1D": Problem(lambda n, t: gaussian(n, 1, t), 1e-4, 10),
    "a Gaussian in 2D": Problem(lambda n, t: gaussian(n, 2, t), 1e-3, 10),
    "a periodic pattern in 2D": Problem(
        _pattern, 1e-3 * _PERIOD**2, 3, "r*exp(-r^2)/2", lambda squares: -np.exp(-squares) / 4, periodic=True
    ),
    "a porous-medium front in 2D": Problem(_front, 1e-2, 3, exponent=2),
}


class Aggregation(pde.PDEBase):
    def __init__(self, problem, n):
        super().__init__()
        start = problem.exact(n, 0)
        low, high, h = float(start["x"][0]), float(start["x"][-1]), float(start["x"][1] - start["x"][0])
        self.grid = pde.CartesianGrid([(low - h / 2, high + h / 2)] * start.ndim, n, periodic=problem.periodic)
        self.exponent = problem.exponent
        length = n if problem.periodic else fft.next_fast_len(2 * n - 1, real=True)
        self.size = (length,) * start.ndim
        offsets = np.meshgrid(*[h * length * fft.fftfreq(length)] * start.ndim)
        self.spectrum = fft.rfftn(problem.potential(sum(offset**2 for offset in offsets))) * h**start.ndim
        self.inner = (slice(n),) * start.ndim
        # Compiled operators on plain arrays are much faster than the methods of fields.
        walls = {"laplace": {"derivative": 0}, "gradient": {"curvature": 0}, "divergence": {"value": 0}}
        self.laplace, self.gradient, self.divergence = (
            self.grid.make_operator(name, "periodic" if problem.periodic else edge, backend="numba")
            for name, edge in walls.items()
        )

    def rate(self, rho, t=0):
        potential = np.ascontiguousarray(fft.irfftn(self.spectrum * fft.rfftn(rho, self.size), self.size)[self.inner])
        load = rho if self.exponent == 1 else rho * np.abs(rho)
        return _D * self.laplace(load) + self.divergence(rho * self.gradient(potential))

    def evolution_rate(self, state, t=0):
        return pde.ScalarField(state.grid, self.rate(state.data))

    def make_pde_rhs(self, state, backend="auto", **_):
        return self.rate


def _on_the_coarsest_grid(solve, problem):
    """The time, the points, and whether they reach the tolerance. The second order predicts the next grid."""
    n = 64
    while True:
        seconds, end = solve(n)
        exact = problem.exact(n, 1)
        miss = l1(exact.copy(data=end), exact)
        if miss <= problem.tolerance or seconds > _PATIENCE:
            return seconds, n, miss <= problem.tolerance
        n = int(n * np.sqrt(min(np.nan_to_num(miss / problem.tolerance, nan=4), 100))) + 2


def _theirs(problem):
    prepared = cache(lambda n: Aggregation(problem, n))  # each grid takes seconds to compile
    results = []
    for scheme, share in (("euler", 0.99), ("euler", 0.5), ("runge-kutta", 1.35)):

        def solve(n, scheme=scheme, share=share):
            equation = prepared(n)
            start = pde.ScalarField(equation.grid, problem.exact(n, 0).to_numpy())
            diffusivity = _D * problem.exponent * float(problem.exact(n, 1).max()) ** (problem.exponent - 1)
            limit = equation.grid.discretization[0] ** 2 / (2 * equation.grid.dim * diffusivity)
            settings = {"tracker": None, "solver": scheme, "backend": "numpy", "adaptive": False}
            seconds, end = timed(lambda: equation.solve(start, 1, 1 / np.ceil(1 / (share * limit)), **settings), 2)
            return seconds, end.data

        results.append((*_on_the_coarsest_grid(solve, problem), f"{scheme} at {share} of the limit"))
    return min(results)


def _ours(problem):
    def solve(n):
        start = problem.exact(n, 0)
        boundary = "periodic" if problem.periodic else "walls"
        physics = (problem.kernel, _D, problem.exponent)
        seconds, rho = timed(lambda: ki.simulate(start, [0, 1], *physics, boundary=boundary), 3)
        return seconds, rho[-1].to_numpy()

    return _on_the_coarsest_grid(solve, problem)


def solver():
    for name, problem in PROBLEMS.items():
        ours, n, reached = _ours(problem)
        assert reached
        theirs, their_n, they_reached, scheme = _theirs(problem)
        times = f"{ours:.3f} s on {n} points, against {theirs:.3f} s on {their_n} ({scheme})"
        measured = f"{theirs / ours:.1f} times faster: {times}" + ("" if they_reached else ", which still miss")
        report(
            f"simulate beside py-pde on {name}", measured, f"{problem.wanted} times", theirs >= problem.wanted * ours
        )
