"""The weak system of one particle experiment.

The weak form's integrals are sums over particles. They are evaluated through a fine mesh, which makes their cost
linear in the number of particles. Two kinds of noise enter: sampling, when each frame sees other individuals, and
the Brownian motion of the individuals that stay. The data carry no identities, so the residual sets the size of each.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from kernelid.assembly.modes import Modes
from kernelid.assembly.response import Response
from kernelid.assembly.weak import Fields, split, weak_form
from kernelid.assembly.windows import Windows
from kernelid.model.frames import Frames
from kernelid.model.grid import Array, Grid
from kernelid.model.particles import Particles
from kernelid.model.system import System
from kernelid.model.unknowns import DIFFUSIVITY, Unknowns

# By dimension: the most points along an axis of the mesh for the sums, those of the mesh for their noise, and
# the most modes.
_FINE = {1: 4096, 2: 160, 3: 48}
_COARSE = {1: 256, 2: 40, 3: 14}
_MODES = {1: 14, 2: 8, 3: 4}
_MESH_ERROR = 1e-3

# Gives the solution for some parameters on the coarse mesh at the data's times, if it can be followed.
Guide = Callable[[Array], Array | None]


def coarse_averages(particles: Particles) -> tuple[Grid, Array]:
    """The mean density under each window, on the coarse mesh."""
    grid = particles.mesh(_COARSE[particles.ndim])
    weights = Windows.through(particles.times).average
    blocks = particles.frames(grid).blocks()
    return grid, sum((np.tensordot(weights[:, span], block, 1) for span, block in blocks), np.zeros(()))


class ParticleEvidence:
    """Sums over the particles once; `system` then weights the sums for a guess at the parameters."""

    steady = False

    def __init__(self, particles: Particles, coarse: Grid, averages: Array, unknowns: Unknowns, guide: Guide) -> None:
        self._particles, self._averages, self._unknowns, self._guide = particles, averages, unknowns, guide
        self._windows = Windows.through(particles.times)
        d, count = particles.ndim, particles.counts.mean()
        counts = [int(np.clip(round((2 * np.sqrt(count)) ** (1 / d)), 3, _MODES[d]))] * d
        fine = particles.mesh(int(np.clip(_FINE[d] * (count / 1000) ** (1 / 3), _COARSE[d], _FINE[d])))
        self._integrals = self._integrate(particles.frames(fine), Modes.on(fine, counts), _fields(fine, unknowns))
        self._modes, self._fields = Modes.on(coarse, counts, walls=fine), _fields(coarse, unknowns)
        self._noisy = False

    def system(self, parameters: Array) -> System:
        columns, target = split(self._integrals, self._unknowns)
        weights = parameters[np.isnan(self._unknowns.given)]
        # The terms share their noise with the right side, and where that is large, least squares would shrink D
        # and the kernel towards zero. The terms of the model's own smooth solution then stand in for them, and
        # the rounds end where the data's residual is orthogonal to those: they act as instruments.
        guided = self._guide(parameters) if self._noisy else None
        smooth = self._averages
        if guided is not None:
            frames = Frames(self._modes.grid, self._particles.times, guided.__getitem__)
            stand_ins = split(self._integrate(frames, self._modes, self._fields), self._unknowns)[0]
            columns, target = stand_ins, target + (stand_ins - columns) @ weights
            smooth = np.tensordot(self._windows.average, guided, 1)
        response = Response(self._modes, self._fields, self._averages, self._unknowns, parameters)
        actual, weighting = self._noise(response, smooth)

        # The noise is judged by what the current model leaves, so that idle terms of the basis do not blur it.
        explained = (columns @ weights)[:, None] if weights.any() else columns
        # The first weights favour neither kind of noise; the residual under them gives the sizes for the next.
        traces = np.trace(weighting, axis1=1, axis2=2)
        sizes = 1 / traces
        for _ in range(3):
            factor = np.linalg.cholesky(np.tensordot(sizes + 1e-3 * (sizes @ traces) / traces, weighting, 1))
            whiten = solve_triangular(factor, np.eye(len(factor)), lower=True)
            kinds = whiten @ actual @ whiten.T
            sizes = _noise_sizes(whiten @ explained, whiten @ target, kinds)

        columns, target = whiten @ columns, whiten @ target
        # A covariance from few particles would favour the rows that happen to be quiet, so the smooth one steps in.
        scarce = min(2 * self._modes.count / self._particles.counts.mean(), 1.0)
        covariance = np.tensordot(sizes, (1 - scarce) * kinds + scarce * whiten @ weighting @ whiten.T, 1)
        variance = float(np.trace(covariance)) / len(target)
        self._noisy = self._noisy or len(target) * np.sqrt(variance) > 0.3 * np.linalg.norm(target)
        # Fresh samples in every frame and the model's own diffusion are the most noise that can be explained.
        most = np.array([1, max(parameters[DIFFUSIVITY], 0)]) @ np.trace(kinds, axis1=1, axis2=2) / len(target)
        share = min(1.5 * most / variance, 1.0)
        allowance = (_MESH_ERROR + self._windows.error) ** 2 * float(target @ target)
        return System.reduced(columns, target, lambda q: share * q.T @ covariance @ q, share * variance, allowance)

    def _integrate(self, frames: Frames, modes: Modes, fields: Fields) -> Array:
        integrals = weak_form(frames, _everywhere(frames.grid), self._windows, modes, fields, self._unknowns, 0.0)
        return integrals[..., 1:]  # the constant mode says only that the mass stays 1

    def _noise(self, response: Response, smooth: Array) -> tuple[Array, Array]:
        """The covariances of the rows under sampling and under unit diffusion: as they are, and for weighting.

        The second pair takes the `smooth` densities and spreads some of their mass over the box,
        so that no test in an empty place gets great weight.
        """
        grid, windows = self._modes.grid, self._windows
        count, modes = self._particles.counts, self._modes.count - 1
        tests = response.tests(np.eye(self._modes.count)[1:])
        values, slopes = tests[0].reshape(modes, -1), np.reshape(tests[2], (grid.ndim, modes, -1))
        adjoints = np.array([response.adjoint(j, tests).reshape(modes, -1) for j in range(windows.count)])
        # A Brownian increment between two frames counts with the weights of all later frames.
        steps = np.cumsum(windows.derivative[:, ::-1], axis=1)[:, -2::-1]
        steps = steps * np.sqrt(2 * np.diff(self._particles.times) / count[1:])
        shares = windows.average / windows.average.sum(axis=0)
        spread = min(0.2 + 2 * modes / count.mean(), 1.0)
        total = np.zeros((2, 2, windows.count, modes, windows.count, modes))
        for share, *densities in zip(shares, self._averages, smooth, strict=True):
            near = np.flatnonzero(np.abs(windows.integral) @ share > 1e-3 * np.abs(windows.integral).sum(axis=1))
            fields = np.concatenate([values[None], adjoints[near]]).reshape(-1, grid.size)
            weights = np.zeros((windows.count, len(near) + 1, len(count)))
            weights[:, 0], weights[near, np.arange(len(near)) + 1] = (
                windows.derivative,
                -windows.integral[near],
            )
            timing = np.einsum("ial,jbl->iajb", weights * share / count, weights, optimize=True)
            for which, floor in enumerate((0.0, spread)):
                mass = (1 - floor) * densities[which].ravel() * grid.cell_volume + floor / grid.size
                centred = (fields - (fields @ mass)[:, None]) * np.sqrt(np.maximum(mass, 0))
                gram = (centred @ centred.T).reshape(len(near) + 1, modes, len(near) + 1, modes)
                total[which, 0] += np.einsum("iajb,akbm->ikjm", timing, gram, optimize=True)
                rough = sum((slope * mass) @ slope.T for slope in slopes)
                total[which, 1] += np.einsum("ij,km->ikjm", (steps * (share[1:] + share[:-1]) / 2) @ steps.T, rough)
        actual, weighting = total.reshape(2, 2, windows.count * modes, -1)
        return actual, weighting


def _everywhere(grid: Grid) -> tuple[slice, ...]:
    return tuple(slice(0, n) for n in grid.shape)


def _fields(grid: Grid, unknowns: Unknowns) -> Fields:
    return Fields.on(grid, _everywhere(grid), unknowns, np.ones(grid.shape))


def _noise_sizes(columns: Array, target: Array, kinds: Array) -> Array:
    """The multiples of each kind of covariance that best match the outer product of the residual."""
    norms = np.linalg.norm(columns, axis=0)
    left = np.linalg.qr(columns[:, norms > 0] / norms[norms > 0])[0][:, : len(target) // 2]
    outside = np.eye(len(target)) - left @ left.T
    residual = outside @ target
    design = (outside @ kinds @ outside).reshape(2, -1).T
    scale = np.linalg.norm(design, axis=0)
    sizes = nnls(design / scale, np.outer(residual, residual).ravel())[0]
    return np.maximum(sizes, 1e-24 * (target @ target) + 1e-200) / scale
