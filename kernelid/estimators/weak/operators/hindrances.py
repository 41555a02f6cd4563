"""The operator of packing, −∇·(ρσ ∇Φ), for a known Φ. The weak method only tests whether the data ask for it."""

from collections.abc import Mapping, Sequence

import numpy as np

from kernelid.domain.grid import Array
from kernelid.domain.modes import Modes, Tests
from kernelid.estimators.weak.operators.base import At, BySpecies, GridTerm, LinearisedTerm, Region
from kernelid.estimators.weak.operators.local import Pushes
from kernelid.estimators.weak.operators.pulls import Pulls
from kernelid.model.operators import Hindrance, Operators, Pull, Push, of_kind
from kernelid.model.parameters import Parameter, Values


class Hindrances(GridTerm):
    def __init__(self, operators: Mapping[Parameter, Hindrance], own: int, region: Region) -> None:
        self.parameters = tuple(operators)
        self._own = own
        self._forces = [_on_grid(part, own, region) for part in operators.values()]

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        crowding = rho[self._own] * rho.sum(axis=0) - noise[self._own] ** 2
        return [-modes.integrate_divergence(_gradient(forces, rho) * crowding) for forces in self._forces]

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        return _Linearised(self._own, densities, [_gradient(forces, densities) for forces in self._forces])


def _on_grid(hindrance: Hindrance, own: int, region: Region) -> list[GridTerm]:
    forces = {Parameter("force", str(place), 1.0): part for place, part in enumerate(hindrance.forces)}
    groups: dict[type, Operators] = {Pulls: of_kind(Pull, forces), Pushes: of_kind(Push, forces)}
    return [form(group, own, region) for form, group in groups.items() if group]


def _gradient(forces: Sequence[GridTerm], densities: Array) -> Array:
    """Return ∇Φ over (component, density, *grid)."""
    total = np.zeros((densities.shape[1], densities.ndim - 2, *densities.shape[2:]))
    for term in forces:
        total += term.linearised({}, densities).drift
    return total.swapaxes(0, 1)


class _Linearised(LinearisedTerm):
    """δ∫χf = Σⱼ ∫(ρ + σ if j is the own species) ∇χ·∇Φ δρⱼ. The noise in ∇Φ is a sum over many cells, and is left out.

    A term that is only tested has the coefficient 0, so it adds nothing to the residual's own noise.
    """

    def __init__(self, own: int, densities: Array, gradients: Sequence[Array]) -> None:
        self._gradients = gradients
        self._slopes = [densities[own] + densities.sum(axis=0) * (by == own) for by in range(len(densities))]

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        return {}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        crowding = sum(slope[at] * change for slope, change in zip(self._slopes, changes, strict=True))
        weighted = np.array([(slope * crowding).sum(axis=0) for slope in tests.gradient])
        return [float(np.vdot(gradient[:, at], weighted)) for gradient in self._gradients]
