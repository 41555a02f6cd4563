"""Propelled motion: dx = (F + u) dt + √(2D) dB, where the mean of u decays in the time τ.

That holds for a swimmer of fixed speed whose heading diffuses, for one that runs and tumbles, and for a u that is
Gaussian. So e is the same difference of the two steps' ∫F dt.
"""

import numpy as np

from kernelid.domain.grid import Array
from kernelid.estimators.individuals.quadrature import polynomial_weights
from kernelid.estimators.tracks.memory.inertial import Inertial
from kernelid.estimators.tracks.memory.law import Law, carried_share, travelled

# As the correlation nears −1/2, it can no longer tell θ. Any θ is valid, and this one is about the best for most cells.
_MOSTLY_KICKS, _LONGEST_RECALL = -0.4, 0.85


class Propelled(Law):
    steps = 4  # Each step's integral is that of a cubic through the next frames, since swimmers meet fast.
    lags = (0, 1, 2, 3, 5, 8, 13, 21, 34)

    def weights(self, times: Array, tau: float) -> Array:
        first, second = (polynomial_weights(times[step : step + self.steps], 0) for step in (0, 1))
        return np.pad(second, ((1, 0), (0, 0))) - carried_share(times, tau) * np.pad(first, ((0, 1), (0, 0)))

    def walk(self, difference: Array, first_step: Array) -> Array:
        return first_step

    def covariances(self, dt: float, tau: float) -> Array:
        lags = np.array(self.lags)
        carried = travelled(dt, tau)
        of_propulsion = np.where(
            lags, carried**2 * np.exp(-np.maximum(lags - 1, 0) * dt / tau), 2 * tau * (dt - carried)
        )
        return np.column_stack([2 * dt * (lags == 0), 2.0 * (lags == 0) - (lags == 1), of_propulsion])

    def of_differences(self, dt: float, tau: float) -> Array:
        """The propulsion moves e as inertia would for a D of τ times its variance."""
        share, inertial = np.exp(-dt / tau), Inertial().of_differences(dt, tau)
        return np.column_stack([2 * dt * np.array([1 + share**2, -share, 0]), inertial[:, 1], tau * inertial[:, 0]])

    def recall(self, correlation: float, share: float) -> float:
        """Each Brownian kick is in two successive e, with opposite signs, so e is a moving average ηₙ − θηₙ₋₁.

        Instruments that fade by θ undo that, and stay valid (Hayashi and Sims, 1981).
        """
        if correlation < _MOSTLY_KICKS:
            return min(_LONGEST_RECALL, share)
        size = max(-correlation, 0.0)
        return float(min(2 * size / (1 + np.sqrt(1 - 4 * size**2)), share))
