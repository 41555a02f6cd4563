"""The equations Σₖ Zₖᵀ (Δxₖ − Δtₖ (Fₖ + Fₖ₊₁)θ/2) = 0, with F the forces and θ their parameters.

The trapezoid makes them right to second order in Δt. But Fₖ₊₁ shares the step's noise, so least squares would fail.
The instruments Z are therefore the forces from before the step: from its start, or from `lag` sightings earlier if
position noise or inertia ties a step to those before it.
"""

from dataclasses import dataclass

import numpy as np

from kernelid.data.particles.sightings import Sightings
from kernelid.data.particles.tracks import by_frame
from kernelid.domain.grid import Array
from kernelid.estimators.tracks.forces import Forces
from kernelid.inference.system import WhitenedSystem
from kernelid.model.parameters import Parameter, Values, vector

_MOST_BLOCKS = 50  # of frames, whose scatter shows noise that individuals share
_LEAST_BLOCKS = 4
_BLOCK_LAGS = 3  # a block lasts at least so many lags, so that its noise is its own
_RANK = 1e-12  # an eigenvalue of the unit instruments' covariance below this is rounding
_BEYOND_CHANCE = 1.5  # times Marchenko and Pastur's edge, for blocks that differ in weight
_SIGNIFICANT = 3  # standard deviations


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over the steps. Matrices are over (instrument, parameter), and the first three have the block before that.

    Attributes:
        moved: Σ Zᵀ Δx.
        pushed: Σ Zᵀ Δt (Fₖ + Fₖ₊₁)/2.
        changed: Σ Zᵀ Δt (Fₖ₊₁ − Fₖ)/2, by which the trapezoid differs from Euler's rule.
        brownian: The equations' covariance for D = 1.
        jitter: Likewise for position noise with σ = 1. It cancels from step to step as far as Z stays the same.
    """

    parameters: tuple[Parameter, ...]
    moved: Array
    pushed: Array
    changed: Array
    brownian: Array
    jitter: Array
    frames: int

    @classmethod
    def of(cls, sightings: Sightings, forces: Forces, starts: Array, lag: int, profile: Array) -> "Moments":
        """With instruments from the rows `starts`. `profile` is D at each row, over its mean."""
        size = len(forces.parameters)
        blocks = in_blocks(sightings, starts, lag)
        moved = np.zeros((len(blocks), size))
        before, after = np.zeros((2, len(blocks), size, size))
        brownian, jitter = np.zeros((2, size, size))
        weights = np.zeros(len(sightings) + 1)
        weights[starts] = 1 / profile[starts]

        def flat(rows: Array, factors: Array | None = None) -> Array:
            columns = forces.columns[rows]
            return (columns if factors is None else columns * factors[:, None, None]).reshape(-1, size)

        for block, rows in enumerate(blocks):
            k = rows + lag
            dt = sightings.t[k + 1] - sightings.t[k]
            timed = flat(rows, weights[rows] * dt)
            now = flat(k)
            steps = (sightings.path[:, k + 1] - sightings.path[:, k]) / dt
            moved[block] = steps.T.ravel() @ timed
            before[block] = timed.T @ now
            after[block] = timed.T @ flat(k + 1)
            brownian += 2 * (timed.T @ flat(rows) if lag else before[block])
            if lag:
                instruments = flat(rows, weights[rows])
                change = instruments - flat(rows - 1, weights[rows - 1])
                last = instruments[np.repeat(weights[rows + 1] == 0, sightings.ndim)]
                jitter += change.T @ change + last.T @ last
        changed = (after - before).sum(axis=0) / 2
        return cls(forces.parameters, moved, (before + after) / 2, changed, brownian, jitter, sightings.frames)

    def whitening(self, diffusivity: float, noise: float) -> Array:
        """The matrix that gives the learned parameters' equations independent errors of unit size."""
        covariance = diffusivity * self.brownian + noise**2 * self.jitter
        sizes = np.sqrt(np.diag(covariance))
        live = (sizes > 0) & np.array([parameter.learned for parameter in self.parameters], dtype=bool)
        variances, directions = np.linalg.eigh(covariance[np.ix_(live, live)] / np.outer(sizes[live], sizes[live]))
        kept = variances > _RANK
        whiten = np.zeros((np.count_nonzero(kept), len(sizes)))
        whiten[:, live] = (directions[:, kept] / np.sqrt(variances[kept])).T / sizes[live]
        return whiten

    def widened(self, whiten: Array, values: Values) -> Array:
        """Allow for noise that individuals share, or that outlasts the lag, where the blocks' scatter shows it.

        By chance, the eigenvalues of p equations' scatter over B blocks reach (1 + √(p/B))² (Marchenko and Pastur,
        Mat. Sb. 72, 1967). Those well beyond that stand. The others count alike, by their mean, if that exceeds 1.
        """
        residuals = (self.moved - self.pushed @ vector(values, self.parameters)) @ whiten.T
        blocks, size = residuals.shape
        if blocks < _LEAST_BLOCKS or not size:
            return whiten
        variances, directions = np.linalg.eigh(blocks * np.atleast_2d(np.cov(residuals.T)))
        rest = variances <= _BEYOND_CHANCE * (1 + np.sqrt(size / blocks)) ** 2
        if rest.any():
            mean = variances[rest].mean()
            chance = _SIGNIFICANT * np.sqrt(2 / (np.count_nonzero(rest) * (blocks - 1)))
            variances[rest] = mean if mean > 1 + chance else 1
        return (directions / np.sqrt(variances)).T @ whiten

    def system(self, whiten: Array, learned: tuple[Parameter, ...], error: float) -> WhitenedSystem:
        """For these parameters. `error` is the relative error of the equations themselves."""
        pushed = whiten @ self.pushed.sum(axis=0)
        given = np.array([parameter.given or 0.0 for parameter in self.parameters])
        target = whiten @ self.moved.sum(axis=0) - pushed @ given
        matrix = pushed[:, [self.parameters.index(parameter) for parameter in learned]]
        allowance = error**2 * float(target @ target)
        return WhitenedSystem.of_moments(learned, matrix, target, self.frames + len(target), allowance)

    def relaxation(self, whiten: Array, values: Values) -> float:
        """The share by which the forces change over half a step, as far as they can be foreseen."""
        theta = vector(values, self.parameters)
        size = np.linalg.norm(whiten @ self.pushed.sum(axis=0) @ theta)
        return min(float(np.linalg.norm(whiten @ self.changed @ theta) / size), 1.0) if size else 0.0


def in_blocks(sightings: Sightings, rows: Array, lag: int) -> list[Array]:
    length = max(-(-sightings.frames // _MOST_BLOCKS), _BLOCK_LAGS * lag)
    return [rows[part] for part in by_frame(sightings.frame[rows] // length, 0) if len(part)]
