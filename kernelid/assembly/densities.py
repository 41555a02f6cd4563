"""The weak system of one density experiment, whose noise is independent from value to value."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from kernelid.assembly.modes import Modes
from kernelid.assembly.noise import Noise
from kernelid.assembly.response import Response
from kernelid.assembly.survey import Survey
from kernelid.assembly.weak import Fields, split, weak_form
from kernelid.model.frames import Frames
from kernelid.model.grid import Array
from kernelid.model.system import System, triangular
from kernelid.model.unknowns import Unknowns

_FIELD_VALUES = 2**21  # held at once while the response is computed


class DensityEvidence:
    """Integrates the data once; `system` then weights the integrals for a guess at the parameters."""

    def __init__(self, frames: Frames, found: Survey, unknowns: Unknowns) -> None:
        box, self._windows, self._unknowns = found.box, found.windows, unknowns
        grid = frames.grid.crop(box)
        self._averages = found.averages[(slice(None), *box)]
        self._noise = max(found.noise.typical(self._averages), 1e-10 * self._averages.max())
        self._modes = Modes.on(grid, self._bandwidth())
        self._fields = Fields.on(frames.grid, box, unknowns, found.occupied[box].astype(float))
        self._integrals = weak_form(frames, box, self._windows, self._modes, self._fields, unknowns, found.noise.floor)
        self._stretches = list(self._noise_by_stretch(found.noise))

    @property
    def steady(self) -> bool:
        """Whether the density changes too little to be told from a steady state."""
        rate, derivative = self._integrals[-1], self._windows.derivative
        change = np.sum(rate * np.linalg.solve(derivative @ derivative.T, rate))
        chance = rate.size * 1.2 + 4 * np.sqrt(2 * rate.size)
        still = np.abs(rate).sum(axis=0).max() < 1e-3 * np.abs(self._modes.project(self._averages)).max()
        return bool(still or change < chance * self._noise**2 * self._modes.grid.cell_volume)

    def system(self, parameters: Array) -> System:
        response = Response(self._modes, self._fields, self._averages, self._unknowns, parameters)
        whiten = self._weights(response)
        weighted = np.einsum("kij,pjk->pik", whiten, self._integrals, optimize=True)
        columns, target = split(weighted, self._unknowns)

        def tests(combinations: Array) -> Array:
            rows = combinations.T.reshape(-1, *self._integrals.shape[1:])
            return np.einsum("kij,pik->pjk", whiten, rows, optimize=True)

        def covariance(combinations: Array) -> Array:
            return self._covariance(response, tests(combinations))

        # Random signs, always the same ones, estimate the traces that would cost one response for each row.
        count = int(np.clip(4000 // len(target), 2, 12))
        probes = tests(np.random.default_rng(0).choice([-1.0, 1.0], (len(target), count)))
        variance, bias = self._traces(response, probes)
        allowance = float(np.sum((self._modes.cell_phases / 12 * self._groups(weighted, parameters)) ** 2))
        allowance += self._windows.error**2 * float(np.sum(weighted[-1] ** 2))
        free = np.isnan(self._unknowns.given)
        return System.reduced(columns, target, covariance, variance / len(target), allowance, bias[free])

    def _groups(self, weighted: Array, parameters: Array) -> Array:
        """The contributions of the kernel, the confinement and diffusion to every row."""
        parts = (self._unknowns.kernel_part, self._unknowns.confinement_part, slice(-3, -2))
        return np.array([np.tensordot(parameters[part], weighted[:-1][part], 1) for part in parts])

    def _bandwidth(self) -> list[int]:
        """How many modes to use along each axis: a third of those on the grid, less any that hold only noise."""
        d = self._averages.ndim - 1
        levels = self._noise * np.linalg.norm(self._windows.average, axis=1)
        spectrum = fft.dctn(self._averages, axes=range(1, d + 1), norm="ortho")
        power = ((spectrum / levels.reshape(-1, *[1] * d)) ** 2).mean(axis=0)
        counts = []
        for axis, n in enumerate(power.shape):
            strongest = power.max(axis=tuple(a for a in range(d) if a != axis))
            clear = np.flatnonzero(strongest > 3 + 4 * np.log(power.size) / len(levels)).max(initial=0)
            counts.append(min(max(min(int(1.2 * clear) + 2, -(-n // 3)), 8), n // 2 + 1))
        return counts

    def _weights(self, response: Response) -> Array:
        """For each mode, the matrix that whitens its windows if drift and diffusion were uniform in space."""
        mass = np.maximum(response.density, 0)
        mass /= mass.sum()
        k2 = self._modes.eigenvalues
        decay = np.sum(mass * response.diffusion) * k2
        sweep = np.sum(mass * (response.drift**2).mean(axis=1)) * k2
        derivative, integral = self._windows.derivative, self._windows.integral
        cross = derivative @ integral.T
        covariance = (
            derivative @ derivative.T
            + np.multiply.outer(decay, cross + cross.T)
            + np.multiply.outer(decay**2 + sweep, integral @ integral.T)
        )
        scale = self._noise * np.sqrt(self._modes.grid.cell_volume)
        return np.linalg.inv(np.linalg.cholesky(covariance)) / scale

    def _responses(self, response: Response, tests: Array) -> Array:
        """χ, then Bχ, for every window: over (test, 2 × window, point)."""
        windows, size = self._windows.count, self._modes.grid.size
        result = np.empty((len(tests), 2 * windows, size))
        step = max(_FIELD_VALUES // (size * 2**self._modes.grid.ndim), 1)
        for start in range(0, len(tests), step):
            part = slice(start, start + step)
            for j in range(windows):
                fields = response.tests(tests[part, j])
                result[part, j] = fields[0].reshape(-1, size)
                result[part, windows + j] = response.adjoint(j, fields).reshape(-1, size)
        return result

    def _noise_by_stretch(self, noise: Noise) -> Iterator[tuple[Array, Array]]:
        """By stretch of time: the independent ways that noise enters ∫θ′f and −∫θf, and its variance by point."""
        weights, average = np.concatenate([self._windows.derivative, -self._windows.integral]).T, self._windows.average
        if noise.uniform:
            yield triangular(weights), np.full(self._modes.grid.size, self._noise**2)
            return
        variances = noise.variance(self._averages).reshape(len(average), -1)
        for frames in np.array_split(np.arange(len(weights)), min(len(average), 5)):
            share = average[:, frames].sum(axis=1)
            yield triangular(weights[frames]), share @ variances / share.sum()

    def _covariance(self, response: Response, tests: Array) -> Array:
        """σ²JJᵀ for the residuals of the given tests, each a set of weights over (window, mode)."""
        responses, volume = self._responses(response, tests), self._modes.grid.cell_volume
        total = np.zeros((len(tests), len(tests)))
        step = max(_FIELD_VALUES // (len(tests) * responses.shape[1] + 1), 1)
        for mixing, variance in self._stretches:
            for start in range(0, len(variance), step):
                part = slice(start, start + step)
                rows = mixing @ responses[..., part] * (volume * np.sqrt(variance[part]))
                total += np.tensordot(rows, rows, ([1, 2], [1, 2]))
        return total

    def _traces(self, response: Response, probes: Array) -> tuple[float, Array]:
        """The expected squared residual, and each term's noise times the residual's.

        The second would bias least squares towards zero, since the terms are made of the same noisy data.
        """
        grid, windows = self._modes.grid, self._windows.count
        responses = self._responses(response, probes)
        square, changes = 0.0, np.zeros((len(probes), windows, grid.size))
        for mixing, variance in self._stretches:
            mixed = mixing @ responses
            square += float(np.einsum("pmx,pmx,x->", mixed, mixed, variance))
            changes -= mixing[:, windows:].T @ mixed * variance
        changes = changes.reshape(len(probes), windows, *grid.shape)
        bias = sum(response.pairing(j, response.tests(probes[:, j]), changes[:, j]) for j in range(windows))
        return grid.cell_volume**2 * square / len(probes), grid.cell_volume * np.asarray(bias) / len(probes)
