"""The kinds of noise in sums over particles.

*Sampling*: if each frame sees other individuals, a mean of g over N of them has the variance Var_ρ(g)/N.
*Brownian motion*: if they are the same ones, Itô's formula adds to each step of ∫χρ the variance 2DΔt ∫|∇χ|²ρ/N.
Without identities it is not known which holds, so the residual sets the size of each.
*Births and deaths*, if there is growth: at the total rate λ they add the variance λΔt ∫χ²ρ/N.
"""

import itertools
import math
from collections import defaultdict

import numpy as np

from kernelid.data.experiments import PositionExperiment
from kernelid.data.particles.positions import Positions
from kernelid.domain.convolution import Convolution
from kernelid.domain.grid import Array
from kernelid.domain.modes import Modes, Tests
from kernelid.estimators.weak.integrals import WeakForm
from kernelid.estimators.weak.jacobian import ResidualJacobian

_LEAST_SPREAD = 0.2  # of the mass, spread over the box for the weights; more where particles are scarce
_PARTICLES_PER_TEST = 2  # with fewer, a sample's covariance is close to singular


class NoiseKinds:
    """The rows' covariances under sampling, unit diffusivity and a unit rate of births, over (kind, row, row).

    `profile` is D over its mean, on the grid. Densities are over (species, window, *grid).
    """

    def __init__(
        self, form: WeakForm, jacobian: ResidualJacobian, experiment: PositionExperiment, profile: Array | float = 1.0
    ) -> None:
        self._grid = form.modes.grid
        self._windows = form.windows
        self._own = form.own
        self._experiment = experiment
        self._positions = experiment.positions
        self._profile = np.ravel(profile)
        used = np.eye(form.modes.count)[informative(form.modes, experiment.is_closed)]
        self._modes = len(used)
        tests = form.modes.tests(used)
        self._values = tests.values.reshape(self._modes, -1)
        self._slopes = np.reshape(tests.gradient, (self._grid.ndim, self._modes, -1))
        self._adjoints = _adjoints(jacobian, tests, form)
        # A Brownian step between two frames stays in the positions, so it counts with the weights of all later frames.
        own = experiment.positions[form.own]
        later = np.cumsum(form.windows.derivative[:, ::-1], axis=1)[:, -2::-1]
        self._steps = later * np.sqrt(2 * np.diff(own.times) * experiment.masses(own)[1:])

    def observed(self, densities: Array) -> Array:
        """Return the covariances for the population's density in each window, as it is."""
        return self._covariances(self._masses(densities))

    def regular(self, densities: Array) -> Array:
        """Return the covariances with some mass spread over the box, so that no test in an empty place weighs much."""
        spread = min(_LEAST_SPREAD + scarcity(self._modes, self._positions[self._own]), 1.0)
        inside = self._grid.inside.ravel()
        masses = self._masses(densities)
        wholes = [np.mean(part.counts * self._experiment.masses(part)) for part in self._positions]
        return self._covariances((1 - spread) * masses + spread * np.outer(wholes, inside / inside.sum())[:, None])

    def _masses(self, densities: Array) -> Array:
        return densities.reshape(*densities.shape[:2], -1) * self._grid.cell_volume

    def _covariances(self, masses: Array) -> Array:
        """Sum the covariances over stretches of time, each with its cells' `masses` and its share of each frame."""
        shares = self._windows.average / self._windows.average.sum(axis=0)
        rows = (self._windows.count, self._modes)
        total = np.zeros((2 + self._experiment.habitat.growth, *rows, *rows))
        total[0] = sum(self._sampling(species, shares, masses[species]) for species in self._adjoints)
        own = masses[self._own]
        in_time = np.array([(self._steps * (share[1:] + share[:-1]) / 2) @ self._steps.T for share in shares])
        diffusing = np.sum([[_gram(slope, mass * self._profile) for mass in own] for slope in self._slopes], axis=0)
        total[1] = np.einsum("sij,skm->ikjm", in_time, diffusing, optimize=True)
        if self._experiment.habitat.growth:
            breeding = [_gram(self._values, mass) for mass in own]
            total[2] = np.einsum("sij,skm->ikjm", in_time / 2, breeding, optimize=True)
        return total.reshape(len(total), math.prod(rows), -1)

    def _sampling(self, species: int, shares: Array, masses: Array) -> Array:
        """Return the covariance from sampling one species, over (window, mode, window, mode).

        In frame l, the row (j, k) is the sum of w′ⱼₗχₖ − wⱼₗBχₖ over the particles, where B is that of the frame's
        stretch of time. Species other than the equation's own lack the first term.
        """
        weights = np.array([self._windows.derivative * (species == self._own), -self._windows.integral])
        by_frame = shares * self._experiment.masses(self._positions[species])
        in_time = np.einsum("ail,bjl,sl->sabij", weights, weights, by_frame, optimize=True)
        in_space = []
        for adjoints, mass in zip(self._adjoints[species], masses, strict=True):
            cells = np.flatnonzero(mass > 0)
            functions = np.concatenate([self._values.take(cells, axis=1), adjoints.take(cells, axis=1)])
            if self._experiment.is_closed:  # a function's mean then has no noise
                functions -= (functions @ mass[cells])[:, None] / mass[cells].sum()
            in_space.append(_gram(functions, mass[cells]).reshape(2, self._modes, 2, self._modes))
        return np.einsum("sabij,sakbm->ikjm", in_time, in_space, optimize=True)


def _adjoints(jacobian: ResidualJacobian, tests: Tests, form: WeakForm) -> dict[int, Array]:
    """Return Bχ for each species that acts on the form's own, over (stretch, test, cell)."""
    count = len(tests.values)
    grid = form.modes.grid
    found: dict[int, Array] = defaultdict(lambda: np.empty((form.windows.count, count, grid.size)))
    for stretch, batch in itertools.product(range(form.windows.count), Convolution(grid).batches(count)):
        for species, adjoint in jacobian.adjoint(stretch, tests[batch]).items():
            found[species][stretch, batch] = adjoint.reshape(-1, grid.size)
    return dict(found)


def _gram(functions: Array, mass: Array) -> Array:
    """Return Σ f g mass for each pair f, g of the functions."""
    scaled = functions * np.sqrt(np.maximum(mass, 0))
    return scaled @ scaled.T


def informative(modes: Modes, closed: bool) -> slice:
    """Select the modes that say something about the parameters.

    In a closed population a constant mode is left out, since it says only that the mass stays as it is.
    """
    return slice(1 if closed and not modes.grid.needs_taper else 0, None)


def scarcity(tests: int, positions: Positions) -> float:
    """Rate how scarce the particles are, from 0 (many for each test) to 1 (too few to give the tests' covariance)."""
    return float(min(_PARTICLES_PER_TEST * tests / positions.counts.mean(), 1.0))
