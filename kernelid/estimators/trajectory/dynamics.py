"""The equations on a grid, by a scheme that is smooth in the density and in the parameters.

With the gradient G and the face value A of `Staggered`, and Φ = V + W∗ρ,

    ∂ρ/∂t = −Gᵀ[G(Dρ^m) + (Aρ)(1 − q Aσ) GΦ + upwinding] + births,

where q is 1/packing, and σ the density of all species.

It has no limiter, so ρ may dip below zero. Densities are over (species, cell), and small changes of them over
(species, cell, change).
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce

import numpy as np
from scipy import sparse

from kernelid.domain.convolution import Convolution, Spectrum
from kernelid.domain.faces import open_edges
from kernelid.domain.grid import Array, Grid
from kernelid.domain.staggered import Staggered
from kernelid.model.basis import MAX_TERMS
from kernelid.model.functions import Term
from kernelid.model.model import Model
from kernelid.model.operators import Hindrance, Law, Operator, Pressure, Pull, Push, Source, Spread, coefficient
from kernelid.model.parameters import Values
from kernelid.model.stencils import averaged_potential

_STEEPEST = 7 / 3  # of 1/Δx: the largest eigenvalue of the fourth-order gradient


@dataclass(eq=False)
class Fields:
    """The equations at some values of the parameters, as the sum of their operators of each kind.

    Attributes:
        spectra: For each species, and each species that acts on it, the transform of W.
        push: ∇V over (species, face).
        loads: For each law under the Laplacian, its factor over (species, cell). `births` and `pressures` are alike.
        hindrance: q for each species.
        stiffness: The greatest |k|² Σⱼ |Ŵⱼ|.
    """

    spectra: list[dict[int, Spectrum]]
    push: Array
    hindrance: Array
    loads: dict[Law, Array] = field(default_factory=dict)
    births: dict[Law, Array] = field(default_factory=dict)
    pressures: dict[Pressure, Array] = field(default_factory=dict)
    stiffness: float = 0.0


class Dynamics:
    """The right side ∂ρ/∂t of all species' equations on one grid."""

    def __init__(self, models: Sequence[Model], grid: Grid) -> None:
        self.grid = grid
        self.faces = Staggered.on(grid)
        self.held = open_edges(grid)
        self.convolution = Convolution(grid)
        self.free = np.ones(grid.size)
        self.free[self.held] = 0
        self.divergence = sparse.csr_array(sparse.diags_array(-self.free) @ self.faces.gradient.T)
        self._models = models
        self._spacings = np.array(grid.spacing)[self.faces.axes]
        self._spectrum = lru_cache(MAX_TERMS)(self._transformed)
        self._push = lru_cache(MAX_TERMS)(self._gradient)
        frequencies = [np.fft.fftfreq(n, step) for n, step in zip(self.convolution.padded, grid.spacing, strict=True)]
        frequencies[-1] = np.fft.rfftfreq(self.convolution.padded[-1], grid.spacing[-1])
        self._wavenumbers = sum((2 * np.pi * part) ** 2 for part in np.meshgrid(*frequencies, indexing="ij"))

    def fields(self, values: Values, more: Iterable[tuple[int, Operator]] = ()) -> Fields:
        """Sum the models' operators at these values. `more` adds some to the species that they name, once each."""
        count = len(self._models)
        fields = Fields([{} for _ in range(count)], np.zeros((count, len(self.faces.axes))), np.zeros(count))
        for own, model in enumerate(self._models):
            for key, operator in model.operators(values).items():
                if weight := coefficient(values, key):
                    self._add(fields, own, weight, operator)
        for own, operator in more:
            self._add(fields, own, 1.0, operator)
        sizes = (self._wavenumbers * sum(map(abs, row.values())) for row in fields.spectra)
        fields.stiffness = max(float(np.max(size)) for size in sizes)
        return fields

    def _add(self, fields: Fields, own: int, weight: float, operator: Operator) -> None:
        factor = np.zeros((len(self._models), self.grid.size))
        factor[own] = weight * self.grid.inside.ravel()
        match operator:
            case Pull(kernel, by):
                fields.spectra[own][by] = fields.spectra[own].get(by, 0) + weight * self._spectrum(kernel)
            case Push(potential):
                fields.push[own] += weight * self._push(potential)
            case Spread(law):
                inside = self.grid.inside
                factor[own, inside.ravel()] *= operator.shape_at(*(x[inside] for x in self.grid.points()))
                fields.loads[law] = fields.loads.get(law, 0) + factor
            case Source():
                fields.births[operator] = fields.births.get(operator, 0) + self.free * factor
            case Hindrance():
                fields.hindrance[own] += weight
            case Pressure():
                fields.pressures[operator] = fields.pressures.get(operator, 0) + factor

    def rate(self, rho: Array, fields: Fields, speeds: Array | None = None) -> Array:
        """Return ∂ρ/∂t. With the upwinding's `speeds` given, it is linear in all parameters but the nonlinear ones."""
        slopes = self.slopes(rho, fields)
        speeds = np.abs(slopes) if speeds is None else speeds
        at_faces = self.faces.value @ rho.T
        flux = slopes * at_faces * _room(at_faces, fields) + speeds * (self.faces.upwind @ rho.T)
        for law, factor in fields.loads.items():
            flux += self.faces.gradient @ (factor * law(rho)).T
        return (self.divergence @ flux).T + sum(factor * law(rho) for law, factor in fields.births.items())

    def slopes(self, rho: Array, fields: Fields) -> Array:
        """Return GΦ, which is minus the velocity, over (face, species)."""
        potential = self.pull(rho[..., None], fields.spectra)[..., 0]
        for pressure, factor in fields.pressures.items():
            total = rho.sum(axis=0)
            potential += factor * pressure.slope(total) * total / (pressure.exponent - 1)
        return self.faces.gradient @ potential.T + fields.push.T

    def pull(self, changes: Array, spectra: list[dict[int, Spectrum]], adjoint: bool = False) -> Array:
        """Return Σⱼ Wᵢⱼ∗δρⱼ, or its adjoint."""
        result = np.zeros(changes.shape)
        if not any(spectra):
            return result
        convolution = self.convolution
        there, back = (
            (convolution.forward, convolution.onto_crowd) if adjoint else (convolution.of_crowd, convolution.inverse)
        )
        if adjoint:
            spectra = [{j: row[i] for j, row in enumerate(spectra) if i in row} for i in range(len(spectra))]
        for batch in convolution.batches(changes.shape[-1]):
            transforms = there(changes[..., batch].swapaxes(1, 2).reshape(len(changes), -1, *self.grid.shape))
            for target, kernels in enumerate(spectra):
                if kernels:
                    product = reduce(np.add, (spectrum * transforms[source] for source, spectrum in kernels.items()))
                    result[target, :, batch] = back(product).reshape(-1, self.grid.size).T
        return result

    def pace(self, rho: Array, fields: Fields) -> tuple[float, float]:
        """Return the most cells that are crossed in unit time, and a bound on the fastest rate of decay."""
        crossings = np.abs(self.slopes(rho, fields)).max(axis=1) / self._spacings
        crossing = sum(crossings[self.faces.axes == axis].max(initial=0) for axis in range(self.grid.ndim))
        peak = np.abs(rho).max()
        total = np.abs(rho).sum(axis=0).max()
        diffusion = _steepest(fields.loads, peak) + total * _steepest(fields.pressures, total)
        reaction = _steepest(fields.births, peak)
        decay = diffusion * sum((_STEEPEST / step) ** 2 for step in self.grid.spacing) + peak * fields.stiffness
        return float(crossing), float(decay + 2 * crossing + reaction)

    def _transformed(self, kernel: Term) -> Spectrum:
        return self.convolution.spectrum(averaged_potential(kernel, self.grid))

    def _gradient(self, confinement: Term) -> Array:
        gradient = confinement.gradient(list(self.faces.centres), self.grid.spacing)
        return gradient[self.faces.axes, np.arange(len(self.faces.axes))]


class Linearised:
    """The derivative L of the rate by the density, at one density: L δρ = local δρ + mobility δΦ."""

    def __init__(self, dynamics: Dynamics, rho: Array, fields: Fields) -> None:
        self._dynamics = dynamics
        self._spectra = fields.spectra
        faces = dynamics.faces
        diagonal = sparse.diags_array
        self._stiffness = _slope(fields.pressures, rho.sum(axis=0)) if fields.pressures else None
        spreading, breeding = (np.zeros(rho.shape) + _slope(laws, rho) for laws in (fields.loads, fields.births))
        self._local = []
        self._mobility = []
        self._crowding = {}  # of each hindered species: how its rate responds to the density of all
        at_faces = faces.value @ rho.T
        parts = zip(dynamics.slopes(rho, fields).T, at_faces.T, _room(at_faces, fields).T, strict=True)
        for species, (slopes, density, room) in enumerate(parts):
            flux = diagonal(slopes * room) @ faces.value + diagonal(np.abs(slopes)) @ faces.upwind
            flux += faces.gradient @ diagonal(spreading[species])
            self._local.append(dynamics.divergence @ flux + diagonal(breeding[species]))
            self._mobility.append(dynamics.divergence @ diagonal(density * room) @ faces.gradient)
            if hindrance := fields.hindrance[species]:
                self._crowding[species] = dynamics.divergence @ diagonal(-hindrance * slopes * density) @ faces.value

    def forward(self, changes: Array) -> Array:
        potentials = self._dynamics.pull(changes, self._spectra)
        if self._stiffness is not None:
            potentials += self._stiffness[..., None] * changes.sum(axis=0)
        parts = zip(self._local, self._mobility, changes, potentials, strict=True)
        result = np.array([local @ change + mobility @ potential for local, mobility, change, potential in parts])
        for species, crowding in self._crowding.items():
            result[species] += crowding @ changes.sum(axis=0)
        return result

    def adjoint(self, tests: Array) -> Array:
        moved = np.array([mobility.T @ test for mobility, test in zip(self._mobility, tests, strict=True)])
        result = self._dynamics.pull(moved, self._spectra, adjoint=True)
        if self._stiffness is not None:
            result += np.sum(self._stiffness[..., None] * moved, axis=0)
        for species, crowding in self._crowding.items():
            result += crowding.T @ tests[species]
        return result + [local.T @ test for local, test in zip(self._local, tests, strict=True)]


def _room(at_faces: Array, fields: Fields) -> Array:
    """Return 1 − q Aσ from the densities over (face, species)."""
    return 1 - np.outer(at_faces.sum(axis=1), fields.hindrance)


def _slope(laws: Mapping[Law, Array] | Mapping[Pressure, Array], rho: Array) -> Array:
    return sum((factor * law.slope(rho) for law, factor in laws.items()), np.zeros(()))


def _steepest(laws: Mapping[Law, Array] | Mapping[Pressure, Array], peak: Array) -> float:
    return float(sum(np.abs(factor).max() * abs(law.slope(peak)) for law, factor in laws.items()))
