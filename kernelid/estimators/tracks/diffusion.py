"""D, or the coefficients of D(x), from the slopes of the walk's mean squared displacement."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernelid.data.particles.motion import Motion, batch_sums
from kernelid.data.particles.sightings import Sightings
from kernelid.domain.grid import Array
from kernelid.inference.selection import choose_support, fitted
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates, named
from kernelid.model.terms import Diffusion

_LEAST_PROFILE = 0.03  # of the mean D, in the weights, so that a place where D seems to vanish does not rule the fit
_ROUNDS = 3  # of weighting by D(x) and estimating it again
_SECOND_ORDER = 0.005  # the relative error that is allowed for in the choice of terms
_RANK = 1e-12


def _even(x: Array) -> Array:
    return np.ones(x.shape[1])


@dataclass(frozen=True, eq=False)
class Diffusivity:
    """As measured, even if it is given. For weights, `profile` is its value at each row over its mean.

    `profile_at` gives that at any positions, over (axis, row).
    """

    estimates: Estimates
    profile: Array
    profile_at: Callable[[Array], Array] = _even

    @classmethod
    def of(cls, sightings: Sightings, model: Model, motion: Motion) -> "Diffusivity":
        diffusion = model[Diffusion]
        keys = diffusion.parameters
        profile = np.ones(len(sightings))
        if not diffusion.basis:
            mean = motion.slopes.mean
            variance = mean.stderr**2 + motion.doubt**2
            return cls(Estimates({keys[0]: mean.value}, keys, np.array([[variance]])), profile)
        shapes = np.stack([term.finite(*sightings.x) for term in diffusion.basis.values()], axis=1)
        rows = motion.slopes.starts
        jitter = motion.noise**2 / np.mean(sightings.t[rows + 1] - sightings.t[rows])
        values = np.zeros(len(keys))
        for _ in range(_ROUNDS):
            system = _system(model, motion, shapes, profile, values)
            solution = fitted(system, choose_support(system, [], None if keys[0].learned else 1)[0])
            values = solution.values
            local = np.maximum(shapes @ values, 0) + jitter
            profile = np.maximum(local / local.mean(), _LEAST_PROFILE) if local.any() else profile
        estimates = Estimates(named(keys, values), keys, solution.covariance)

        def profile_at(x: Array) -> Array:
            there = np.maximum(diffusion.local(estimates.values)(*x), 0) + jitter
            return np.maximum(there / local.mean(), _LEAST_PROFILE)

        return cls(estimates, profile, profile_at if local.any() else _even)


def _system(model: Model, motion: Motion, shapes: Array, profile: Array, guess: Array) -> WhitenedSystem:
    """A slope's mean is that of D along its stretch. As for the forces, the instruments are from its start."""
    slopes = motion.slopes
    rows = slopes.starts
    columns = (shapes[rows + slopes.first] + shapes[rows + slopes.last]) / 2
    instruments = shapes[rows] * (slopes.weights / profile[rows] ** 2)[:, None]
    scatter = batch_sums(instruments * (slopes.values - columns @ guess)[:, None], slopes.last)
    sizes = np.linalg.norm(scatter, axis=0)
    sizes[sizes == 0] = 1
    _, spreads, directions = np.linalg.svd(scatter / sizes, full_matrices=False)
    whiten = directions[spreads > _RANK] / spreads[spreads > _RANK, None] / sizes
    target = whiten @ (instruments.T @ slopes.values)
    return WhitenedSystem.of_moments(
        model[Diffusion].parameters,
        whiten @ (instruments.T @ columns),
        target,
        len(scatter),
        _SECOND_ORDER**2 * float(target @ target),
    )
