"""Inertial motion: τ dv = (F − v) dt + √(2D) dB.

Solving it over two steps gives e = ∫K(t) (F dt + √(2D) dB), with a weight K that is a hat for a long τ.
"""

import numpy as np

from kernelid.domain.grid import Array
from kernelid.estimators.individuals.quadrature import polynomial_weights
from kernelid.estimators.tracks.memory.law import Law, carried_share, travelled

_POINTS = 400  # in a step, for the integrals of K²


class Inertial(Law):
    steps = 2
    lags = (0, 1, 2, 3)

    def weights(self, times: Array, tau: float) -> Array:
        return self.by_step(times, tau).sum(axis=0)

    def by_step(self, times: Array, tau: float) -> Array:
        """Split the weights by the step in which the force acts."""
        first = polynomial_weights(times, 0, lambda left: _in_first_step(left, times, tau))
        return np.array([first, polynomial_weights(times, 1, lambda left: _in_second_step(left, tau))])

    def walk(self, difference: Array, first_step: Array) -> Array:
        return difference

    def covariances(self, dt: float, tau: float) -> Array:
        times = dt * np.arange(3.0)
        left = dt * (np.arange(_POINTS) + 0.5) / _POINTS
        first, second = _in_first_step(left, times, tau), _in_second_step(left, tau)
        of_kicks = 2 * dt * np.array([np.mean(first**2 + second**2), np.mean(first * second), 0, 0])
        share = float(carried_share(times, tau))
        stencil = np.array([share, -1 - share, 1])  # of the three positions in e
        return np.column_stack([of_kicks, np.append(np.correlate(stencil, stencil, "full")[2:], 0)])

    def of_differences(self, dt: float, tau: float) -> Array:
        return self.covariances(dt, tau)[:3]

    def recall(self, correlation: float, share: float) -> float:
        """Successive e are nearly independent, so the latest force is the best instrument."""
        return 0.0


def _in_first_step(left: Array, times: Array, tau: float) -> Array:
    """Return K: a push moves the second step through the velocity, and is taken out for what it moved the first."""
    return travelled(times[2] - times[1], tau) * np.exp(-left / tau) / tau + carried_share(times, tau) * np.expm1(
        -left / tau
    )


def _in_second_step(left: Array, tau: float) -> Array:
    return -np.expm1(-left / tau)
