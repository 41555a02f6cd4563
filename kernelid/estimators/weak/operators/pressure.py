"""Diffusion as cell sorting has it: D ∇·(ρᵢ ∇p), where the pressure p = m ρ^(m−1)/(m − 1) is that of all species.

With one species this is D Δρ^m again. With several, ∇p cannot be moved onto the test function, so p is differenced.
A centred difference leaves out the cell itself, so its noise is independent of ρᵢ's there, and adds no bias.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from kernelid.domain.faces import slopes
from kernelid.domain.grid import Array
from kernelid.domain.modes import Modes, Tests
from kernelid.estimators.weak.operators.base import At, BySpecies, GridTerm, LinearisedTerm, Region
from kernelid.model.operators import Pressure, coefficient
from kernelid.model.parameters import Parameter, Values
from kernelid.model.powers import unbiased_power


class TotalPressure(GridTerm):
    def __init__(self, operators: Mapping[Parameter, Pressure], own: int, region: Region) -> None:
        self.parameters = tuple(operators)
        (self.exponent,) = (part.exponent for part in operators.values())
        self.own = own
        self._grid = region.grid
        self._slopes = [slopes(region.grid, axis) for axis in range(region.grid.ndim)]

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        gradient = self.pressure_gradient(rho.sum(axis=0), float(np.linalg.norm(noise)))
        return [modes.integrate_divergence([rho[self.own] * part for part in gradient])]

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        return _Linearised(self, max(coefficient(values, self.parameters[0]), 0.0), densities)

    def pressure_gradient(self, total: Array, noise: float = 0.0) -> list[Array]:
        m = self.exponent
        pressure = m / (m - 1) * unbiased_power(total, m - 1, noise)
        return [self._applied(matrix, pressure) for matrix in self._slopes]

    def transposed_gradient(self, components: list[Array]) -> Array:
        """Return −∇·F, as the adjoint of the differences."""
        parts = (self._applied(matrix.T, part) for matrix, part in zip(self._slopes, components, strict=True))
        return sum(parts, np.zeros(()))

    def _applied(self, matrix: sparse.sparray, fields: Array) -> Array:
        return np.reshape((matrix @ fields.reshape(-1, self._grid.size).T).T, fields.shape)


class _Linearised(LinearisedTerm):
    """δρᵢ is pushed by the pressure, −D ∇χ·∇p, and every species' δρ adds to it, D p′ ∇·(ρᵢ∇χ)."""

    diffusivity: Array
    drift: Array

    def __init__(self, term: TotalPressure, value: float, densities: Array) -> None:
        self._term = term
        self._value = value
        self._densities = densities
        total = densities.sum(axis=0)
        self._gradient = np.stack(term.pressure_gradient(total), axis=1)
        self._stiffness = Pressure(term.exponent).slope(np.maximum(total, 0))
        self.diffusivity = value * self._stiffness * np.maximum(densities[term.own], 0)
        self.drift = value * self._gradient

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        return {species: self._value * part for species, part in self._for_unit_diffusivity(at, tests).items()}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        parts = self._for_unit_diffusivity(at, tests)
        return [sum(float(np.vdot(part, changes[species])) for species, part in parts.items())]

    def _for_unit_diffusivity(self, at: At, tests: Tests) -> BySpecies:
        own = self._term.own
        fluxes = [self._densities[own, at] * slope for slope in tests.gradient]
        pressing = -self._stiffness[at] * self._term.transposed_gradient(fluxes)
        pushed = sum(self._gradient[at, axis] * slope for axis, slope in enumerate(tests.gradient))
        return dict.fromkeys(range(len(self._densities)), pressing) | {own: pressing - pushed}
