"""Logistic growth: aρ − bρ², which users know as the rate a and the capacity a/b."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kernelid.domain.grid import Array
from kernelid.domain.modes import Modes, Tests
from kernelid.model.parameters import Estimates, Parameter, Values
from kernelid.model.powers import unbiased_power
from kernelid.model.specification import Specification
from kernelid.model.terms.base import At, BySpecies, EquationTerm, GridTerm, LinearisedTerm, Region


class Growth(EquationTerm, GridTerm):
    differential = False

    def __init__(self, specification: Specification) -> None:
        given = None if specification.growth else 0.0
        self.rate = Parameter("growth", specification.named("growth"), given)  # saved fits hold these names
        self.crowding = Parameter("growth", specification.named("crowding"), given if specification.crowding else 0.0)
        self._specification = specification
        self.parameters = (self.rate, self.crowding)

    def on(self, region: Region) -> GridTerm:
        return self

    def for_solver(self, values: Values) -> dict[str, Any]:
        return {"growth": (values[self.rate], values[self.crowding])}

    def reported(self, estimates: Estimates) -> dict[str, tuple[float, float]]:
        """The capacity's error is by the delta method: its gradient in (a, b) is (1/b, −a/b²)."""
        if not self.present:
            return {}
        rate = estimates.values[self.rate]
        crowding = estimates.values[self.crowding]
        capacity = (np.inf, np.inf)
        if crowding != 0:
            gradient = np.array([1 / crowding, -rate / crowding**2])
            capacity = (rate / crowding, np.sqrt(gradient @ estimates.covariance(self.parameters) @ gradient))
        named = self._specification.named
        return {named("growth_rate"): (rate, estimates.stderr(self.rate)), named("capacity"): capacity}

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        own = self._specification.own
        return [modes.integrate(rho[own]), -modes.integrate(unbiased_power(rho[own], 2, noise[own]))]

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        own = self._specification.own
        return _Linearised(values[self.rate], values[self.crowding], densities[own], own)


@dataclass
class _Linearised(LinearisedTerm):
    """Bχ = (a − 2bρ) χ."""

    rate: float
    crowding: float
    densities: Array
    own: int

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        return {self.own: (self.rate - 2 * self.crowding * self.densities[at]) * tests.values}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        weighted = tests.values * changes[self.own]
        return [float(np.sum(weighted)), -2 * float(np.sum(self.densities[at] * weighted))]
