"""What the estimator must know of a kind of motion. Arrays of times are over (frame, stretch)."""

from abc import ABC, abstractmethod

import numpy as np

from kernelid.domain.grid import Array


class Law(ABC):
    """The difference e = Δx₂ − κΔx₁ of a stretch's first two steps is Σ weight × force, plus new noise.

    Attributes:
        steps: How many steps a stretch needs.
        lags: Those at which the covariance of the `walk` is measured.
    """

    steps: int
    lags: tuple[int, ...]

    @abstractmethod
    def weights(self, times: Array, tau: float) -> Array:
        """Return the weight of the force at each frame."""

    @abstractmethod
    def walk(self, difference: Array, first_step: Array) -> Array:
        """Choose the series that shows the noise best: e, or the first step, each less what the forces explain."""

    @abstractmethod
    def covariances(self, dt: float, tau: float) -> Array:
        """Return that series' covariance along an axis, over (lag, source).

        The sources are units of D, of the position noise's σ², and of any propulsion's variance along an axis.
        """

    @abstractmethod
    def of_differences(self, dt: float, tau: float) -> Array:
        """Return the same for e, at the lags 0, 1 and 2. Beyond those, two differences share nothing."""

    @abstractmethod
    def recall(self, correlation: float, share: float) -> float:
        """Return the factor by which an instrument's past fades each step, for this correlation of successive e."""


def travelled(duration: Array | float, tau: float) -> Array:
    """Return how far a unit velocity carries while it is forgotten."""
    return -tau * np.expm1(-duration / tau)


def carried_share(times: Array, tau: float) -> Array:
    """Return κ, the share of the first step that such a velocity repeats. For even steps it is exp(−Δt/τ)."""
    first, second = np.diff(times[:3], axis=0)
    return travelled(second, tau) * np.exp(-first / tau) / travelled(first, tau)
