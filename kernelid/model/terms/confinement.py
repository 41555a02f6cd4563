"""Confinement: ∇·(ρ ∇V), with V given, or V = Σᵢ vᵢVᵢ in a basis."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kernelid.domain.grid import AXES, Array
from kernelid.domain.modes import Modes, Tests
from kernelid.model.functions import Term, combined
from kernelid.model.parameters import Estimates, Parameter, Values, vector
from kernelid.model.specification import Specification
from kernelid.model.terms.base import At, BySpecies, EquationTerm, GridTerm, LinearisedTerm, Region


class Confinement(EquationTerm):
    """`basis` maps each coefficient vᵢ to its Vᵢ. A given V is a basis of one function, whose coefficient is 1.

    A common drift along x is the coefficient of Vᵢ = −x. `drift` lists those parameters.
    """

    def __init__(self, specification: Specification) -> None:
        given = None if specification.learn_confinement else 1.0
        self.basis = {
            Parameter("confinement", specification.named(f"V: {term.name}"), given): term
            for term in specification.confinement
        }
        self.drift = [Parameter("confinement", specification.named(f"drift_{axis}")) for axis in specification.drift]
        for key, axis in zip(self.drift, specification.drift, strict=True):
            self.basis[key] = Term(f"-{axis}", partial(_downhill, AXES.index(axis)))
        self._own = specification.own
        self.parameters = tuple(self.basis)

    def on(self, region: Region) -> GridTerm:
        return _OnGrid({key: term.gradient_on(region.grid) for key, term in self.basis.items()}, self._own)

    def for_solver(self, values: Values) -> dict[str, Any]:
        return {"confinement": combined("the confinement", list(self.basis.values()), vector(values, self.parameters))}

    def reported(self, estimates: Estimates) -> dict[str, tuple[float, float]]:
        still = [key.name for key in self.drift if not estimates.values[key]]
        return {name: row for name, row in super().reported(estimates).items() if name not in still}


def _downhill(axis: int, *coordinates: Array) -> Array:
    return -coordinates[axis]


@dataclass(frozen=True)
class _OnGrid(GridTerm):
    gradients: dict[Parameter, Array]
    own: int

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        own = rho[self.own]
        return [modes.integrate_divergence([own * part for part in gradient]) for gradient in self.gradients.values()]

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        return _Linearised(self.gradients, values, self.own)


class _Linearised(LinearisedTerm):
    """Bχ = −∇χ·∇V."""

    drift: Array

    def __init__(self, gradients: dict[Parameter, Array], values: Values, own: int) -> None:
        self._own = own
        self._gradients = gradients
        self.drift = sum((values[key] * gradient for key, gradient in gradients.items()), np.zeros(()))

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        parts = (drift * slope for drift, slope in zip(self.drift, tests.gradient, strict=True))
        return {self._own: -sum(parts, np.zeros(()))}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        weighted = np.array([(slope * changes[self._own]).sum(axis=0) for slope in tests.gradient])
        if isinstance(at, slice):
            weighted = weighted.sum(axis=1)
        return [-float(np.vdot(gradient, weighted)) for gradient in self._gradients.values()]
