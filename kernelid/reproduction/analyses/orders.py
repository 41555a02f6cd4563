"""The paper's error bounds (its Sections 4.2 and 4.3) as experiments: how fast do the errors of A, b and c grow?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.data.densities.frames import Frames, frames_of
from kernelid.data.densities.observation import observe
from kernelid.domain.grid import Array
from kernelid.estimators.paper.equations import Scheme, normal_equations
from kernelid.estimators.settings import CHOICES, Rules
from kernelid.model.basis import as_basis
from kernelid.model.equation import Equation
from kernelid.reproduction.analyses import lopsided
from kernelid.reproduction.examples import examples
from kernelid.solver.simulate import simulate
from kernelid.sweeps.problems import Simulated

_BASIS = as_basis(["r*exp(-r^2)", "exp(-r)"], 1)
_KNOWN = Equation((None,), 0.2, 2)
_FINEST = ("midpoint", "centred")
_WITH_NOISE = ("forward", "centred")  # as in Remark 4.7
# The paper's bounds have a term in σ and one in σ². The first rules at faint noise, and the second at strong noise.
_SIGMAS = {"faint noise": 1e-3, "strong noise": 0.3}  # the density's peak is about 0.5


class _Comparison(NamedTuple):
    """A, b and c as they were `found` when a `variable` had this `size`, beside their `exact` values."""

    variable: str
    rule: str
    size: float
    seed: int
    found: list[Array]
    exact: list[Array]


def orders(full: bool, rough: xr.DataArray) -> pd.DataFrame:
    """Measure the relative errors of A, b and c as Δx or Δt grows, without noise and with it.

    `rough` is Example 1's density, which starts from a jump. It tests midpoints on a solution that is not smooth.
    """
    kernel = lopsided.kernel_of(_BASIS, np.array([2.0, 1.0]))
    rho = simulate(lopsided.start(1281), np.linspace(0, 0.5, 129), kernel, _KNOWN.diffusivity, _KNOWN.exponent)
    rows = [
        (*row[:4], quantity, np.linalg.norm(found - exact) / np.linalg.norm(exact))
        for row in (*_without_noise(rho, rough), *_with_noise(rho, 100 if full else 5))
        for quantity, found, exact in zip("Abc", row.found, row.exact, strict=True)
    ]
    return pd.DataFrame(rows, columns=["variable", "rule", "size", "seed", "quantity", "error"])


def _system(frames: Frames, scheme: Scheme, known: Equation = _KNOWN) -> list[Array]:
    matrix, vector = normal_equations(frames, _BASIS, known)[scheme].combined(Rules())
    return [matrix, vector, np.linalg.solve(matrix, vector)]


def _without_noise(rho: xr.DataArray, rough: xr.DataArray) -> Iterator[_Comparison]:
    """Coarsen space or time, while the other stays fine."""
    exact = _system(frames_of(rho), _FINEST)
    for factor in (4, 8, 16, 32):
        frames = frames_of(observe(rho, cx=factor))
        for rule in CHOICES["space_rule"]:
            yield _Comparison("dx", rule, frames.grid.spacing[0], 0, _system(frames, ("midpoint", rule)), exact)
        frames = frames_of(observe(rho, ct=factor))
        for rule in CHOICES["time_rule"]:
            yield _Comparison("dt", rule, frames.times[1], 0, _system(frames, (rule, "centred")), exact)
    known = Simulated.of(examples()["example1"]).equations[0]
    exact = _system(frames_of(rough), _FINEST, known)
    for factor in (25, 50, 100, 200):
        frames = frames_of(observe(rough, ct=factor))
        yield _Comparison("dt", "midpoint, rough", frames.times[1], 0, _system(frames, _FINEST, known), exact)


def _with_noise(rho: xr.DataArray, seeds: int) -> Iterator[_Comparison]:
    """Compare with the same mesh without noise, so that only the noise's part of the error shows."""

    def compared(variable: str, rule: str, size: float, frames: Frames, sigma: float) -> Iterator[_Comparison]:
        exact = _system(frames, _WITH_NOISE)
        clean = frames.read(slice(None))
        for seed in range(seeds):
            noisy = np.random.default_rng(seed).normal(clean, sigma)
            found = _system(Frames(frames.grid, frames.times, noisy.__getitem__), _WITH_NOISE)
            yield _Comparison(variable, rule, size, seed, found, exact)

    for rule, sigma in _SIGMAS.items():
        for factor in (2, 4, 8, 16):
            frames = frames_of(observe(rho, cx=2 * factor, ct=4))
            yield from compared("dx", rule, frames.grid.spacing[0], frames, sigma)
            frames = frames_of(observe(rho, cx=8, ct=factor))
            yield from compared("dt", rule, frames.times[1], frames, sigma)
