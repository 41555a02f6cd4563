"""D, the position noise and the speed of propulsion, from the covariances of the walk that the forces leave."""

from functools import cached_property

import numpy as np

from kernelid.data.particles.motion import Measured, batch_mean, batch_sums
from kernelid.domain.grid import Array
from kernelid.estimators.tracks.memory.residuals import Stretches
from kernelid.significance import SIGMAS

DIFFUSION, NOISE, PROPULSION = range(3)  # the sources, in the order of `Law.covariances`
_DIFFERENCE = 1e-4  # of τ, for a derivative
_ENOUGH = 0.2  # of the stretches must be followed by so many more, for a lag to be used


class Scatter:
    """The products of the `walk` with itself at each lag, over (lag, stretch). `noise` is σ, if it is given."""

    def __init__(self, stretches: Stretches, walk: Array, noise: float | None) -> None:
        self._stretches = stretches
        self._given = noise
        rows = stretches.rows
        runs = [
            np.flatnonzero(rows[lag:] - rows[: len(rows) - lag] == lag) for lag in stretches.law.lags if lag < len(rows)
        ]
        self._lags = [
            lag for lag, run in zip(stretches.law.lags, runs, strict=False) if len(run) >= _ENOUGH * len(rows)
        ]
        self._run = runs[len(self._lags) - 1]
        self._products = np.array(
            [np.mean(walk[:, self._run] * walk[:, self._run + lag], axis=0) for lag in self._lags]
        )
        self._parts = stretches.sightings.by_experiment(rows[self._run])
        self._span = self._lags[-1] + stretches.law.steps

    def noise(self, tau: float) -> tuple[float, Measured]:
        """Return σ, which is 0 unless it stands out, and σ² as it was measured."""
        if self._given is not None:
            return self._given, Measured(self._given**2, 0.0)
        design = self._design(tau)
        if len(design) < design.shape[1]:  # The tracks are too short to tell it from the rest.
            return 0.0, Measured(0.0, np.inf)
        variance = batch_mean(np.linalg.pinv(design)[NOISE] @ self._products, self._parts, self._span)
        return float(np.sqrt(variance.value)) if variance.value > SIGMAS * variance.stderr else 0.0, variance

    def source(self, source: int, tau: float, noise: float, experiment: int | None = None) -> Measured:
        """Measure D or the propulsion's variance, in one experiment or in all, beside a position noise of this σ."""
        return self._mean(self._sources(tau, noise)[source], experiment)

    def of_differences(self, tau: float, noise: float) -> Array:
        """Return the covariances of e that the sources imply. Measured directly, their small sum is mostly noise."""
        design = self._stretches.law.of_differences(self._step_time, tau)
        sizes = [max(*self._mean(values, None), np.finfo(float).tiny ** 0.25) for values in self._sources(tau, noise)]
        return design @ sizes

    def fading(self, tau: float, noise: float, experiment: int) -> Measured:
        """Measure the change of τ that the fading of the covariances asks for. Only propulsion shows one."""
        design = self._design(tau)
        if not PROPULSION < design.shape[1] < len(design):
            return Measured(0.0, np.inf)
        size = self.source(PROPULSION, tau, noise).value
        slope = size * (self._design(tau * (1 + _DIFFERENCE)) - design)[:, PROPULSION] / (_DIFFERENCE * tau)
        return self._mean(np.linalg.pinv(np.column_stack([design, slope]))[-1] @ self._products, experiment)

    def _mean(self, values: Array, experiment: int | None) -> Measured:
        if experiment is None:
            return batch_mean(values, self._parts, self._span)
        own = values[self._parts[experiment]]
        return batch_mean(own, [slice(0, len(own))], self._span) if len(own) else Measured(0.0, np.inf)

    def misfit(self, tau: float, noise: float) -> float:
        """Return the χ² by which the covariances differ from this motion's, less their number."""
        left = self._products - self._design(tau) @ self._sources(tau, noise)
        return chi_square(left, self._parts, self._span) - len(left)

    def _sources(self, tau: float, noise: float) -> Array:
        """Return each stretch's estimate of each source. A σ that stands out is fitted too, for its error to count."""
        design = self._design(tau)
        if noise and self._given is None:
            return np.linalg.pinv(design) @ self._products
        left = self._products - noise**2 * design[:, [NOISE]]
        return np.insert(np.linalg.pinv(np.delete(design, NOISE, axis=1)) @ left, NOISE, noise**2, axis=0)

    def _design(self, tau: float) -> Array:
        return self._stretches.law.covariances(self._step_time, tau)[: len(self._lags)]

    @cached_property
    def _step_time(self) -> float:
        times, sets = self._stretches.clocks
        return float(times[1, sets].mean())


def chi_square(series: Array, parts: list[slice], span: int) -> float:
    """Test whether series of like size, over (series, stretch), all have the mean 0. Their runs give the covariance."""
    sums = np.array([batch_sums(values, parts, span) for values in series])
    mean = sums.mean(axis=1)
    return float(sums.shape[1] * mean @ np.linalg.pinv(np.atleast_2d(np.cov(sums)), 1e-9, hermitian=True) @ mean)
