"""How large, how dense and how long-lived a population is. These sizes say which effects matter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernelid.data.experiments import Experiment
from kernelid.data.stretches import averaging_weights
from kernelid.domain.grid import Array

_SETTLED = 0.1  # of the density's norm: a slower change, as when clusters merge, says next to nothing of D
_STILL = 0.02  # likewise, for a change that would not show in a picture


@dataclass(frozen=True, eq=False)
class Extent:
    """One species' mean position and standard deviation along each axis, its typical density, and the duration."""

    centre: Array
    spread: Array
    density: float
    duration: float

    @classmethod
    def of(cls, experiments: Sequence[Experiment], own: int) -> "Extent":
        """Take the mean of each over the experiments."""
        each = [_measured(experiment, own) for experiment in experiments]
        return cls(*(np.mean(values, axis=0) for values in zip(*each, strict=True)))

    def diffusivity(self, share: float, exponent: float) -> float:
        """Return the D that would add this share to the population's variance over the duration."""
        local = share * np.mean(self.spread**2) / (2 * self.duration)
        return float(local / (exponent * self.density ** (exponent - 1)))


def has_settled(experiment: Experiment, at_once: bool = False) -> bool:
    """Test whether the density changes by little more than its noise over the second half of the experiment.

    With `at_once`, it must stand still from the second stretch of time on.
    """
    if len(experiment.times) == 1:
        return True
    grid, averages = experiment.typical()
    if averages.shape[1] > 1:
        middle = (averages.shape[1] - 1) // 2
        middle = min(middle, 1) if at_once else middle
        weights = averaging_weights(experiment.times)
        early, late, share = averages[:, middle], averages[:, -1], np.sum((weights[-1] - weights[middle]) ** 2)
    else:  # two frames make a single stretch
        frames = experiment.comparable()[0]
        early, late = (np.array([part.frame(index) for part in frames]) for index in (0, 1))
        grid, share = frames[0].grid, 2
    noise = share * experiment.variance(late[:, None], grid).sum()
    return bool(np.sum((late - early) ** 2) <= 2 * noise + (_STILL if at_once else _SETTLED) ** 2 * np.sum(late**2))


def _measured(experiment: Experiment, own: int) -> tuple[Array, Array, float, float]:
    grid, densities = experiment.typical()
    mass = np.maximum(densities[own].mean(axis=0), 0)
    centre = np.array([np.average(x, weights=mass) for x in grid.points()])
    squares = [np.average((x - middle) ** 2, weights=mass) for x, middle in zip(grid.points(), centre, strict=True)]
    spread = np.maximum(np.sqrt(squares), grid.spacing)
    return centre, spread, float(np.average(mass, weights=mass)), float(np.ptp(experiment.times))
