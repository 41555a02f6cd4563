"""Logistic growth: aρ − bρ², which users know as the rate a and the capacity a/b."""

import numpy as np

from kernelid.model.operators import Operators, Source
from kernelid.model.parameters import Estimates, Parameter, Values
from kernelid.model.specification import Specification
from kernelid.model.terms.base import EquationTerm, Row


class Growth(EquationTerm):
    def __init__(self, specification: Specification) -> None:
        given = None if specification.growth else 0.0
        self.rate = Parameter("growth", specification.named("growth"), given)  # saved fits hold these names
        self.crowding = Parameter("growth", specification.named("crowding"), given if specification.crowding else 0.0)
        self._specification = specification
        self.parameters = (self.rate, self.crowding)
        self.rows = {"growth_rate": Row("g", (0, 1)), "capacity": Row("C")}
        self.written = ("growth_rate {rho} (1 − {rho}/capacity)", r"g{i}\,{rho}\,(1 - {rho}/C{i})")

    def operators(self, values: Values) -> Operators:
        return {self.rate: Source(1), self.crowding: Source(2, -1)}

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
