"""The Gaussian problem in py-pde, with an FFT convolution, and with the grid, scheme and step that suit it best."""

import numpy as np
import pde
from scipy import fft

from tests.benchmarks.measure import timed
from tests.support import gaussian, l1


class Aggregation(pde.PDEBase):
    def __init__(self, grid):
        super().__init__()
        n, d = grid.shape[0], grid.dim
        self.size = (fft.next_fast_len(2 * n - 1, real=True),) * d
        offsets = np.meshgrid(*[grid.discretization[0] * np.arange(1 - n, n)] * d)
        self.spectrum = fft.rfftn(sum(o**2 for o in offsets) / 2, self.size) * grid.discretization.prod()
        self.inner = (slice(n - 1, 2 * n - 1),) * d
        # Compiled operators on plain arrays are much faster than the methods of fields.
        self.laplace, self.gradient, self.divergence = (
            grid.make_operator(name, bc, backend="numba")
            for name, bc in (
                ("laplace", {"derivative": 0}),
                ("gradient", {"curvature": 0}),
                ("divergence", {"value": 0}),
            )
        )

    def rate(self, rho, t=0):
        potential = np.ascontiguousarray(fft.irfftn(self.spectrum * fft.rfftn(rho, self.size), self.size)[self.inner])
        return 0.1 * self.laplace(rho) + self.divergence(rho * self.gradient(potential))

    def evolution_rate(self, state, t=0):
        return pde.ScalarField(state.grid, self.rate(state.data))

    def make_pde_rhs(self, state, backend="auto", **_):
        return self.rate


def _solve(ndim, n, solver, share, prepared):
    """The warm time and the L¹ error, at a `share` of the diffusive limit on the step."""
    h = 8 / (n - 1)
    grid = pde.CartesianGrid([(-4 - h / 2, 4 + h / 2)] * ndim, n)
    equation = prepared[n] = prepared.get(n) or Aggregation(grid)
    state, exact = pde.ScalarField(grid, gaussian(n, ndim, 0).to_numpy()), gaussian(n, ndim, 1)
    dt = 1 / np.ceil(0.2 * ndim / (share * h * h))
    seconds, end = timed(
        lambda: equation.solve(state, 1, dt, tracker=None, solver=solver, backend="numpy", adaptive=False), 2
    )
    return seconds, l1(exact.copy(data=end.data), exact)


def fastest(ndim, tolerance):
    """The least warm time that reaches the tolerance, and its settings.

    Each grid takes many seconds to compile, so the second order predicts the coarsest one that will do.
    """
    results, prepared = [], {}
    for solver, share in (("euler", 0.99), ("euler", 0.5), ("runge-kutta", 1.35)):
        n = 200
        seconds, miss = _solve(ndim, n, solver, share, prepared)
        while miss > tolerance:
            n = int(n * np.sqrt(miss / tolerance)) + 3
            seconds, miss = _solve(ndim, n, solver, share, prepared)
        results.append((seconds, f"{n} points, {solver} at {share} of the limit"))
    return min(results)
