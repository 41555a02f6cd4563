"""The operator of packing, −∇·(ρσ ∇Φ), for a known Φ. The weak method only tests whether the data ask for it."""

from collections.abc import Mapping

import numpy as np

from kernelid.domain.grid import Array
from kernelid.domain.modes import Modes, Tests
from kernelid.estimators.weak.operators.base import At, BySpecies, GridTerm, LinearisedTerm, Region
from kernelid.estimators.weak.operators.local import Pushes
from kernelid.estimators.weak.operators.pulls import Pulls
from kernelid.model.operators import Hindrance, Pull, Push, coefficient, of_kind
from kernelid.model.parameters import Parameter, Values


class Hindrances(GridTerm):
    def __init__(self, operators: Mapping[Parameter, Hindrance], own: int, region: Region) -> None:
        self.parameters = tuple(operators)
        self._own = own
        (hindrance,) = operators.values()
        forces = {Parameter("force", str(place), 1.0): part for place, part in enumerate(hindrance.forces)}
        pulls, pushes = of_kind(Pull, forces), of_kind(Push, forces)
        self._forces: list[GridTerm] = [Pulls(pulls, own, region)] if pulls else []
        self._forces += [Pushes(pushes, own, region)] if pushes else []

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        crowding = rho[self._own] * rho.sum(axis=0) - noise[self._own] ** 2
        return [-modes.integrate_divergence(self._gradient(rho) * crowding)]

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        return _Linearised(coefficient(values, self.parameters[0]), self._own, densities, self._gradient(densities))

    def _gradient(self, densities: Array) -> Array:
        """Return ∇Φ over (component, density, *grid)."""
        total = np.zeros((densities.shape[1], densities.ndim - 2, *densities.shape[2:]))
        for term in self._forces:
            total += term.linearised({}, densities).drift
        return total.swapaxes(0, 1)


class _Linearised(LinearisedTerm):
    """Bⱼχ = (ρ + σ if j is the own species) ∇χ·∇Φ. The noise in ∇Φ is a sum over many cells, and is left out."""

    def __init__(self, value: float, own: int, densities: Array, gradient: Array) -> None:
        self._value = value
        self._gradient = gradient
        self._slopes = [densities[own] + densities.sum(axis=0) * (by == own) for by in range(len(densities))]

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        return {by: self._value * part for by, part in enumerate(self._for_unit_hindrance(at, tests))}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        return [float(np.vdot(self._for_unit_hindrance(at, tests), changes))]

    def _for_unit_hindrance(self, at: At, tests: Tests) -> list[Array]:
        along = sum(part[at] * slope for part, slope in zip(self._gradient, tests.gradient, strict=True))
        return [slope[at] * along for slope in self._slopes]
