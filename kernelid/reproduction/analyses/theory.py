"""The paper's theorems as experiments, on a lopsided density of unit mass in 1D."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.data.frames import frames_of
from kernelid.data.observation import noise_level, observe
from kernelid.domain.grid import Array
from kernelid.estimators.paper.equations import normal_equations
from kernelid.estimators.settings import CHOICES, Rules
from kernelid.fitting.fit import fit
from kernelid.model.basis import as_basis
from kernelid.model.equation import Equation
from kernelid.model.functions import Combination, Term
from kernelid.reproduction.examples import examples
from kernelid.solver.particles import simulate_particles
from kernelid.solver.simulate import simulate
from kernelid.sweeps.problems import Simulated

_FINEST = Rules("energy", "midpoint", "centred")
REGIMES = {"no diffusion": (0.0, 1), "linear diffusion": (0.1, 1), "nonlinear diffusion": (0.1, 2)}


def _start(points: int) -> xr.DataArray:
    x = np.linspace(-5, 5, points)
    values = np.exp(-((x + 0.8) ** 2) / 0.5) + 0.5 * np.exp(-((x - 1) ** 2) / 0.8)
    return xr.DataArray(values / (values.sum() * (x[1] - x[0])), {"x": x})


def _kernel(basis: list[Term], coefficients: Array) -> Term:
    return Term("kernel", Combination(basis, coefficients))


def _gram(rho: xr.DataArray, basis: list[Term]) -> Array:
    return normal_equations(frames_of(rho), basis, Equation())["midpoint", "centred"].matrix


def _quantiles(frame: xr.DataArray, shares: Array | None = None) -> Array:
    """Positions that cut a density into equal masses. Atoms at the grid points would hide shifts below a cell."""
    x = frame["x"].to_numpy()
    edges = np.append(x - (x[1] - x[0]) / 2, x[-1] + (x[1] - x[0]) / 2)
    below = np.append(0, np.cumsum(frame.to_numpy()))
    return np.interp((np.arange(4000) + 0.5) / 4000 if shares is None else shares, below / below[-1], edges)


def _squared_wasserstein(first: Array, second: Array) -> float:
    import ot

    return float(ot.wasserstein_1d(first, second, p=2))


def stability(full: bool) -> pd.DataFrame:
    """The greatest d₂² between the true solution and another kernel's, beside that kernel's error functional.

    The bound is the paper's for nonlinear diffusion, the one case where it gives the constant: 2T exp(2(1 + L²)T) Ẽ,
    with L the Lipschitz constant of the other kernel.
    """
    basis, true = as_basis(["r*exp(-r^2/2)", "r*exp(-2*r^2)", "tanh(r)"], 1), np.array([1.0, 0, 0])
    start, times, r = _start(401), np.linspace(0, 1, 41), np.linspace(0, 10, 2001)
    rows = []
    for regime, physics in REGIMES.items():
        rho = simulate(start, times, _kernel(basis, true), *physics)
        gram = _gram(rho, basis)
        others = [
            ("perturbed", true + size * np.eye(3)[i])
            for size in np.geomspace(0.003, 0.5, 7 if full else 3)
            for i in range(3)
        ]
        for noise in (0.5, 1, 2, 4) if full else (1,):
            for method, sparsity in (("partinv", 1), ("weak", None)):
                learned = fit(
                    observe(rho, cx=4, noise=noise, seed=0), basis, *physics, method=method, sparsity=sparsity
                )
                others.append((method, learned.coefficients.to_numpy()))
        for kind, coefficients in others:
            kernel = _kernel(basis, coefficients)
            other = simulate(start, times[::4], kernel, *physics)
            distance = max(
                _squared_wasserstein(_quantiles(a), _quantiles(b)) for a, b in zip(rho[::4], other, strict=True)
            )
            functional = float((coefficients - true) @ gram @ (coefficients - true))
            lipschitz = np.abs(np.gradient(kernel(r), r)).max()
            bound = 2 * times[-1] * np.exp(2 * (1 + lipschitz**2) * times[-1]) * functional
            rows.append((regime, kind, functional, distance, bound if physics[1] > 1 else np.nan))
    return pd.DataFrame(rows, columns=["regime", "kernel", "functional", "distance", "bound"])


def particle_limit(full: bool) -> pd.DataFrame:
    """How far the particle functional's minimiser, and the particles that it drives, are from their mean-field limits.

    The basis does not hold the true kernel; if it did, the minimiser would be exact for every N.
    """
    terms = as_basis(["r*exp(-r^2/4)", "r*exp(-r^2)", "tanh(2*r)*exp(-r/2)"], 1)
    basis, true = terms[:2], terms[2]
    start, times = _start(801), np.linspace(0, 1, 6)

    def minimiser(gram: Array) -> Array:
        return np.linalg.solve(gram[:2, :2], gram[:2, 2])

    limit = minimiser(_gram(simulate(start, np.linspace(0, 1, 41), true), terms))
    final = _quantiles(simulate(start, times, _kernel(basis, limit))[-1])
    rows = []
    for count in (16, 32, 64, 128, 256, 512) if full else (16, 64, 256):
        for seed in range(100 if full else 5):
            positions = _quantiles(start, np.random.default_rng(seed).random(count))
            paths = simulate_particles(positions, times, true, max_step=0.1)["x"].to_numpy().reshape(-1, count)
            gaps = paths[:, :, None] - paths[:, None, :]
            forces = np.array([(term(np.abs(gaps)) * np.sign(gaps)).mean(axis=2) for term in terms])
            found = minimiser(np.trapezoid(np.einsum("itn,jtn->ijt", forces, forces), times))
            driven = simulate_particles(positions, times, _kernel(basis, found), max_step=0.1)["x"].to_numpy()[-count:]
            gap = np.linalg.norm(found - limit) / np.linalg.norm(limit)
            rows.append((count, seed, gap, np.sqrt(_squared_wasserstein(driven, final))))
    return pd.DataFrame(rows, columns=["particles", "seed", "minimiser", "distance"])


def orders(full: bool, rough: xr.DataArray) -> pd.DataFrame:
    """The relative errors of A, b and c as Δx, Δt or σ grows, with the other two kept negligible.

    `rough` is Example 1's density, which starts from a jump. It tests midpoints on a solution that is not smooth.
    """
    basis, true = as_basis(["r*exp(-r^2)", "exp(-r)"], 1), np.array([2.0, 1.0])
    known = Equation((None,), 0.2, 2)
    rho = simulate(_start(1281), np.linspace(0, 0.5, 129), _kernel(basis, true), known.diffusivity, known.exponent)

    def system(data: xr.DataArray, rules: Rules, physics: Equation = known) -> list[Array]:
        matrix, vector = normal_equations(frames_of(data), basis, physics)[rules.time_rule, rules.space_rule].combined(
            rules
        )
        return [matrix, vector, np.linalg.solve(matrix, vector)]

    def runs() -> Iterator[tuple[str, str, float, list[Array], list[Array]]]:
        finest = system(rho, _FINEST)
        for factor in (4, 8, 16, 32):
            for rule in CHOICES["space_rule"]:
                yield (
                    "dx",
                    rule,
                    factor * 10 / 1280,
                    system(observe(rho, cx=factor), Rules("energy", "midpoint", rule)),
                    finest,
                )
            for rule in CHOICES["time_rule"]:
                yield (
                    "dt",
                    rule,
                    factor * 0.5 / 128,
                    system(observe(rho, ct=factor), Rules("energy", rule, "centred")),
                    finest,
                )
        first = examples()["example1"]
        physics = Simulated.of(first).equations[0]
        finest = system(rough, _FINEST, physics)
        for factor in (25, 50, 100, 200):
            step = float(rough["t"][factor])
            yield "dt", "midpoint, rough", step, system(observe(rough, ct=factor), _FINEST, physics), finest
        coarse, rules = observe(rho, cx=8, ct=4), Rules("energy", "forward", "centred")
        clean = system(coarse, rules)
        for noise in (0.03, 0.1, 0.3, 1, 3, 10):
            for seed in range(100 if full else 5):
                yield (
                    "sigma",
                    "forward",
                    noise_level(coarse, noise),
                    system(observe(coarse, noise=noise, seed=seed), rules),
                    clean,
                )

    rows = [
        (variable, rule, size, quantity, np.linalg.norm(value - exact) / np.linalg.norm(exact))
        for variable, rule, size, values, reference in runs()
        for quantity, value, exact in zip("Abc", values, reference, strict=True)
    ]
    return pd.DataFrame(rows, columns=["variable", "rule", "size", "quantity", "error"])
