"""The paper's stability estimates (its Section 3) as an experiment: change one part of the equation, and compare."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.data.densities.observation import observe
from kernelid.domain.grid import Array
from kernelid.fitting.fit import fit
from kernelid.model.basis import as_basis
from kernelid.reproduction.analyses import lopsided
from kernelid.solver.simulate import simulate

REGIMES = {"no diffusion": (0.0, 1), "linear diffusion": (0.1, 1), "nonlinear diffusion": (0.1, 2)}  # D and m
_BASIS = as_basis(["r*exp(-r^2/2)", "r*exp(-2*r^2)", "tanh(r)"], 1)
_TRUE = np.array([1.0, 0, 0])
_POINTS = 401
_TIMES = np.linspace(0, 1, 41)
_COMPARED = slice(None, None, 4)  # the frames at which two solutions are compared


@dataclass(frozen=True)
class _Problem:
    """The true problem, or one with a changed part."""

    diffusivity: float
    exponent: float

    def solved(
        self,
        times: Array = _TIMES[_COMPARED],
        coefficients: Array = _TRUE,
        confinement: str | None = None,
        first: xr.DataArray | None = None,
    ) -> xr.DataArray:
        first = lopsided.start(_POINTS) if first is None else first
        kernel = lopsided.kernel_of(_BASIS, coefficients)
        return simulate(first, times, kernel, self.diffusivity, self.exponent, confinement)


def stability(full: bool) -> pd.DataFrame:
    """Measure how far each changed solution strays from the true one.

    Returns:
        A row for each change, with its `regime`, the part that was `changed`, the `size` of the change as the paper's
        estimate measures it, and the greatest d₂² as `distance`. For a kernel under nonlinear diffusion, `bound` is
        the paper's 2T exp(2(1 + L²)T) Ẽ, in which L is the changed kernel's Lipschitz constant.
    """
    sizes = np.geomspace(0.003, 0.5, 7 if full else 3)
    rows = []
    for regime, physics in REGIMES.items():
        problem = _Problem(*physics)
        rho = problem.solved(_TIMES)
        true = [lopsided.quantiles(frame) for frame in rho[_COMPARED]]
        changes = [*_other_kernels(problem, rho, sizes, full), *_other_parts(problem, rho, sizes)]
        for changed, size, bound, other in changes:
            pairs = zip(true, map(lopsided.quantiles, other), strict=True)
            rows.append((regime, changed, size, max(lopsided.squared_wasserstein(*pair) for pair in pairs), bound))
    return pd.DataFrame(rows, columns=["regime", "changed", "size", "distance", "bound"])


Change = tuple[str, float, float, xr.DataArray]  # what was changed, by how much, the paper's bound, and the solution


def _other_kernels(problem: _Problem, rho: xr.DataArray, sizes: Array, full: bool) -> Iterator[Change]:
    """Move each coefficient in turn, and learn some kernels from noisy data."""
    others = [_TRUE + size * direction for size in sizes for direction in np.eye(len(_TRUE))]
    for noise in (0.5, 1, 2, 4) if full else (1,):
        data = observe(rho, cx=4, noise=noise, seed=0)
        learned = fit(data, _BASIS, problem.diffusivity, problem.exponent, method="partinv", sparsity=1)
        others.append(learned.coefficients.to_numpy())
    gram = lopsided.gram_matrix(rho, _BASIS)
    duration = _TIMES[-1]
    r = np.linspace(0, lopsided.WIDTH, 2001)
    for coefficients in others:
        functional = float((coefficients - _TRUE) @ gram @ (coefficients - _TRUE))
        lipschitz = np.abs(np.gradient(lopsided.kernel_of(_BASIS, coefficients)(r), r)).max()
        constant = 2 * duration * np.exp(2 * (1 + lipschitz**2) * duration) if problem.exponent > 1 else np.nan
        yield "kernel", functional, constant * functional, problem.solved(coefficients=coefficients)


def _other_parts(problem: _Problem, rho: xr.DataArray, sizes: Array) -> Iterator[Change]:
    """Change V, the first density, and under linear diffusion its σ = √D."""
    slope_squared = float(np.trapezoid((rho * np.cos(rho["x"]) ** 2).integrate("x"), _TIMES))  # of V = sin x
    for size in sizes:
        yield "confinement", size**2 * slope_squared, np.nan, problem.solved(confinement=f"{size}*sin(x)")
        first = lopsided.start(_POINTS, second_bump=0.5 * (1 + size))
        apart = lopsided.squared_wasserstein(lopsided.quantiles(rho[0]), lopsided.quantiles(first))
        yield "first density", apart, np.nan, problem.solved(first=first)
        if problem.diffusivity and problem.exponent == 1:
            other = _Problem(problem.diffusivity * (1 + size) ** 2, 1)
            yield "diffusion", problem.diffusivity * size**2, np.nan, other.solved()
