"""Diffusion: Δ(D ρ^m), with D constant, or D(x) = Σᵢ dᵢDᵢ(x) in a basis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kernelid.domain.grid import Array, Grid
from kernelid.domain.modes import Modes, Tests
from kernelid.errors import InputError
from kernelid.model.functions import Combination, NotNegative, Term
from kernelid.model.parameters import Estimates, Parameter, Values, vector
from kernelid.model.powers import unbiased_power
from kernelid.model.specification import Specification
from kernelid.model.terms.base import At, BySpecies, EquationTerm, GridTerm, LinearisedTerm, Region
from kernelid.model.terms.pressure import TotalPressure

EXPONENT = Parameter("diffusion", "exponent")  # all species share it
_FIRST_EXPONENT = 1.5  # midway between linear diffusion and the porous medium's
_LEAST_SHARED_EXPONENT = 1.05  # the total pressure has m − 1 in its denominator


class Diffusion(EquationTerm):
    """Either `constant` is the parameter D, or `basis` maps each dᵢ to its Dᵢ(x). A given D(x) has d = 1."""

    def __init__(self, specification: Specification) -> None:
        self._specification = specification
        given = specification.diffusivity
        self.exponent = _FIRST_EXPONENT if specification.exponent is None else specification.exponent
        self.nonlinear = {EXPONENT: self.exponent} if specification.exponent is None else {}
        self.least_exponent = _LEAST_SHARED_EXPONENT if specification.pressure == "total" else 1.0
        self.basis = {
            Parameter("diffusion", specification.named(f"D: {term.name}"), given): term
            for term in specification.diffusion_basis
        }
        self.constant = None if self.basis else Parameter("diffusion", specification.named("D"), given)
        self.parameters = (self.constant,) if self.constant else tuple(self.basis)

    def power(self, values: Values) -> float:
        """m. The attribute `exponent` is only where a learned one starts."""
        return values[EXPONENT] if self.nonlinear else self.exponent

    def local(self, values: Values) -> Term:
        """D as a function of position, as it was estimated."""
        if self.constant:
            return Term("D", lambda *_: np.array(values[self.parameters[0]]))
        return Term("the diffusivity", Combination(list(self.basis.values()), vector(values, self.parameters)))

    def clipped(self, values: Values) -> Values:
        """The values at which the term is linearised and solved."""
        return {**values, self.constant: max(values[self.constant], 0.0)} if self.constant else values

    def usable(self, values: Values, grid: Grid) -> Array:
        """D on a grid, with 0 for a negative estimate, under which the equation would have no solution."""
        return np.maximum(self.local(values).finite(*grid.points()), 0)

    def on(self, region: Region) -> GridTerm:
        own = self._specification.own
        for term in (term for key, term in self.basis.items() if key.given):
            if term.finite(*region.grid.points())[region.grid.inside].min() < 0:
                raise InputError(f"The diffusivity {term.name!r} is negative somewhere. Use max(..., 0).")
        if self._specification.pressure == "total":
            return TotalPressure(self.parameters[0], self.exponent, own, region.grid)
        shapes = {key: term.finite(*region.grid.points()) for key, term in self.basis.items()}
        return _OnGrid(shapes or {self.parameters[0]: np.ones(())}, self.exponent, own)

    def for_solver(self, values: Values) -> dict[str, Any]:
        varying = Term("the diffusivity", NotNegative(self.local(values)))
        return {
            "diffusivity": self.clipped(values)[self.constant] if self.constant else varying,
            "exponent": self.power(values),
            "pressure": self._specification.pressure,
        }

    def reported(self, estimates: Estimates) -> dict[str, tuple[float, float]]:
        rows = super().reported(estimates)
        if self.constant and self.constant.learned:
            rows[self._specification.named("diffusivity")] = rows.pop(self.constant.name)
        return rows


@dataclass(frozen=True)
class _OnGrid(GridTerm):
    shapes: dict[Parameter, Array]
    exponent: float
    own: int

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        power = unbiased_power(rho[self.own], self.exponent, noise[self.own])
        return [modes.integrate_laplacian(shape * power if shape.ndim else power) for shape in self.shapes.values()]

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        return _Linearised(self, values, densities[self.own])


class _Linearised(LinearisedTerm):
    """Bχ = D m ρ^(m−1) Δχ."""

    diffusivity: Array

    def __init__(self, term: _OnGrid, values: Values, densities: Array) -> None:
        self._term = term
        self._slopes = term.exponent * np.maximum(densities, 0) ** (term.exponent - 1)
        local = sum(values[key] * shape for key, shape in term.shapes.items())
        self.diffusivity = np.maximum(local, 0) * self._slopes

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        return {self._term.own: self.diffusivity[at] * tests.laplacian}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        weighted = self._slopes[at] * (tests.laplacian * changes[self._term.own]).sum(axis=0)
        return [float(np.sum(shape * weighted)) for shape in self._term.shapes.values()]
